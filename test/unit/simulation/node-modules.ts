// Puts the simulated network behind Node's modules. Import it before anything of nfskit's.
import { EventEmitter } from 'node:events';
import tls from 'node:tls';
import { vi } from 'vitest';
import { Network } from './network.js';
import { SimulatedSocket } from './socket.js';

vi.doMock('node:dgram', () => ({ createSocket: () => new DatagramSocket() }));
vi.doMock('node:net', async (real) => ({
  ...(await real()),
  Socket: SimulatedSocket,
  connect: (options: object) => Network.current.connect(options),
  createServer: (_options: object, accept: (socket: SimulatedSocket) => void) =>
    new Listener(accept),
}));

class Listener extends EventEmitter {
  readonly #network = Network.current;
  #port = 0;

  constructor(private readonly accept: (socket: SimulatedSocket) => void) {
    super();
  }

  listen({ port }: { port: number }) {
    this.#port = port;
    this.#network.listeners.set(port, this.accept);
    process.nextTick(() => this.emit('listening'));
    return this;
  }

  address() {
    return { address: '127.0.0.1', port: this.#port };
  }

  close() {
    this.#network.listeners.delete(this.#port);
  }
}

class DatagramSocket extends EventEmitter {
  readonly #network = Network.current;
  #local = { address: '', port: 0 };
  #peerPort = 0;

  bind(port: number, address = '127.0.0.1') {
    // A client's choice of a low port is random, and would make a seed mean something else each time.
    this.#local = { address, port: port < 1024 ? this.#network.freePort() : port };
    this.#network.datagramSockets.set(this.#local.port, this);
    process.nextTick(() => this.emit('listening'));
    return this;
  }

  connect(port: number) {
    this.#peerPort = port;
    process.nextTick(() => this.emit('connect'));
  }

  /** As in Node, the bytes are read only after the call has returned. */
  send(message: Uint8Array | Uint8Array[], ...rest: any[]) {
    const toPort = rest.length > 1 ? rest[0] : this.#peerPort;
    process.nextTick(() => {
      this.#network.sendDatagram([message].flat(), this.#local, toPort);
      rest.at(-1)();
    });
  }

  close(done?: () => void) {
    this.#network.datagramSockets.delete(this.#local.port);
    done?.();
  }

  ref() {}

  unref() {}
}

/**
 * Node's own TLS runs over the simulated sockets, but it cannot tell their addresses. So each
 * connection gets a TLS server of its own, which knows whose socket it has secured.
 */
const { createServer } = tls;
vi.spyOn(tls, 'createServer').mockImplementation((options: any) => {
  const front = createServer(options).removeAllListeners('connection');
  return front.on('connection', (raw: any) => {
    const announce = (socket: tls.TLSSocket) => {
      for (const name of ['localAddress', 'localPort', 'remoteAddress', 'remotePort'])
        Object.defineProperty(socket, name, { value: raw[name] });
      Network.current.note('TLS handshakes');
      front.emit('secureConnection', Object.assign(socket, { destroySoon: () => socket.end() }));
    };
    // As in Node, TLS takes the handle over, and the first socket reads no more.
    const taken = new SimulatedSocket({ handle: raw._handle, allowHalfOpen: true });
    taken.on('error', () => {}).on('close', () => raw.destroy());
    raw.on('close', () => taken.destroy())._handle = null;
    createServer(options, announce).emit('connection', taken);
  });
});
