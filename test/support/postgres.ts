import { execFile, execFileSync, spawnSync } from "node:child_process";
import { randomUUID } from "node:crypto";
import {
  chownSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  realpathSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { promisify } from "node:util";
import { type DatabaseServer, installationsOf, launchServer } from "./database-server.js";

/** Debian keeps the server's programs off the PATH, in a folder for each version. */
const DEBIAN = "/usr/lib/postgresql";

/** PostgreSQL refuses to run as root. */
const owner = process.getuid?.() === 0 ? { uid: idOfNobody("-u"), gid: idOfNobody("-g") } : undefined;
// The C locale is always there, and keeps the server's messages in English.
const options = { ...owner, env: { PATH: process.env.PATH, LC_ALL: "C", TZ: "UTC0" } };
const password = randomUUID();

let found: string | undefined;
/** What `initdb` made. Copying that takes a fraction of the time, so a process runs it only once. */
let emptyCluster: Promise<[name: string, content: Buffer | undefined][]> | undefined;

/** The path of `postgres`, if it is installed. */
export function findPostgres(): string | undefined {
  if (found) return found;
  const versions = existsSync(DEBIAN) ? readdirSync(DEBIAN).sort((a, b) => Number(b) - Number(a)) : [];
  const debian = versions.map((version) => join(DEBIAN, version, "bin"));
  const all = installationsOf("postgres", "initdb", debian).map((path) =>
    join(dirname(realpathSync(path)), "postgres"),
  );
  // The project's own copy may lie where only root can go, such as root's home.
  found = all.find((path) => spawnSync(path, ["--version"], { ...owner, cwd: "/" }).status === 0) ?? all[0];
  return found;
}

/** Starts a PostgreSQL with its usual durability. `settings` are added to its command line, and win. */
export async function startPostgres(settings: Readonly<Record<string, string>> = {}): Promise<DatabaseServer> {
  const program = findPostgres();
  if (!program) throw new Error("PostgreSQL is not installed. Put it on the PATH or in .services/postgres/bin.");
  emptyCluster ??= initialise(program);
  const entries = await emptyCluster;
  const folder = newFolder();
  for (const [name, content] of entries) {
    const path = join(folder, name);
    if (content) writeFileSync(path, content, { mode: 0o600 });
    else mkdirSync(path, 0o700);
    handOver(path);
  }
  return launchServer({
    program,
    folder,
    options,
    args: (port) => [
      ...["-D", "data"],
      ...Object.entries({ listen_addresses: "127.0.0.1", port, unix_socket_directories: "", ...settings }).map(
        ([name, value]) => `--${name}=${value}`,
      ),
    ],
    url: (port) => `postgres://tropism:${password}@127.0.0.1:${port}/postgres`,
    ready: /ready to accept (read.only )?connections/,
    // This ends every process of the server with no checkpoint, where SIGKILL would leave all but the first running.
    crashSignal: "SIGQUIT",
  });
}

/** Makes a database, and resolves its folders and files, with each folder before what it holds. */
async function initialise(program: string): Promise<[string, Buffer | undefined][]> {
  const folder = newFolder();
  try {
    writeFileSync(join(folder, "password"), password);
    handOver(join(folder, "password"));
    const args = ["-D", "data", "-U", "tropism", "-E", "UTF8", "-A", "scram-sha-256", "--pwfile=password", "--no-sync"];
    await promisify(execFile)(join(dirname(program), "initdb"), args, { ...options, cwd: folder });
    const names = readdirSync(folder, { recursive: true, encoding: "utf8" }).sort();
    const contentOf = (path: string) => (statSync(path).isFile() ? readFileSync(path) : undefined);
    return names.map((name) => [name, contentOf(join(folder, name))]);
  } catch (cause) {
    throw new Error(`${program} could not make a database${owner ? ' as the user "nobody"' : ""}.`, { cause });
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

function newFolder(): string {
  const folder = mkdtempSync(join(tmpdir(), "tropism-postgres-"));
  handOver(folder);
  return folder;
}

function handOver(path: string): void {
  if (owner) chownSync(path, owner.uid, owner.gid);
}

function idOfNobody(flag: string): number {
  return Number(execFileSync("id", [flag, "nobody"], { encoding: "utf8" }));
}
