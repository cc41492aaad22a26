// Installs the other libraries, and a Node.js that all of them run on, and then runs the benchmark with it.

import { execFileSync, spawnSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { delimiter, dirname, join } from "node:path";
import { fileURLToPath } from "node:url";

const bench = fileURLToPath(new URL("..", import.meta.url));
const prefix = join(bench, "..", ".services", "node22");
const isOld = Number.parseInt(process.versions.node, 10) < 22;
const node = isOld ? join(prefix, "bin", "node") : process.execPath;
const env = {
  ...process.env,
  PATH: dirname(node) + delimiter + process.env.PATH,
  ...(isOld && { npm_config_nodedir: prefix }),
};
const run = (program, ...args) => execFileSync(program, args, { cwd: bench, env, stdio: ["ignore", 2, 2] });

function isInstalled([name, version]) {
  const manifest = join(bench, "node_modules", name, "package.json");
  return existsSync(manifest) && JSON.parse(readFileSync(manifest, "utf8")).version === version;
}

if (!existsSync(node))
  run("micromamba", "create", "-yq", "-p", prefix, "--override-channels", "-c", "conda-forge", "nodejs=22");
const { dependencies } = JSON.parse(readFileSync(join(bench, "package.json"), "utf8"));
if (!Object.entries(dependencies).every(isInstalled)) run("npm", "ci", "--ignore-scripts");
// The SQLite checkpointer of LangGraph.js needs this driver, and the bare loop uses it too.
if (spawnSync(node, ["-e", 'require("better-sqlite3")(":memory:")'], { cwd: bench }).status)
  run("npm", "rebuild", "better-sqlite3");

const args = [join(bench, "peers", "main.mjs"), ...process.argv.slice(2)];
process.exitCode = spawnSync(node, args, { env, stdio: "inherit" }).status ?? 1;
