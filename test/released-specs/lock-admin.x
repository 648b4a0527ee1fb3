/* How `nfskit locks` talks to a running server. Its number is from the range for users (RFC 5531 §8.3). */

struct held_lock {
    string         address<>;
    string         client<>;
    int            pid;
    string         exportName<>;
    unsigned hyper fileId;
    string         kind<>;
    unsigned hyper offset;
    unsigned hyper length;
};

typedef held_lock held_locks<>;
typedef string client_address<>;

program LOCK_ADMIN_PROG {
    version LOCK_ADMIN_V1 {
        held_locks   LOCK_ADMIN_LIST(void)           = 1;
        unsigned int LOCK_ADMIN_FREE(client_address) = 2;
    } = 1;
} = 0x2e4e4653;
