import { Counters } from "./counters.js";
import type { Features } from "./features.js";
import type { FeatureVector } from "./idf.js";

/** Weights are whole multiples of 1 / `WEIGHT_UNIT`, so sums are the same in any order and can be undone exactly. */
export const WEIGHT_UNIT = 2 ** 16;

/** Options beyond this many share columns. That costs accuracy, but keeps the table's size fixed. */
export const COLUMNS = 2 ** 14;

/** The table size, as a power of two, that keeps hash collisions rare for this many options: 1 to 16 MB. */
export const tableBitsFor = (options: number): number =>
  Math.max(18, Math.min(22, 16 + Math.ceil(Math.log2(options + 1))));

/** A weight for each feature and option. A feature's row starts at its hash, so any vocabulary fits the same space. */
export class WeightTable {
  readonly bits: number;
  readonly #cells: Counters;

  constructor(bits: number) {
    this.bits = bits;
    this.#cells = new Counters(2 ** bits + COLUMNS);
  }

  /** Adds a whole number to one option's weight for each of the features. */
  add(features: Features, column: number, amount: number): void {
    if (amount === 0) return;
    const shift = 32 - this.bits;
    for (const feature of features) this.#cells.add((feature >>> shift) + column, amount);
  }

  /** The dot product of a context with each column. A column of -1 gives 0. */
  sums(context: FeatureVector, columns: readonly number[]): Float64Array {
    const sums = new Float64Array(columns.length);
    // Options that were registered together have adjacent columns, so a whole index is usually one contiguous run.
    for (let start = 0, end = 1; start < columns.length; start = end++) {
      const first = columns[start] as number;
      if (first < 0) continue;
      while (end < columns.length && columns[end] === first + end - start) end++;
      this.#sumRun(context, first - start, sums, start, end);
    }
    return sums;
  }

  /** Fills `sums` from `start` up to `end`, where each position's column is `offset` more than the position. */
  #sumRun({ features, weights }: FeatureVector, offset: number, sums: Float64Array, start: number, end: number): void {
    const shift = 32 - this.bits;
    const { cells, starts } = this.#cells.rows(
      features.map((feature) => (feature >>> shift) + offset + start),
      end - start,
    );
    const last = features.length - 1;
    // Most of the learner's time goes here. Reading four rows at once lets their cache misses overlap, and
    // `| 0` spares a check for overflow at each cell.
    for (let i = 0; i <= last; i += 4) {
      const row0 = ((starts[i] as number) - start) | 0;
      const row1 = ((starts[Math.min(i + 1, last)] as number) - start) | 0;
      const row2 = ((starts[Math.min(i + 2, last)] as number) - start) | 0;
      const row3 = ((starts[Math.min(i + 3, last)] as number) - start) | 0;
      const weight0 = weights[i] as number;
      const weight1 = i + 1 <= last ? (weights[i + 1] as number) : 0;
      const weight2 = i + 2 <= last ? (weights[i + 2] as number) : 0;
      const weight3 = i + 3 <= last ? (weights[i + 3] as number) : 0;
      for (let at = start; at < end; at++) {
        sums[at] =
          (sums[at] as number) +
          (weight0 * (cells[(row0 + at) | 0] as number) + weight1 * (cells[(row1 + at) | 0] as number)) +
          (weight2 * (cells[(row2 + at) | 0] as number) + weight3 * (cells[(row3 + at) | 0] as number));
      }
    }
    for (let i = start; i < end; i++) sums[i] = (sums[i] as number) / WEIGHT_UNIT;
  }
}
