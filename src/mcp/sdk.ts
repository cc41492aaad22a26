// The optional packages that connect to MCP servers. No other file imports more than their types.

import type * as Client from "@modelcontextprotocol/client";
import type * as Stdio from "@modelcontextprotocol/client/stdio";
import type crossSpawn from "cross-spawn";
import { loadOptional } from "../packages/optional-package.js";

const NEED = "Connecting to an MCP server";

type Sdk = typeof Client & Pick<typeof Stdio, "getDefaultEnvironment"> & { spawn: typeof crossSpawn };

async function load(): Promise<Sdk> {
  const [client, { getDefaultEnvironment }] = await loadOptional(NEED, "@modelcontextprotocol/client@2", () =>
    Promise.all([import("@modelcontextprotocol/client"), import("@modelcontextprotocol/client/stdio")]),
  );
  // The client brings it, so it is named only where a package manager keeps it out of reach.
  const { default: spawn } = await loadOptional(NEED, "cross-spawn", () => import("cross-spawn"));
  return { ...client, getDefaultEnvironment, spawn };
}

let loaded: Sdk | undefined;

/** Loads the SDK, or says what to install. */
export async function loadSdk(): Promise<void> {
  loaded ??= await load();
}

/** The SDK, for code that runs after `loadSdk`. */
export function sdk(): Sdk {
  if (!loaded) throw new Error("The MCP SDK is used before loadSdk().");
  return loaded;
}
