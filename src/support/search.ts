/**
 * Finds by binary search the first index for which `isPast` is true, or returns `length` if there
 * is none. `isPast` must also be true for every later index.
 */
export function firstIndex(length: number, isPast: (index: number) => boolean): number {
  let low = 0;
  let high = length;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (isPast(middle)) high = middle;
    else low = middle + 1;
  }
  return low;
}
