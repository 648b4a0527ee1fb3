// Names that rpcgen's users get from C's headers. They are not keywords, so a file may redefine
// them.
import type { Source } from '../source.js';
import type { Scalar } from '../syntax.js';

const SCALAR_NAMES: [Scalar, string][] = [
  ['int', 'int8_t int16_t int32_t enum_t'],
  ['uint', 'uint8_t uint16_t uint32_t u_int8_t u_int16_t u_int32_t u_char u_short u_int u_long'],
  ['uint', 'uchar ushort uint ulong rpcprog_t rpcvers_t rpcproc_t rpcprot_t rpcport_t'],
  ['hyper', 'int64_t quad_t longlong_t'],
  ['uhyper', 'uint64_t u_int64_t u_quad_t u_longlong_t u_hyper'],
  ['bool', 'bool_t'],
];

export const BUILTIN_SCALARS: ReadonlyMap<string, Scalar> = new Map(
  SCALAR_NAMES.flatMap(([scalar, names]) => names.split(' ').map((name) => [name, scalar])),
);

export const BUILTIN_VALUES: ReadonlyMap<string, bigint> = new Map(
  Object.entries({
    FALSE: 0n,
    TRUE: 1n,
    AUTH_NONE: 0n,
    AUTH_NULL: 0n,
    AUTH_SYS: 1n,
    AUTH_UNIX: 1n,
    AUTH_SHORT: 2n,
    AUTH_DH: 3n,
    AUTH_DES: 3n,
    RPCSEC_GSS: 6n,
    MAX_AUTH_BYTES: 400n,
    MAX_MACHINE_NAME: 255n,
    MAX_NETOBJ_SZ: 1024n,
    MAXNETNAMELEN: 255n,
  }),
);

/** A module that uses one of these types gets its own copy of the definition. */
export const BUILTIN_TYPES: Source = {
  path: '<built in>',
  text: `
    typedef opaque netobj<1024>;
    typedef opaque des_block[8];
    struct netbuf { unsigned int maxlen; opaque buf<>; };
    struct opaque_auth { unsigned int flavor; opaque body<400>; };
    struct authsys_parms {
      unsigned int stamp;
      string machinename<255>;
      unsigned int uid;
      unsigned int gid;
      unsigned int gids<16>;
    };`,
};
