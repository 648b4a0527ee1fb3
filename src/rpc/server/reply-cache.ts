import { LRUCache } from 'lru-cache';
import type { Call } from '../../xdr/index.js';

/** What an entry costs beside the reply: its key, and the objects that hold the two. */
const ENTRY_OVERHEAD = 320;
/** The digest covers this much of each end of the arguments, so that a large WRITE stays cheap. */
const DIGEST_SPAN = 256;

/** The encoded reply, or undefined if none was sent. */
export type CachedReply = Uint8Array | undefined;

/** Remembers replies, so that a retransmitted call does not run twice (RFC 1813 §4.5). */
export class ReplyCache {
  readonly #finished: LRUCache<string, Uint8Array>;
  readonly #running = new Map<string, Promise<CachedReply>>();

  constructor(maxBytes: number) {
    this.#finished = new LRUCache({
      maxSize: Math.min(Math.ceil(maxBytes), Number.MAX_SAFE_INTEGER),
      sizeCalculation: ({ length }) => length + ENTRY_OVERHEAD,
    });
  }

  /** The port is left out, because a client that reconnects may get another. */
  keyOf({ peer, xid, procedure, credential }: Call, args: Uint8Array): string {
    const { program, version, number } = procedure;
    const head = Math.min(args.length, DIGEST_SPAN);
    const tail = Math.max(head, args.length - DIGEST_SPAN);
    let digest = digestOf(
      args,
      0,
      head,
      args.length ^ Math.imul(credential?.uid ?? -1, 0x01000193),
    );
    digest = digestOf(args, tail, args.length, digest);
    return `${peer.address} ${xid} ${program} ${version} ${number} ${digest}`;
  }

  find(key: string): Uint8Array | Promise<CachedReply> | undefined {
    return this.#finished.get(key) ?? (this.#running.size > 0 ? this.#running.get(key) : undefined);
  }

  store(key: string, reply: Uint8Array): void {
    this.#finished.set(key, reply);
  }

  /** Lets a retransmission wait for a call that is still running. */
  track(key: string, reply: Promise<CachedReply>): Promise<CachedReply> {
    this.#running.set(key, reply);
    return reply.finally(() => this.#running.delete(key));
  }
}

function digestOf(bytes: Uint8Array, start: number, end: number, seed: number): number {
  let digest = seed;
  for (let at = start; at < end; at++) digest = Math.imul(digest ^ (bytes[at] ?? 0), 0x01000193);
  return digest;
}
