/* MOUNT version 3 (RFC 1813, appendix I), and the part of version 1 that clients still send. */

const MNTPATHLEN = 1024;
const MNTNAMLEN  = 255;
const FHSIZE3    = 64;

typedef opaque fhandle3<FHSIZE3>;
typedef string dirpath<MNTPATHLEN>;
typedef string name<MNTNAMLEN>;

enum mountstat3 {
    MNT3_OK             = 0,
    MNT3ERR_PERM        = 1,
    MNT3ERR_NOENT       = 2,
    MNT3ERR_IO          = 5,
    MNT3ERR_ACCES       = 13,
    MNT3ERR_NOTDIR      = 20,
    MNT3ERR_INVAL       = 22,
    MNT3ERR_NAMETOOLONG = 63,
    MNT3ERR_NOTSUPP     = 10004,
    MNT3ERR_SERVERFAULT = 10006
};

struct mountres3_ok {
    fhandle3 fhandle;
    int auth_flavors<>; /* The flavors that the server takes, best first. */
};

union mountres3 switch (mountstat3 fhs_status) {
case MNT3_OK:
    mountres3_ok mountinfo;
default:
    void;
};

typedef struct mountbody *mountlist;

/* One client's mount of one path. */
struct mountbody {
    name ml_hostname;
    dirpath ml_directory;
    mountlist ml_next;
};

typedef struct groupnode *groups;

/* A host or network that may mount an export. */
struct groupnode {
    name gr_name;
    groups gr_next;
};

typedef struct exportnode *exports;

struct exportnode {
    dirpath ex_dir;
    groups ex_groups;
    exports ex_next;
};

program MOUNT_PROGRAM {
    /* For showmount, and for macOS's UMNT. MNT is left out: it yields NFS version 2 handles. */
    version MOUNT_V1 {
        void MOUNTPROC_NULL(void) = 0;
        mountlist MOUNTPROC_DUMP(void) = 2;
        void MOUNTPROC_UMNT(dirpath) = 3;
        void MOUNTPROC_UMNTALL(void) = 4;
        exports MOUNTPROC_EXPORT(void) = 5;
    } = 1;

    version MOUNT_V3 {
        void MOUNTPROC3_NULL(void) = 0;

        /* Gives the handle of a path (§5.2.1). */
        mountres3 MOUNTPROC3_MNT(dirpath) = 1;

        /* Lists who has mounted what (§5.2.2). */
        mountlist MOUNTPROC3_DUMP(void) = 2;

        /* Takes one of the caller's mounts off that list (§5.2.3). */
        void MOUNTPROC3_UMNT(dirpath) = 3;

        /* Takes all of the caller's mounts off that list (§5.2.4). */
        void MOUNTPROC3_UMNTALL(void) = 4;

        /* Lists the exports, and who may mount each (§5.2.5). */
        exports MOUNTPROC3_EXPORT(void) = 5;
    } = 3;
} = 100005;
