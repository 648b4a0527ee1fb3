// `nfskit/sftp`: a folder on another machine, over SSH. It needs the package ssh2.
export { sftpFs } from './backends/sftp/connect.js';
export type { SftpOptions } from './backends/sftp/options.js';
