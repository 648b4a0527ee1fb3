import type { Timestamp } from './attributes.js';

const NS_PER_SECOND = 1_000_000_000;

let latest: Timestamp = { seconds: 0, nanoseconds: 0 };

/**
 * Returns the current time. Each result is later than the previous one, even within a millisecond,
 * because clients detect changes by comparing times.
 */
export function now(): Timestamp {
  const ms = Date.now();
  const seconds = Math.floor(ms / 1000);
  const nanoseconds = (ms - seconds * 1000) * 1e6;
  const hasAdvanced =
    seconds > latest.seconds || (seconds === latest.seconds && nanoseconds > latest.nanoseconds);
  // The exception: if the system clock was set far back, follow it, or times would stand almost
  // still until it had caught up.
  const wasSetBack = seconds < latest.seconds - 1;
  latest = hasAdvanced || wasSetBack ? { seconds, nanoseconds } : justAfter(latest);
  return latest;
}

/**
 * Returns the current time, or a time just after `previous` if that is later. `previous` may come
 * from another machine's clock.
 */
export function nowOrAfter(previous: Timestamp): Timestamp {
  const time = now();
  return compareTimes(time, previous) > 0 ? time : justAfter(previous);
}

function justAfter({ seconds, nanoseconds }: Timestamp): Timestamp {
  return {
    seconds: seconds + Math.floor((nanoseconds + 1) / NS_PER_SECOND),
    nanoseconds: (nanoseconds + 1) % NS_PER_SECOND,
  };
}

export function toNanoseconds({ seconds, nanoseconds }: Timestamp): bigint {
  return BigInt(seconds) * 1_000_000_000n + BigInt(nanoseconds);
}

export function fromMilliseconds(ms: number): Timestamp {
  const seconds = Math.floor(ms / 1000);
  return {
    seconds,
    nanoseconds: Math.min(999_999, Math.round((ms - seconds * 1000) * 1000)) * 1000,
  };
}

export function toMilliseconds({ seconds, nanoseconds }: Timestamp): number {
  return seconds * 1000 + nanoseconds / 1e6;
}

export function fromNanoseconds(ns: bigint): Timestamp {
  const nanoseconds = (Number(ns % 1_000_000_000n) + NS_PER_SECOND) % NS_PER_SECOND;
  return { seconds: Math.round((Number(ns) - nanoseconds) / NS_PER_SECOND), nanoseconds };
}

export function toTimestamp(time: Date | Timestamp): Timestamp {
  return time instanceof Date ? fromMilliseconds(time.getTime()) : time;
}

export function compareTimes(a: Timestamp, b: Timestamp): number {
  return a.seconds - b.seconds || a.nanoseconds - b.nanoseconds;
}

/** Returns the time that an attribute has after a change, or `unchanged` if the change omits it. */
export function requestedTime(
  change: Timestamp | 'now' | undefined,
  unchanged: Timestamp,
): Timestamp {
  return change === 'now' ? now() : (change ?? unchanged);
}
