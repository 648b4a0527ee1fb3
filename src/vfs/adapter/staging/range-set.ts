import { firstIndex } from '../../../support/search.js';

/** The bytes from `start` up to, but not including, `end`. */
export type Range = readonly [start: number, end: number];

/** A set of byte offsets, kept as sorted ranges that neither overlap nor touch. */
export class RangeSet {
  readonly #ranges: Range[] = [];
  /** How many bytes the set holds. */
  total = 0;

  constructor(ranges: readonly Range[] = []) {
    for (const [start, end] of ranges) this.add(start, end);
  }

  get ranges(): readonly Range[] {
    return this.#ranges;
  }

  add(start: number, end: number): void {
    if (end <= start) return;
    const first = this.#firstWhere((range) => range[1] >= start);
    const joined = this.#ranges.slice(
      first,
      this.#firstWhere((range) => range[0] > end),
    );
    const whole: Range = [
      Math.min(start, joined[0]?.[0] ?? start),
      Math.max(end, joined.at(-1)?.[1] ?? end),
    ];
    this.#ranges.splice(first, joined.length, whole);
    this.total += lengthOf([whole]) - lengthOf(joined);
  }

  /** The parts of a range that are in the set. */
  within(start: number, end: number): Range[] {
    if (end <= start) return [];
    const first = this.#firstWhere((range) => range[1] > start);
    const past = this.#firstWhere((range) => range[0] >= end);
    return this.#ranges
      .slice(first, past)
      .map((range) => [Math.max(start, range[0]), Math.min(end, range[1])]);
  }

  /** The parts of a range that are not in the set. */
  gapsIn(start: number, end: number): Range[] {
    const gaps: Range[] = [];
    let at = start;
    for (const range of this.within(start, end)) {
      if (range[0] > at) gaps.push([at, range[0]]);
      at = range[1];
    }
    if (at < end) gaps.push([at, end]);
    return gaps;
  }

  #firstWhere(holds: (range: Range) => boolean): number {
    const ranges = this.#ranges;
    return firstIndex(ranges.length, (index) => holds(ranges[index] ?? [0, 0]));
  }
}

export function lengthOf(ranges: readonly Range[]): number {
  return ranges.reduce((sum, [start, end]) => sum + end - start, 0);
}
