// `nfskit/rpc`: servers and transports for generated programs.
export { serveRpc, type RpcServer, type ServeRpcOptions } from './rpc/serve-rpc.js';
export { memoryTransport } from './rpc/client/memory-transport.js';
export type { ClientTransport, TcpOptions, UdpOptions } from './rpc/client/options.js';
export { tcpTransport, udpTransport } from './rpc/client/transports.js';
export { RpcError, type RpcErrorCode } from './rpc/error.js';
export type { CallEvent, RpcLimits, TlsOptions } from './rpc/server/options.js';
export { implement, type Service, type ServiceOptions } from './rpc/server/service.js';
export type { Call, CallOptions, Credential, Peer, PeerCertificate } from './xdr/index.js';
