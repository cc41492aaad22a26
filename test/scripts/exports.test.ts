import { expect, test } from "vitest";
import manifest from "../../package.json" with { type: "json" };

test("every subpath is declared as tropism/register is, whose types check:package tries in every resolution mode", () => {
  const targets: Record<string, unknown> = manifest.exports;
  const names = Object.keys(targets).flatMap((subpath) => /^\.\/([\w-]+)$/.exec(subpath)?.[1] ?? []);
  const renamed = (model: unknown, name: string) => JSON.stringify(model).replaceAll("register", name);
  const oldTypes: Record<string, unknown> = manifest.typesVersions["*"];
  expect(Object.keys(oldTypes)).toEqual(names);
  for (const name of names) {
    // As text, because the order of the conditions matters.
    expect(JSON.stringify(targets[`./${name}`])).toBe(renamed(targets["./register"], name));
    expect(JSON.stringify(oldTypes[name])).toBe(renamed(oldTypes.register, name));
  }
});
