/* The port mapper: version 2 of program 100000 (RFC 1833 §3). */

const PMAP_PORT = 111;

const IPPROTO_TCP = 6;
const IPPROTO_UDP = 17;

/* Where one version of a program listens. */
struct mapping {
    unsigned int prog;
    unsigned int vers;
    unsigned int prot; /* IPPROTO_TCP or IPPROTO_UDP. */
    unsigned int port;
};

typedef pmapnode *pmaplist;

/* The RFC declares this node and pmaplist in one, with syntax that XDR has dropped. */
struct pmapnode {
    mapping map;
    pmaplist next;
};

struct call_args {
    unsigned int prog;
    unsigned int vers;
    unsigned int proc;
    opaque args<>;
};

struct call_result {
    unsigned int port;
    opaque res<>;
};

program PMAP_PROG {
    version PMAP_VERS {
        void PMAPPROC_NULL(void) = 0;

        /* Registers a port. False if the program, version and protocol already have one. */
        bool PMAPPROC_SET(mapping) = 1;

        /* Unregisters a version of a program, on both protocols. */
        bool PMAPPROC_UNSET(mapping) = 2;

        /* Looks a port up. 0 if there is none. */
        unsigned int PMAPPROC_GETPORT(mapping) = 3;

        pmaplist PMAPPROC_DUMP(void) = 4;

        /* Asks for a call to be forwarded. A failure gets no reply. */
        call_result PMAPPROC_CALLIT(call_args) = 5;
    } = 2;
} = 100000;
