import { LRUCache } from 'lru-cache';
import { isLoopback } from '../../support/addresses.js';
import { andThen, type Awaitable } from '../../support/task.js';
import { toFileSystem } from '../../vfs/adapter/index.js';
import { FsError } from '../../vfs/error.js';
import type { Call, Peer } from '../../xdr/index.js';
import type { ExportEntry, ExportTable } from '../exports.js';
import { attachLogger, type Log } from '../log.js';
import { AccessByUser } from './access-by-user.js';
import type { Authorize } from './authorize.js';
import type { ChosenVolumes } from './chosen-volumes.js';
import { ExportAccess } from './export-access.js';
import { isTrusted } from './trust.js';

export interface GateRules {
  readonly exports: ExportTable;
  readonly trustsAnyPort: boolean;
  readonly allowsRemoteUdp: boolean;
  readonly authorize: Authorize | undefined;
}

/** What has been decided about one connection, or about one sender of datagrams. */
interface PeerDecisions {
  readonly isAddressAllowed: boolean;
  isTrusted: Awaitable<boolean> | undefined;
  readonly accessByExport: Map<ExportEntry, AccessByUser>;
}

/**
 * The individual admission rules, each of which logs its refusals. Decisions are cached for each
 * connection. Protocols do not combine these rules themselves: `admit.ts` does that.
 */
export class Gate {
  readonly #connections = new WeakMap<Peer, PeerDecisions>();
  readonly #udpSenders = new LRUCache<string, PeerDecisions>({ max: 4096, ttl: 10_000 });

  constructor(
    private readonly rules: GateRules,
    private readonly log: Log,
    private readonly chosenVolumes: ChosenVolumes,
  ) {}

  /** Whether at least one export is open to the peer's address. */
  allowsAddress(peer: Peer): boolean {
    if (this.#decisionsAbout(peer).isAddressAllowed) return true;
    const remedy = `to let it in, add --allow ${peer.address}`;
    this.log.refused(peer, 'its address is not allowed', remedy);
    return false;
  }

  /** The sender of a datagram can be forged, so by default UDP is only for loopback. */
  allowsTransport(peer: Peer): boolean {
    if (peer.transport !== 'udp' || this.rules.allowsRemoteUdp || isLoopback(peer.address))
      return true;
    const remedy = 'mount with proto=tcp, or serve with --udp';
    this.log.refused(peer, 'it calls NFS over UDP, whose senders can be forged', remedy);
    return false;
  }

  /** Whether the call meets the export's `tlsRequired` rule. */
  allowsProtection(peer: Peer, { name, tlsRequired }: ExportEntry): boolean {
    if (!tlsRequired || peer.tls) return true;
    const remedy = 'mount with xprtsec=tls, or through stunnel';
    this.log.refused(peer, `it calls ${name} in clear`, remedy);
    return false;
  }

  /** Whether the peer passes the source-port rule, so that the ids in its calls are believed. */
  trusts(peer: Peer): Awaitable<boolean> {
    if (this.rules.trustsAnyPort) return true;
    const decisions = this.#decisionsAbout(peer);
    if (decisions.isTrusted === true) return true;
    decisions.isTrusted ??= isTrusted(peer);
    return andThen(decisions.isTrusted, (trusted) => {
      decisions.isTrusted = trusted;
      const remedy = 'mount as root from a port below 1024 (resvport), or serve with --insecure';
      if (!trusted) this.log.refused(peer, 'it calls from an unprivileged port', remedy);
      return trusted;
    });
  }

  /** Like {@link decideAccess}, but caches a positive answer for each user of a connection. */
  accessTo(entry: ExportEntry, call: Call): Awaitable<ExportAccess> {
    const { accessByExport } = this.#decisionsAbout(call.peer);
    let users = accessByExport.get(entry);
    if (!users) {
      users = new AccessByUser();
      accessByExport.set(entry, users);
    }
    // With no hook, all the users of a connection get the same answer.
    const user = this.rules.authorize ? call.credential : undefined;
    return users.find(user) ?? users.add(user, () => this.decideAccess(entry, call));
  }

  /**
   * Checks the export's address list, and asks the `authorize` hook.
   * @throws FsError EACCES if either refuses.
   */
  decideAccess(entry: ExportEntry, { peer, credential }: Call): Awaitable<ExportAccess> {
    const { address, port, tls } = peer;
    const refuse = (reason: string, remedy: string): never => {
      this.log.refused(peer, `${reason} ${entry.name}`, remedy);
      throw new FsError('EACCES');
    };
    if (!entry.allow.has(address))
      refuse('its address is not allowed on', "add it to that export's allow list");
    const { authorize = () => true } = this.rules;
    const request = { exportName: entry.name, address, port, credential, tls };
    return andThen(authorize(request), (answer) => {
      if (!answer)
        return refuse(
          'the authorize hook denied it access to',
          'have the hook return true to let it in',
        );
      if (answer === true) return new ExportAccess(entry, entry.volume, isLoopback(address));
      const access = new ExportAccess(entry, toFileSystem(answer).volume, isLoopback(address));
      this.chosenVolumes.add(access);
      if (this.log.logger) attachLogger(access.volume, this.log.logger);
      return access;
    });
  }

  #decisionsAbout(peer: Peer): PeerDecisions {
    let decisions = this.#connections.get(peer);
    if (decisions) return decisions;
    // Each datagram has a new peer object, so its sender is recognized by address and port.
    const udpSender = peer.transport === 'udp' ? `${peer.address} ${peer.port}` : undefined;
    if (udpSender) decisions = this.#udpSenders.get(udpSender);
    if (!decisions) {
      const isAddressAllowed = this.rules.exports.entries.some(({ allow }) =>
        allow.has(peer.address),
      );
      decisions = { isAddressAllowed, isTrusted: undefined, accessByExport: new Map() };
      if (udpSender) this.#udpSenders.set(udpSender, decisions);
    }
    this.#connections.set(peer, decisions);
    return decisions;
  }
}
