import { expect, test, vi } from "vitest";
import sdk from "../../node_modules/@opentelemetry/sdk-node/package.json" with { type: "json" };
import manifest from "../../package.json" with { type: "json" };
import { loadOptional, OLDEST_VERSIONS } from "../../src/packages/optional-package.js";

test("no version of an optional package stops an install, and each that Tropism loads has an oldest version", () => {
  expect(new Set(Object.values(manifest.peerDependencies))).toEqual(new Set(["*"]));
  const names = Object.keys(manifest.peerDependencies);
  expect(manifest.peerDependenciesMeta).toEqual(Object.fromEntries(names.map((name) => [name, { optional: true }])));
  expect(Object.keys(OLDEST_VERSIONS)).toEqual(names.filter((name) => !name.includes("langchain")));
});

test("the versions that the tests use are new enough", async () => {
  expect(await loadOptional("All", Object.keys(OLDEST_VERSIONS).join(" "), async () => "loaded")).toBe("loaded");
});

test("a package that is too old is not loaded, and the command upgrades it", async ({ onTestFinished }) => {
  const before = { ...OLDEST_VERSIONS };
  onTestFinished(() => void Object.assign(OLDEST_VERSIONS, before));
  // As text, "8.100" would sort before the version that is installed.
  Object.assign(OLDEST_VERSIONS, { pg: "8.100", "@modelcontextprotocol/client": "2.100" });
  const load = vi.fn(async () => {});
  await expect(loadOptional("This", "pg ioredis @modelcontextprotocol/client@2", load)).rejects.toMatchObject({
    code: "PACKAGE_MISSING",
    message: expect.stringMatching(
      /^This needs pg 8\.100 or later, and 8\.[\d.]+ is installed; @model.*"npm install pg@latest ioredis @modelcontextprotocol\/client@2"\.$/,
    ),
  });
  expect(load).not.toHaveBeenCalled();
});

test("the OpenTelemetry API is kept to the minor release that its SDK accepts", () => {
  const [, limit] = sdk.peerDependencies["@opentelemetry/api"].match(/<1\.(\d+)\.0$/);
  expect(manifest.dependencies["@opentelemetry/api"]).toMatch(new RegExp(`^~1\\.${limit - 1}\\.`));
});
