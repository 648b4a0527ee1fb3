/*
 * The network status monitor, which has no RFC. Procedures 2 to 5 pass only between a kernel and
 * its own monitor, so they are left out.
 */

const SM_MAXSTRLEN = 1024;

enum sm_res { STAT_SUCC = 0, STAT_FAIL = 1 };

struct sm_name { string mon_name<SM_MAXSTRLEN>; };

/* A host's state is odd while it is up, and rises with each restart. */
struct sm_stat_res { sm_res res_stat; int state; };
struct stat_chge   { string mon_name<SM_MAXSTRLEN>; int state; };

program SM_PROG {
    version SM_VERS {
        void        SM_NULL(void)        = 0;
        sm_stat_res SM_STAT(sm_name)     = 1;
        void        SM_NOTIFY(stat_chge) = 6;
    } = 1;
} = 100024;
