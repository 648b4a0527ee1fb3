import { randomInt } from 'node:crypto';
import type { Call } from '../../xdr/index.js';
import { ReplyRing, type CallKey } from './reply-ring.js';

/** The digest covers this much of each end of the arguments, so that a large WRITE stays cheap. */
const DIGEST_SPAN = 256;
const FNV_PRIME = 0x01000193;
/** So that a client cannot choose calls that all fall in one bucket. */
const SEED = randomInt(2 ** 30);

/** The encoded reply, or undefined if none was sent. */
export type CachedReply = Uint8Array | undefined;

/** The port is left out, because a client that reconnects may get another. */
export function keyOf({ peer, xid, procedure, credential }: Call, args: Uint8Array): CallKey {
  const { program, version, number } = procedure;
  const head = Math.min(args.length, DIGEST_SPAN);
  const tail = Math.max(head, args.length - DIGEST_SPAN);
  let digest = args.length ^ Math.imul(credential?.uid ?? -1, FNV_PRIME);
  digest = digestOf(args, tail, args.length, digestOf(args, 0, head, digest));
  const words = [xid | 0, program | 0, version | 0, number | 0, digest];

  const { address } = peer;
  let hash = SEED;
  for (let at = 0; at < address.length; at++) hash = mix(hash, address.charCodeAt(at));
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
    (this.#finished ??= new ReplyRing(this.maxBytes)).add(key, reply);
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

function mix(hash: number, word: number): number {
  const product = Math.imul(hash ^ word, 0x9e3779b1);
  return product ^ (product >>> 15);
}

function digestOf(bytes: Uint8Array, start: number, end: number, seed: number): number {
  let digest = seed;
  for (let at = start; at < end; at++) digest = Math.imul(digest ^ (bytes[at] ?? 0), FNV_PRIME);
  return digest;
}
