/* The network lock manager, version 4 (RFC 1813, appendix II). */

const LM_MAXSTRLEN = 1024;
const MAXNETOBJ_SZ = 1024;

typedef opaque nlm4_netobj<MAXNETOBJ_SZ>;

enum nlm4_stats {
    NLM4_GRANTED             = 0,
    NLM4_DENIED              = 1,
    NLM4_DENIED_NOLOCKS      = 2,
    NLM4_BLOCKED             = 3,
    NLM4_DENIED_GRACE_PERIOD = 4,
    NLM4_DEADLCK             = 5,
    NLM4_ROFS                = 6,
    NLM4_STALE_FH            = 7,
    NLM4_FBIG                = 8,
    NLM4_FAILED              = 9
};

/* A length of 0 reaches to the end of the file, however far that moves. */
struct nlm4_lock {
    string         caller_name<LM_MAXSTRLEN>;
    nlm4_netobj    fh;
    nlm4_netobj    oh;
    int            svid;
    unsigned hyper l_offset;
    unsigned hyper l_len;
};

struct nlm4_holder {
    bool           exclusive;
    int            svid;
    nlm4_netobj    oh;
    unsigned hyper l_offset;
    unsigned hyper l_len;
};

/* A cookie is the caller's own, and comes back in the result. */
struct nlm4_testargs   { nlm4_netobj cookie; bool exclusive; nlm4_lock alock; };
struct nlm4_lockargs   { nlm4_netobj cookie; bool block; bool exclusive; nlm4_lock alock; bool reclaim; int state; };
struct nlm4_cancargs   { nlm4_netobj cookie; bool block; bool exclusive; nlm4_lock alock; };
struct nlm4_unlockargs { nlm4_netobj cookie; nlm4_lock alock; };

union nlm4_testrply switch (nlm4_stats stat) {
case NLM4_DENIED:
    nlm4_holder holder;
default:
    void;
};

struct nlm4_testres { nlm4_netobj cookie; nlm4_testrply stat; };
struct nlm4_res     { nlm4_netobj cookie; nlm4_stats stat; };

/* In both, 1 is the bit for reading and 2 the bit for writing. */
enum fsh4_mode   { fsm_DN = 0, fsm_DR = 1, fsm_DW = 2, fsm_DRW = 3 };
enum fsh4_access { fsa_NONE = 0, fsa_R = 1, fsa_W = 2, fsa_RW = 3 };

struct nlm4_share {
    string      caller_name<LM_MAXSTRLEN>;
    nlm4_netobj fh;
    nlm4_netobj oh;
    fsh4_mode   mode;
    fsh4_access access;
};

struct nlm4_shareargs { nlm4_netobj cookie; nlm4_share share; bool reclaim; };
struct nlm4_shareres  { nlm4_netobj cookie; nlm4_stats stat; int sequence; };
struct nlm4_notify    { string name<LM_MAXSTRLEN>; int state; };

program NLM_PROG {
    version NLM4_VERS {
        void          NLMPROC4_NULL(void)                   = 0;
        nlm4_testres  NLMPROC4_TEST(nlm4_testargs)          = 1;
        nlm4_res      NLMPROC4_LOCK(nlm4_lockargs)          = 2;
        nlm4_res      NLMPROC4_CANCEL(nlm4_cancargs)        = 3;
        nlm4_res      NLMPROC4_UNLOCK(nlm4_unlockargs)      = 4;
        nlm4_res      NLMPROC4_GRANTED(nlm4_testargs)       = 5;

        /* The same five, answered by a call in the other direction. */
        void          NLMPROC4_TEST_MSG(nlm4_testargs)      = 6;
        void          NLMPROC4_LOCK_MSG(nlm4_lockargs)      = 7;
        void          NLMPROC4_CANCEL_MSG(nlm4_cancargs)    = 8;
        void          NLMPROC4_UNLOCK_MSG(nlm4_unlockargs)  = 9;
        void          NLMPROC4_GRANTED_MSG(nlm4_testargs)   = 10;
        void          NLMPROC4_TEST_RES(nlm4_testres)       = 11;
        void          NLMPROC4_LOCK_RES(nlm4_res)           = 12;
        void          NLMPROC4_CANCEL_RES(nlm4_res)         = 13;
        void          NLMPROC4_UNLOCK_RES(nlm4_res)         = 14;
        void          NLMPROC4_GRANTED_RES(nlm4_res)        = 15;

        /* For clients that run no status monitor. */
        nlm4_shareres NLMPROC4_SHARE(nlm4_shareargs)        = 20;
        nlm4_shareres NLMPROC4_UNSHARE(nlm4_shareargs)      = 21;
        nlm4_res      NLMPROC4_NM_LOCK(nlm4_lockargs)       = 22;
        void          NLMPROC4_FREE_ALL(nlm4_notify)        = 23;
    } = 4;
} = 100021;
