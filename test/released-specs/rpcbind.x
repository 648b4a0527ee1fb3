/* rpcbind: versions 3 and 4 of program 100000 (RFC 1833 §2). */

const RPCB_PORT = 111;

/* Where one version of a program listens, on one transport. */
struct rpcb {
    unsigned int r_prog;
    unsigned int r_vers;
    string r_netid<>; /* The transport: tcp, udp, tcp6 or udp6 (RFC 5665 §5.1). */
    string r_addr<>;  /* A universal address (RFC 5665 §5.2). */
    string r_owner<>;
};

struct rp__list {
    rpcb rpcb_map;
    struct rp__list *rpcb_next;
};

typedef rp__list *rpcblist_ptr;

struct rpcb_rmtcallargs {
    unsigned int prog;
    unsigned int vers;
    unsigned int proc;
    opaque args<>;
};

struct rpcb_rmtcallres {
    string addr<>;
    opaque results<>;
};

/* Values of r_nc_semantics, which the RFC gives in a comment. */
const NC_TPI_CLTS     = 1;
const NC_TPI_COTS     = 2;
const NC_TPI_COTS_ORD = 3;
const NC_TPI_RAW      = 4;

/* An address, with a description of its transport. */
struct rpcb_entry {
    string r_maddr<>;
    string r_nc_netid<>;
    unsigned int r_nc_semantics;
    string r_nc_protofmly<>;
    string r_nc_proto<>;
};

struct rpcb_entry_list {
    rpcb_entry rpcb_entry_map;
    struct rpcb_entry_list *rpcb_entry_next;
};

typedef rpcb_entry_list *rpcb_entry_list_ptr;

const rpcb_highproc_2 = RPCBPROC_CALLIT;
const rpcb_highproc_3 = RPCBPROC_TADDR2UADDR;
const rpcb_highproc_4 = RPCBPROC_GETSTAT;

const RPCBSTAT_HIGHPROC = 13;
const RPCBVERS_STAT     = 3;
const RPCBVERS_4_STAT   = 2;
const RPCBVERS_3_STAT   = 1;
const RPCBVERS_2_STAT   = 0;

/* How often one address was looked up. */
struct rpcbs_addrlist {
    unsigned int prog;
    unsigned int vers;
    int success;
    int failure;
    string netid<>;
    struct rpcbs_addrlist *next;
};

/* How often one procedure was forwarded. */
struct rpcbs_rmtcalllist {
    unsigned int prog;
    unsigned int vers;
    unsigned int proc;
    int success;
    int failure;
    int indirect;
    string netid<>;
    struct rpcbs_rmtcalllist *next;
};

typedef int rpcbs_proc[RPCBSTAT_HIGHPROC];
typedef rpcbs_addrlist *rpcbs_addrlist_ptr;
typedef rpcbs_rmtcalllist *rpcbs_rmtcalllist_ptr;

struct rpcb_stat {
    rpcbs_proc info; /* Calls, by procedure number. */
    int setinfo;
    int unsetinfo;
    rpcbs_addrlist_ptr addrinfo;
    rpcbs_rmtcalllist_ptr rmtinfo;
};

/* The counts for versions 2, 3 and 4, in that order. */
typedef rpcb_stat rpcb_stat_byvers[RPCBVERS_STAT];

/* An address in the form that the server's own socket calls take. */
struct netbuf {
    unsigned int maxlen;
    opaque buf<>;
};

program RPCBPROG {
    version RPCBVERS {
        bool RPCBPROC_SET(rpcb) = 1;
        bool RPCBPROC_UNSET(rpcb) = 2;
        string RPCBPROC_GETADDR(rpcb) = 3;
        rpcblist_ptr RPCBPROC_DUMP(void) = 4;
        rpcb_rmtcallres RPCBPROC_CALLIT(rpcb_rmtcallargs) = 5;
        unsigned int RPCBPROC_GETTIME(void) = 6;
        netbuf RPCBPROC_UADDR2TADDR(string) = 7;
        string RPCBPROC_TADDR2UADDR(netbuf) = 8;
    } = 3;

    version RPCBVERS4 {
        bool RPCBPROC_SET(rpcb) = 1;
        bool RPCBPROC_UNSET(rpcb) = 2;
        string RPCBPROC_GETADDR(rpcb) = 3;
        rpcblist_ptr RPCBPROC_DUMP(void) = 4;
        rpcb_rmtcallres RPCBPROC_BCAST(rpcb_rmtcallargs) = RPCBPROC_CALLIT;
        unsigned int RPCBPROC_GETTIME(void) = 6;
        netbuf RPCBPROC_UADDR2TADDR(string) = 7;
        string RPCBPROC_TADDR2UADDR(netbuf) = 8;

        /* As GETADDR, but no other version will do. */
        string RPCBPROC_GETVERSADDR(rpcb) = 9;

        /* As BCAST, but a failure is answered. */
        rpcb_rmtcallres RPCBPROC_INDIRECT(rpcb_rmtcallargs) = 10;

        rpcb_entry_list_ptr RPCBPROC_GETADDRLIST(rpcb) = 11;
        rpcb_stat_byvers RPCBPROC_GETSTAT(void) = 12;
    } = 4;
} = 100000;
