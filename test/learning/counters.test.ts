import fc from "fast-check";
import { expect, test } from "vitest";
import { Counters } from "../../src/learning/learner/counters.js";

const LENGTH = 300;

test("rows of counters hold what was added, while they are sparse and once they are dense", () => {
  const add = fc.record({ cell: fc.nat(LENGTH - 1), amount: fc.integer({ min: -2, max: 2 }) });
  const read = fc.record({ starts: fc.array(fc.nat(LENGTH - 70)), width: fc.integer({ min: 1, max: 70 }) });
  const property = fc.property(fc.array(fc.tuple(add, read), { maxLength: 60, size: "max" }), (steps) => {
    const [counters, plain] = [new Counters(LENGTH), new Int32Array(LENGTH)];
    const rowsOf = (cells, starts, width) => starts.map((start) => cells.subarray(start, start + width).join());
    for (const [{ cell, amount }, { starts, width }] of steps) {
      counters.add(cell, amount);
      plain[cell] += amount;
      const rows = counters.rows(starts, width);
      expect(rowsOf(rows.cells, rows.starts, width)).toEqual(rowsOf(plain, starts, width));
    }
  });
  fc.assert(property, { seed: 1, numRuns: 50 });
});
