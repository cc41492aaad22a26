/** An entry of a `Map` takes about as much memory as this many cells of an array. */
const CELLS_PER_ENTRY = 12;

/** What `rows` copies sparse cells into. Making one for each call would take longer than filling it. */
let copied = new Int32Array(0);

/** A long array of whole numbers that start at 0. While few are in use, only those take memory. */
export class Counters {
  #dense: Int32Array | undefined;
  readonly #sparse = new Map<number, number>();
  /** A bit for each cell that the map has held. With it, `rows` passes over 32 empty cells at a time. */
  #written: Int32Array | undefined;
  readonly #length: number;

  constructor(length: number) {
    this.#length = length;
  }

  get(cell: number): number {
    return (this.#dense ? this.#dense[cell] : this.#sparse.get(cell)) ?? 0;
  }

  /** Runs of `width` cells in one array, and where each begins in it. The array is valid only until the next call. */
  rows(starts: readonly number[], width: number): { cells: Int32Array; starts: readonly number[] } {
    if (this.#dense) return { cells: this.#dense, starts };
    if (!this.#written) {
      this.#written = new Int32Array(Math.ceil(this.#length / 32));
      for (const cell of this.#sparse.keys()) setBit(this.#written, cell);
    }
    const size = starts.length * width;
    copied = copied.length < size ? new Int32Array(size) : copied.fill(0, 0, size);
    for (let row = 0; row < starts.length; row++) this.#copy(this.#written, starts[row] as number, width, row * width);
    return { cells: copied, starts: starts.map((_, row) => row * width) };
  }

  add(cell: number, amount: number): void {
    if (this.#dense) {
      this.#dense[cell] = (this.#dense[cell] as number) + amount;
      return;
    }
    const sum = (this.get(cell) + amount) | 0;
    if (sum === 0) this.#sparse.delete(cell);
    else this.#sparse.set(cell, sum);
    if (this.#written) setBit(this.#written, cell);
    if (this.#sparse.size * CELLS_PER_ENTRY < this.#length) return;
    this.#dense = new Int32Array(this.#length);
    for (const [each, value] of this.#sparse) this.#dense[each] = value;
    this.#sparse.clear();
    this.#written = undefined;
  }

  #copy(written: Int32Array, start: number, width: number, to: number): void {
    for (let word = start >> 5; word << 5 < start + width; word++) {
      // Each round takes the lowest bit that is set.
      for (let bits = written[word] as number; bits !== 0; bits &= bits - 1) {
        const cell = (word << 5) + 31 - Math.clz32(bits & -bits);
        if (cell >= start && cell < start + width) copied[to + cell - start] = this.get(cell);
      }
    }
  }
}

function setBit(words: Int32Array, bit: number): void {
  words[bit >> 5] = (words[bit >> 5] as number) | (1 << (bit & 31));
}
