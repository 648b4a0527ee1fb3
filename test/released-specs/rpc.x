/* The ONC RPC message envelope, version 2: RFC 1057 as revised by RFC 5531. */

/* The only value of call_body.rpcvers that is defined. */
const RPC_VERSION = 2;

/* The flavors that have a name. A message may carry any other number (RFC 5531 §8.2). */
enum auth_flavor {
    AUTH_NONE  = 0,
    AUTH_SYS   = 1,
    AUTH_SHORT = 2,
    AUTH_DH    = 3,
    RPCSEC_GSS = 6,
    AUTH_TLS   = 7 /* RFC 9289 */
};

/* A credential or a verifier. */
struct opaque_auth {
    unsigned int flavor; /* Not an auth_flavor: a server must decode a flavor to refuse it. */
    opaque body<400>;
};

/* The body of an AUTH_SYS credential (RFC 5531 appendix A). */
struct authsys_parms {
    unsigned int stamp;
    string machinename<255>;
    unsigned int uid;
    unsigned int gid;
    unsigned int gids<16>;
};

enum msg_type {
    CALL  = 0,
    REPLY = 1
};

enum reply_stat {
    MSG_ACCEPTED = 0,
    MSG_DENIED   = 1
};

enum accept_stat {
    SUCCESS       = 0,
    PROG_UNAVAIL  = 1,
    PROG_MISMATCH = 2,
    PROC_UNAVAIL  = 3,
    GARBAGE_ARGS  = 4,
    SYSTEM_ERR    = 5
};

enum reject_stat {
    RPC_MISMATCH = 0,
    AUTH_ERROR   = 1
};

enum auth_stat {
    AUTH_OK                = 0,
    AUTH_BADCRED           = 1,
    AUTH_REJECTEDCRED      = 2,
    AUTH_BADVERF           = 3,
    AUTH_REJECTEDVERF      = 4,
    AUTH_TOOWEAK           = 5,
    AUTH_INVALIDRESP       = 6,
    AUTH_FAILED            = 7,
    AUTH_KERB_GENERIC      = 8,
    AUTH_TIMEEXPIRE        = 9,
    AUTH_TKT_FILE          = 10,
    AUTH_DECODE            = 11,
    AUTH_NET_ADDR          = 12,
    RPCSEC_GSS_CREDPROBLEM = 13,
    RPCSEC_GSS_CTXPROBLEM  = 14
};

/* The start of every message. A call's arguments or a reply's results follow it (RFC 5531 §9). */
struct rpc_msg {
    unsigned int xid;
    union switch (msg_type mtype) {
    case CALL:
        call_body cbody;
    case REPLY:
        reply_body rbody;
    } body;
};

struct call_body {
    unsigned int rpcvers;
    unsigned int prog;
    unsigned int vers;
    unsigned int proc;
    opaque_auth cred;
    opaque_auth verf;
};

union reply_body switch (reply_stat stat) {
case MSG_ACCEPTED:
    accepted_reply areply;
case MSG_DENIED:
    rejected_reply rreply;
};

/* The lowest and the highest version on offer. The RFC leaves this struct unnamed. */
struct version_range {
    unsigned int low;
    unsigned int high;
};

struct accepted_reply {
    opaque_auth verf;
    union switch (accept_stat stat) {
    case SUCCESS:
        void; /* The results come next. */
    case PROG_MISMATCH:
        version_range mismatch_info;
    default:
        void;
    } reply_data;
};

union rejected_reply switch (reject_stat stat) {
case RPC_MISMATCH:
    version_range mismatch_info;
case AUTH_ERROR:
    auth_stat stat;
};

/*
 * Not in the RFC: the first words of a call. They are enough to refuse a message whose whole
 * rpc_msg cannot be decoded.
 */
struct call_prefix {
    unsigned int xid;
    msg_type mtype;
    unsigned int rpcvers;
};
