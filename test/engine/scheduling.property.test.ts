import fc from "fast-check";
import { append, END, flow, START } from "tropism";
import { expect, test } from "vitest";
import { z } from "zod";
import { runtime, turns } from "../support/flows.js";

const nodeSpec = fc.record({
  forward: fc.array(fc.nat(), { minLength: 1, maxLength: 3 }),
  back: fc.option(fc.nat(), { freq: 2 }),
  branches: fc.boolean(),
  salt: fc.nat(7),
  writesPlain: fc.integer({ min: 0, max: 5 }).map((n) => n === 0),
  parent: fc.nat(),
});
const graphs = fc.array(nodeSpec, { minLength: 2, maxLength: 12, size: "max" });
const delays = fc.array(fc.nat(4), { minLength: 13, maxLength: 13 });

/** Node 0 is START. Every node is led to by an earlier one, and leads to later ones or END. */
function layOut(specs) {
  const names = specs.map((_, i) => (i ? `n${i}` : START));
  const targets = specs.map(
    ({ forward }, i) => new Set(forward.map((n) => names[i + 1 + (n % (specs.length - i))] ?? END)),
  );
  for (let i = 1; i < specs.length; i++) targets[specs[i].parent % i].add(names[i]);
  return { names, targets: targets.map((set) => [...set]) };
}

const picked = (spec, targets, log) => (spec.branches ? [targets[(spec.salt + log.length) % targets.length]] : targets);

async function runGraph(specs, delay, { cycles, plain }) {
  const { names, targets } = layOut(specs);
  const seen = [];
  const state = z.object({ log: z.array(z.string()).default([]), last: z.string().optional() });
  const builder = flow({ name: "random", state, reducers: { log: append }, maxSteps: 1e6 });
  for (const [i, spec] of specs.entries()) {
    const name = names[i];
    const back = cycles && i && spec.back !== null ? names[1 + (spec.back % i)] : undefined;
    if (i) {
      builder.node(name, async ({ log }) => {
        await turns(delay[(i + log.length) % delay.length]);
        seen.push(`${name} saw ${log}`);
        return plain && spec.writesPlain ? { log: [name], last: name } : { log: [name] };
      });
    }
    if (spec.branches) builder.branch(name, ({ log }) => picked(spec, targets[i], log), targets[i]);
    else for (const target of targets[i]) builder.edge(name, target);
    if (back) builder.branch(name, ({ log }) => (log.filter((n) => n === name).length < 3 ? back : END), [back, END]);
  }
  const run = runtime().run(builder.build(), {});
  return run.then(
    (result) => ({ state: result.state, seen: seen.sort() }),
    (error) => ({ clash: /ran in parallel/.test(error.message) || error }),
  );
}

/** What should happen in a graph without cycles, worked out one node at a time. */
function reference(specs) {
  const { names, targets } = layOut(specs);
  const depth = new Map([[START, 0]]);
  const before = new Map([[START, new Set()]]);
  const ordered = (set) => [...set].sort((a, b) => depth.get(a) - depth.get(b) || names.indexOf(a) - names.indexOf(b));
  const seen = [];
  for (const [i, name] of names.entries()) {
    if (!before.has(name)) continue;
    if (i) seen.push(`${name} saw ${ordered(before.get(name))}`);
    const after = i ? [...before.get(name), name] : [];
    for (const target of picked(specs[i], targets[i], after)) {
      before.set(target, new Set([...(before.get(target) ?? []), ...after]));
      depth.set(target, Math.max(depth.get(target) ?? 0, depth.get(name) + 1));
    }
  }
  const log = ordered(before.get(END));
  const writers = log.filter((name) => specs[names.indexOf(name)].writesPlain);
  if (writers.some((name, i) => i && !before.get(name).has(writers[i - 1]))) return { clash: true };
  return { state: { log, last: writers.at(-1) }, seen: seen.sort() };
}

test("without cycles, each live node runs once and sees exactly its ancestors, whatever the timing", async () => {
  await fc.assert(
    fc.asyncProperty(graphs, delays, async (specs, delay) => {
      expect(await runGraph(specs, delay, { plain: true })).toEqual(reference(specs));
    }),
    { seed: 1, numRuns: 150 },
  );
});

test("with cycles, runs end, lose no write, and do not depend on timing", async () => {
  await fc.assert(
    fc.asyncProperty(graphs, delays, delays, fc.boolean(), async (specs, one, other, plain) => {
      const first = await runGraph(specs, one, { cycles: true, plain });
      expect(await runGraph(specs, other, { cycles: true, plain })).toEqual(first);
      if (first.clash) expect({ plain, ...first }).toEqual({ plain: true, clash: true });
      else expect(first.state.log.toSorted()).toEqual(first.seen.map((line) => line.split(" ")[0]).sort());
    }),
    { seed: 2, numRuns: 100 },
  );
});
