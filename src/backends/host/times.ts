// Node passes a time to libuv as a double, in seconds. An older libuv truncates it toward zero to
// whole microseconds, and a newer libuv to nanoseconds. For present-day times, neighbouring doubles
// are 238 ns apart, so the nearest double may fall in the wrong microsecond. This file chooses a
// double that gives the right microsecond with both versions.
import { lutimesSync } from 'node:fs';
import type { Timestamp } from '../../vfs/attributes.js';

/** A time for `utimes`. It is a string because Node takes a negative number for "now". */
export type UtimesArgument = string | Date;

/** Node turns an invalid date into NaN, which a newer libuv takes for UTIME_OMIT. */
const OMIT = new Date(NaN);
let canOmit: boolean | undefined;

/** Returns the argument that leaves a time unchanged, or undefined if this Node has none. */
export function omittedTime(): UtimesArgument | undefined {
  canOmit ??= probeOmit();
  return canOmit ? OMIT : undefined;
}

/**
 * Linux succeeds without looking at the path if both times are omitted. In every other case the
 * call fails, because the path cannot exist, so the probe never changes a file.
 */
function probeOmit(): boolean {
  if (process.platform !== 'linux') return false;
  try {
    lutimesSync('/dev/null/none', OMIT, OMIT);
    return true;
  } catch {
    return false;
  }
}

export function microsecondsOf({ nanoseconds }: Timestamp): number {
  return Math.floor(nanoseconds / 1000);
}

/** Returns the double that is nearest to a time and is stored within the same microsecond. */
export function nearestTime(time: Timestamp): string {
  // Add half a nanosecond away from zero, to make up for the truncation toward zero.
  const margin = time.seconds < 0 ? -0.5 : 0.5;
  let value = time.seconds + (time.nanoseconds + margin) / 1e9;
  const excess = (): number => Math.floor(storedNs(value, time) / 1000) - microsecondsOf(time);
  if (excess() < 0) value = nextDouble(value, 1);
  if (excess() > 0) value = nextDouble(value, -1);
  return String(value);
}

/**
 * Whether a time was stored one microsecond too late. Before 1970, truncating toward zero gives a
 * later time, so no single double suits both versions of libuv.
 */
export function wasRoundedUp(wanted: Timestamp, stored: Timestamp): boolean {
  if (wanted.seconds >= 0) return false;
  return (
    (stored.seconds - wanted.seconds) * 1e6 + microsecondsOf(stored) === microsecondsOf(wanted) + 1
  );
}

/** The double that an older libuv needs for a time that {@link wasRoundedUp}. */
export function earlierTime(time: Timestamp): string {
  return String(time.seconds + (microsecondsOf(time) - 0.5) / 1e6);
}

/** The nanoseconds that a newer libuv stores for a double, counted from the given whole second. */
function storedNs(value: number, { seconds }: Timestamp): number {
  const whole = Math.trunc(value);
  return (whole - seconds) * 1e9 + Math.trunc((value - whole) * 1e9);
}

function nextDouble(value: number, direction: 1 | -1): number {
  const view = new DataView(new ArrayBuffer(8));
  view.setFloat64(0, value);
  view.setBigInt64(0, view.getBigInt64(0) + BigInt(value < 0 ? -direction : direction));
  return view.getFloat64(0);
}
