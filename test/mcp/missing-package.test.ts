import { agent } from "tropism";
import { scriptedModel } from "tropism/testing";
import { expect, onTestFinished, test } from "vitest";
import { mcpHandler } from "../../src/mcp/serve/http.js";
import { checkOptional, OLDEST_VERSIONS } from "../../src/packages/optional-package.js";
import { runtime } from "../support/flows.js";

test("a package that is not installed is found out without loading it", () => {
  expect(() => checkOptional("This", "@modelcontextprotocol/server@2")).not.toThrow();
  expect(() => checkOptional("This", "not-installed@2")).toThrow(/^This needs .*"npm install not-installed@2"\.$/);
});

test("mcpHandler checks its package when it is created", () => {
  const before = { ...OLDEST_VERSIONS };
  onTestFinished(() => void Object.assign(OLDEST_VERSIONS, before));
  Object.assign(OLDEST_VERSIONS, { "@modelcontextprotocol/server": "2.100" });
  const flows = [agent({ name: "shop", instructions: "Help.", model: scriptedModel(["Hello"]) })];
  expect(() => mcpHandler({ runtime: runtime(), flows })).toThrow(/npm install @modelcontextprotocol\/server@2/);
});
