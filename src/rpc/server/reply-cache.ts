import { randomInt } from 'node:crypto';
import type { Call, Credential, Peer } from '../../xdr/index.js';
import { ReplyRing, type CallKey } from './reply-ring.js';

/**
 * The digest covers only this many bytes at each end of the arguments, so that a large WRITE stays
 * cheap.
 */
const DIGEST_SPAN = 256;
const FNV_PRIME = 0x01000193;
/** The seed is random, so that a client cannot choose calls that all hash to one bucket. */
const SEED = randomInt(2 ** 30);

/** The encoded reply, or undefined if none was sent. */
export type CachedReply = Uint8Array | undefined;

/**
 * Builds a call's key in the reply cache. The key leaves out the source port, because a client that
 * reconnects may get a different port. It includes the caller's identity, because a cached reply is
 * sent without checking the caller's permissions again.
 */
export function keyOf({ peer, xid, procedure, credential }: Call, args: Uint8Array): CallKey {
  const { program, version, number } = procedure;
  const head = Math.min(args.length, DIGEST_SPAN);
  const tail = Math.max(head, args.length - DIGEST_SPAN);
  const digest = digestOf(args, tail, args.length, digestOf(args, 0, head, args.length));
  const uid = (credential?.uid ?? -1) | 0;
  const identity = identityDigestOf(credential, peer.tls);
  const words = [xid | 0, program | 0, version | 0, number | 0, digest, uid, identity];

  const { address } = peer;
  let hash = mixText(SEED, address);
  for (const word of words) hash = mix(hash, word);
  return { address, words, hash };
}

/** Remembers replies, so that a retransmitted call does not run twice (RFC 1813 §4.5). */
export class ReplyCache {
  #finished: ReplyRing | undefined;
  readonly #running = new Map<string, Promise<CachedReply>>();

  constructor(private readonly maxBytes: number) {}

  find(key: CallKey): Uint8Array | Promise<CachedReply> | undefined {
    const running = this.#running.size > 0 ? this.#running.get(textOf(key)) : undefined;
    return this.#finished?.find(key) ?? running;
  }

  store(key: CallKey, reply: Uint8Array): void {
    this.#finished ??= new ReplyRing(this.maxBytes);
    this.#finished.add(key, reply);
  }

  /** Lets a retransmission wait for a call that is still running. */
  track(key: CallKey, reply: Promise<CachedReply>): Promise<CachedReply> {
    const text = textOf(key);
    this.#running.set(text, reply);
    return reply.finally(() => this.#running.delete(text));
  }
}

function textOf({ address, words }: CallKey): string {
  return `${address} ${words.join(' ')}`;
}

/**
 * Hashes the parts of an identity other than the uid: groups, machine name, TLS and certificate.
 */
function identityDigestOf(credential: Credential | undefined, tls: Peer['tls']): number {
  let digest = tls ? mixText(SEED, tls.certificate?.fingerprint256 ?? '') : SEED;
  if (!credential) return digest;
  const { gid, gids = [], machinename = '' } = credential;
  digest = mix(mix(digest, gid), gids.length);
  for (const other of gids) digest = mix(digest, other);
  return mixText(digest, machinename);
}

function mixText(seed: number, text: string): number {
  let hash = mix(seed, text.length);
  for (let at = 0; at < text.length; at++) hash = mix(hash, text.charCodeAt(at));
  return hash;
}

function mix(hash: number, word: number): number {
  const product = Math.imul(hash ^ word, 0x9e3779b1);
  return product ^ (product >>> 15);
}

function digestOf(bytes: Uint8Array, start: number, end: number, seed: number): number {
  let digest = seed;
  for (let at = start; at < end; at++) digest = Math.imul(digest ^ (bytes[at] ?? 0), FNV_PRIME);
  return digest;
}
