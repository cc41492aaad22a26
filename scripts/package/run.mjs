import { execFile } from "node:child_process";
import { readdirSync } from "node:fs";
import { join } from "node:path";

/** The environment without what would send a run or a trace elsewhere. */
export const env = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^(TROPISM|OTEL|OPENAI)_/.test(name)),
);

/**
 * Resolves what a program prints, or rejects with that and its stderr.
 * @param {string} cwd
 * @param {string} program
 * @param {string[]} args
 * @returns {Promise<string>}
 */
export function run(cwd, program, ...args) {
  return new Promise((resolve, reject) => {
    execFile(program, args, { cwd, env, timeout: 600_000 }, (error, stdout) =>
      error ? reject(new Error(`${error.message}\n${stdout}`)) : resolve(stdout),
    );
  });
}

/**
 * Packs the package into `folder`, and resolves the tarball's path. To spare that build, set TROPISM_PACKED to the
 * absolute path of a folder into which it has been packed already.
 * @param {string} root
 * @param {string} folder
 */
export async function pack(root, folder) {
  const packed = process.env.TROPISM_PACKED || folder;
  if (packed === folder) await run(root, "npm", "pack", "--pack-destination", folder);
  const name = readdirSync(packed).find((file) => file.endsWith(".tgz"));
  if (!name) throw new Error(`There is no tarball in ${packed}.`);
  return join(packed, name);
}

/**
 * Prints whether the work succeeded. If it did not, the process fails when it ends.
 * @param {string} what
 * @param {() => unknown} work
 */
export async function check(what, work) {
  try {
    await work();
    console.log(`ok    ${what}`);
  } catch (error) {
    console.log(`FAIL  ${what}\n${error instanceof Error ? error.message : error}`);
    process.exitCode = 1;
  }
}

/**
 * Adds packages to a project, and resolves how many npm says that it added.
 * @param {string} project
 * @param {string[]} packages
 * @returns {Promise<number>}
 */
export async function install(project, ...packages) {
  return JSON.parse(await run(project, "npm", "install", "--json", "--no-audit", "--no-fund", ...packages)).added;
}
