import { LRUCache } from 'lru-cache';
import { NFSPROC3_WRITE, NFS_PROGRAM } from '../../../generated/nfs3.js';
import type { ServeOptions } from '../../server/options.js';
import { isLoopback } from '../../support/addresses.js';
import { andThen, type Awaitable } from '../../support/task.js';
import { toFileSystem } from '../../vfs/adapter/index.js';
import { FsError } from '../../vfs/error.js';
import type { Call, Peer } from '../../xdr/index.js';
import type { ExportEntry, ExportTable } from '../exports.js';
import type { Log } from '../log.js';
import type { ChosenVolumes } from './chosen-volumes.js';
import { Grant } from './grant.js';
import { isTrusted } from './trust.js';
import { UserGrants } from './user-grants.js';

/** What has been decided about one connection, or one UDP sender. */
interface Client {
  readonly isAllowed: boolean;
  isTrusted: Awaitable<boolean> | undefined;
  readonly grants: Map<ExportEntry, UserGrants>;
}

/** Decides who is let in, and to what. Each decision is made once for a user of a connection. */
export class Gate {
  /** Keeps a grant alive during its WRITE, so that the last flush of a chosen volume comes after. */
  readonly #writes = new WeakMap<Call, Awaitable<Grant>>();
  readonly #connections = new WeakMap<Peer, Client>();
  readonly #senders = new LRUCache<string, Client>({ max: 4096, ttl: 10_000 });

  constructor(
    readonly exports: ExportTable,
    private readonly options: Pick<ServeOptions, 'insecure' | 'authorize'>,
    private readonly log: Log,
    private readonly chosen: ChosenVolumes,
  ) {}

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
    let users = grants.get(entry);
    if (!users) {
      users = new UserGrants();
      grants.set(entry, users);
    }
    // With no hook, all the users of a connection get the same answer.
    const user = this.options.authorize && call.credential;
    const grant = users.find(user) ?? users.add(user, () => this.decide(call, entry));
    if (this.options.authorize && isWrite(call)) this.#writes.set(call, grant);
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
        if (answer === true) return new Grant(entry, entry.volume, isLoopback(address));
        const grant = new Grant(entry, toFileSystem(answer).volume, isLoopback(address));
        this.chosen.add(grant);
        return grant;
      },
    );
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

function isWrite({ procedure }: Call): boolean {
  return procedure.program === NFS_PROGRAM && procedure.number === NFSPROC3_WRITE;
}
