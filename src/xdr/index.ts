// `nfskit/xdr` holds everything that generated code imports. It also runs in a browser.
export { isObject, undeclared, wrongType } from './checks.js';
export { codec, enumCodec, nodeCodec, nothing } from './codec.js';
export type {
  Codec,
  EnumCodec,
  GeneratedCodec,
  GeneratedEnumCodec,
  GeneratedNodeCodec,
  NodeCodec,
} from './codec.js';
export { decodeAll, decodeStrict } from './decode.js';
export { ascend, descend } from './depth.js';
export { XdrError } from './error.js';
export { getHyper, getUhyper, isHyper, isInt, isUhyper, isUint, setHyper } from './integers.js';
export type { Integer } from './integers.js';
export * from './json/index.js';
export { descriptor } from './program.js';
export type {
  AnyProcedure,
  Awaitable,
  Call,
  CallOptions,
  Credential,
  Descriptor,
  Peer,
  PeerCertificate,
  Procedure,
  Transport,
} from './program.js';
export { XdrReader } from './reader.js';
export type { ReadOptions } from './reader.js';
export {
  isAbsent,
  itemCount,
  listSize,
  opaqueSize,
  stringSize,
  totalSize,
  UNBOUNDED,
} from './size.js';
export { decodeText, encodeText, textLength } from './text.js';
export { XdrWriter } from './writer.js';
