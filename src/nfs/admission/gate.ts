import { LRUCache } from 'lru-cache';
import { isLoopback } from '../../rpc/addresses.js';
import { andThen, type Awaitable } from '../../support/task.js';
import { toFileSystem } from '../../vfs/adapter/index.js';
import { FsError } from '../../vfs/error.js';
import type { Volume } from '../../vfs/volume.js';
import type { Call, Peer } from '../../xdr/index.js';
import type { ExportEntry, ExportTable } from '../exports.js';
import type { Log } from '../log.js';
import type { ServeOptions } from '../options.js';
import { Grant } from './grant.js';
import { isTrusted } from './trust.js';

/** What has been decided about one connection, or one UDP sender. */
interface Client {
  readonly isAllowed: boolean;
  isTrusted: Awaitable<boolean> | undefined;
  readonly grants: Map<ExportEntry, Awaitable<Grant>>;
}

/** Decides who is let in, and to what. Each decision is made once for a connection. */
export class Gate {
  /** The volumes that `authorize` has chosen and that are still in use. */
  readonly #chosen = new Set<WeakRef<Volume>>();
  readonly #isChosen = new WeakSet<Volume>();
  readonly #connections = new WeakMap<Peer, Client>();
  readonly #senders = new LRUCache<string, Client>({ max: 4096, ttl: 10_000 });

  constructor(
    readonly exports: ExportTable,
    private readonly options: Pick<ServeOptions, 'insecure' | 'authorize'>,
    private readonly log: Log,
  ) {}

  get volumes(): Volume[] {
    const chosen = [...this.#chosen].flatMap((reference) => reference.deref() ?? []);
    return [...new Set([...this.exports.entries.map(({ volume }) => volume), ...chosen])];
  }

  /** Whether some export is open to the peer's address. */
  allows(peer: Peer): boolean {
    if (this.#clientOf(peer).isAllowed) return true;
    this.log.refused(
      peer,
      'its address is not allowed',
      `to let it in, add --allow ${peer.address}`,
    );
    return false;
  }

  /** Whether the peer's claims of identity are believed. */
  trusts(peer: Peer): Awaitable<boolean> {
    const client = this.#clientOf(peer);
    if (this.options.insecure || client.isTrusted === true) return true;
    return andThen((client.isTrusted ??= isTrusted(peer)), (trusted) => {
      const remedy = 'mount as root from a port below 1024 (resvport), or serve with --insecure';
      if (!trusted) this.log.refused(peer, 'it calls from an unprivileged port', remedy);
      return (client.isTrusted = trusted);
    });
  }

  /** @throws FsError EACCES. A refusal is not remembered. */
  grant(call: Call, entry: ExportEntry): Awaitable<Grant> {
    const { grants } = this.#clientOf(call.peer);
    const known = grants.get(entry);
    if (known) return known;
    const grant = this.decide(call, entry);
    grants.set(entry, grant);
    if (grant instanceof Promise) {
      grant.then(
        (settled) => grants.set(entry, settled),
        () => grants.delete(entry),
      );
    }
    return grant;
  }

  /** As {@link grant}, but asking anew. */
  decide({ peer, credential }: Call, entry: ExportEntry): Awaitable<Grant> {
    const { address, port, tls } = peer;
    const refuse = (reason: string, remedy: string): never => {
      this.log.refused(peer, `${reason} ${entry.name}`, remedy);
      throw new FsError('EACCES');
    };
    if (!entry.allow.has(address))
      refuse('its address is not allowed on', "add it to that export's allow list");
    const { authorize = () => true } = this.options;
    return andThen(
      authorize({ exportName: entry.name, address, port, credential, tls }),
      (answer) => {
        if (!answer)
          return refuse('the authorize hook denied it', 'have the hook return true to let it in');
        const volume =
          answer === true ? entry.volume : this.#noteChosen(toFileSystem(answer).volume);
        return new Grant(entry, volume, isLoopback(address));
      },
    );
  }

  #noteChosen(volume: Volume): Volume {
    if (this.#isChosen.has(volume)) return volume;
    for (const reference of this.#chosen) if (!reference.deref()) this.#chosen.delete(reference);
    this.#chosen.add(new WeakRef(volume));
    this.#isChosen.add(volume);
    return volume;
  }

  #clientOf(peer: Peer): Client {
    let client = this.#connections.get(peer);
    if (client) return client;
    const sender = peer.transport === 'udp' && `${peer.address} ${peer.port}`;
    client = sender ? this.#senders.get(sender) : undefined;
    if (!client) {
      const isAllowed = this.exports.entries.some(({ allow }) => allow.has(peer.address));
      client = { isAllowed, isTrusted: undefined, grants: new Map() };
      if (sender) this.#senders.set(sender, client);
    }
    this.#connections.set(peer, client);
    return client;
  }
}
