import type { Timestamp } from './volume.js';

const NS_PER_SECOND = 1_000_000_000;

let latest: Timestamp = { seconds: 0, nanoseconds: 0 };

/** The time. It is always later than the last, because clients spot changes by it. */
export function now(): Timestamp {
  const ms = Date.now();
  const seconds = Math.floor(ms / 1000);
  const nanoseconds = (ms - seconds * 1000) * 1e6;
  // A clock that was set far back is followed, not waited for.
  if (seconds > latest.seconds || seconds < latest.seconds - 1)
    return (latest = { seconds, nanoseconds });
  if (seconds === latest.seconds && nanoseconds > latest.nanoseconds)
    return (latest = { seconds, nanoseconds });
  return (latest = justAfter(latest));
}

/** The time, but later than another that a different clock may have given. */
export function after(previous: Timestamp): Timestamp {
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

/** The time that a change asks for, or `unchanged` if it asks for none. */
export function timeAfter(change: Timestamp | 'now' | undefined, unchanged: Timestamp): Timestamp {
  return change === 'now' ? now() : (change ?? unchanged);
}
