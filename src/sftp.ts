// `nfskit/sftp`: a folder on another machine, over SSH. It needs the package ssh2.
export { sftpFs, type SftpOptions } from './backends/sftp/connect.js';
