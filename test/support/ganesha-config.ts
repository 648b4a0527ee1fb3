export const GANESHA_PORTS = { nfs: 3049, mount: 20048 };

export const ganeshaConfig = (folder: string) => `
  NFS_CORE_PARAM {
    Protocols = 3; NFS_Port = ${GANESHA_PORTS.nfs}; MNT_Port = ${GANESHA_PORTS.mount};
    Enable_NLM = false; Enable_RQUOTA = false;
  }
  NFSV4 { Graceless = true; }
  EXPORT {
    Export_Id = 1; Path = ${folder}; Pseudo = /export; Protocols = 3; Transports = TCP;
    Access_Type = RW; Squash = None; SecType = sys; FSAL { Name = VFS; }
  }`;
