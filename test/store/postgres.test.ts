import { execFileSync } from "node:child_process";
import { chownSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { inspect } from "node:util";
import pg from "pg";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { openStore } from "../../src/store/open.js";
import { type PostgresStoreOptions, postgresStore } from "../../src/store/postgres/postgres-store.js";
import { storeConformance } from "../../src/testing/store-conformance.js";
import type { DatabaseServer } from "../support/database-server.js";
import { runtime, say, wired } from "../support/flows.js";
import { findPostgres, startPostgres } from "../support/postgres.js";
import { poll, requireProgram } from "../support/services.js";
import { append, closing, entries, expectFailure, expectFixture, serverStoreTests } from "./server-store.js";

test("PostgreSQL is installed", (context) => {
  expect(findPostgres() ?? requireProgram("initdb", context)).toMatch(/postgres$/);
});

test.each<[string, object, string]>([
  ["host=localhost password=hunter2", {}, "needs a URL"],
  ["postgres://user:12#hunter2@localhost/db", {}, "%23"],
  ["postgres://user:hunter2@localhost:port/db", {}, "needs a URL"],
  ["postgres://user:hunter2@localhost/db?schema=a%22b", {}, "schema: must be"],
  ["postgres://user:hunter2@localhost/db", { schema: "x".repeat(64) }, "schema: must be"],
  ["postgres://user:hunter2@localhost/db", { shema: "a" }, 'Did you mean "schema"'],
  ["postgres://user:hunter2@localhost/db", { maxConnections: 0 }, "maxConnections"],
])("%s with %j is refused at once, without showing the password", (url, options, words) => {
  expect(() => postgresStore(url, options)).toThrow(
    expect.toSatisfy(
      (error) => error.code === "INVALID_INPUT" && error.message.includes(words) && !inspect(error).includes("hunter2"),
    ),
  );
});

describe.skipIf(!findPostgres())("with a real server", () => {
  let server: DatabaseServer;
  beforeAll(async () => {
    server = await startPostgres();
  });
  afterAll(() => server?.stop());

  const open = (schema: string, options?: PostgresStoreOptions) =>
    closing(postgresStore(server.url, { schema, ...options }));

  async function connect(): Promise<pg.Client> {
    const client = new pg.Client(server.url);
    onTestFinished(() => client.end());
    await client.connect();
    return client;
  }

  /** The URL of a new user who is no superuser, and owns a database of the same name. */
  async function createUser(url: string, name: string, userLimit = -1, databaseLimit = -1): Promise<string> {
    const admin = new pg.Client(url);
    await admin.connect();
    await admin.query(`CREATE ROLE ${name} LOGIN PASSWORD 'hunter2' CONNECTION LIMIT ${userLimit}`);
    await admin.query(`CREATE DATABASE ${name} OWNER ${name} CONNECTION LIMIT ${databaseLimit}`);
    await admin.end();
    return `postgres://${name}:hunter2@${new URL(url).host}/${name}`;
  }

  test("each failure of TLS names a fix, and the fix works", async (context) => {
    const openssl = requireProgram("openssl", context);
    const secure = await startPostgres();
    onTestFinished(() => secure.stop());
    const at = (query: string) => closing(postgresStore(`${secure.url}?${query}`)).kinds();
    const fails = (query: string, words: string) => expectFailure(at(query), secure.url, "STORE_UNAVAILABLE", words);
    await fails("sslmode=require", "use sslmode=disable");

    const admin = new pg.Client(secure.url);
    onTestFinished(() => admin.end());
    await admin.connect();
    const folder = (await admin.query("SHOW data_directory")).rows[0].data_directory;
    const [key, cert] = [join(folder, "server.key"), join(folder, "server.crt")];
    const request = "req -x509 -newkey rsa:2048 -nodes -subj /CN=db -addext subjectAltName=DNS:localhost".split(" ");
    // The server takes only a key that its own user owns.
    const { uid, gid } = statSync(folder);
    execFileSync(openssl, [...request, "-keyout", key, "-out", cert], { stdio: "ignore" });
    chownSync(key, uid, gid);
    writeFileSync(join(folder, "pg_hba.conf"), "hostssl all all 127.0.0.1/32 scram-sha-256\n");
    await admin.query("ALTER SYSTEM SET ssl = on");
    await admin.query("SELECT pg_reload_conf()");
    await expect.poll(async () => (await admin.query("SHOW ssl")).rows[0].ssl).toBe("on");

    await fails("", "Add sslmode=verify-full");
    await fails("sslmode=require", "Add sslrootcert=FILE");
    expect(await at("sslmode=no-verify")).toEqual([]);
    expect(await at(`sslmode=require&sslrootcert=${cert}&host=localhost`)).toEqual([]);
  });

  test.each(["server", "role", "database"])("runs queue for the five connections that the %s allows", async (limit) => {
    const small =
      limit === "server"
        ? await startPostgres({ max_connections: "8", superuser_reserved_connections: "3" })
        : undefined;
    onTestFinished(() => small?.stop());
    const url = await createUser(
      (small ?? server).url,
      `few_${limit}`,
      limit === "role" ? 5 : -1,
      limit === "database" ? 5 : -1,
    );
    const work = wired({ a: say("a"), b: say("b") }, "START>a>b>END").build();
    // Three pools share the five, and no retry of a runtime's hides a refusal.
    const runtimes = [0, 1, 2].map(() => runtime({ store: postgresStore(url), outageMs: 0 }));
    const runs = await Promise.all(Array.from({ length: 100 }, (_, at) => runtimes[at % 3].run(work, {})));
    expect(runs.map(({ status }) => status)).toEqual(Array(100).fill("completed"));
  });

  test("a call that never gets a connection says so", async () => {
    const store = closing(postgresStore(await createUser(server.url, "shut_out", 0), { timeoutMs: 2000 }));
    await expect(store.kinds()).rejects.toThrow("no connection to spare");
  });

  async function createDatabase(name: string, settings = ""): Promise<string> {
    await (await connect()).query(`CREATE DATABASE ${name} TEMPLATE template0 ${settings}`);
    return server.url.replace(/postgres$/, name);
  }

  async function keepsRules(url: string, names: RegExp): Promise<void> {
    const rules = storeConformance.filter(({ name }) => names.test(name));
    expect(rules.length).toBeGreaterThan(1);
    for (const { run } of rules) await run(() => postgresStore(url));
  }

  serverStoreTests({ server: () => server, create: postgresStore, space: "schema", driver: "pg" });

  describe("the layout", () => {
    test("a store of layout 1 still opens", async () => {
      await (await connect()).query(
        readFileSync(new URL("../fixtures/stores/postgres-1.sql", import.meta.url), "utf8"),
      );
      await expectFixture(closing(openStore(`${server.url.replace("postgres:", "postgresql:")}?schema=fixture`)));
    });

    test("a newer layout is refused untouched, also by a store that was already open", async () => {
      const [client, store] = [await connect(), open("newer")];
      await store.commit([append("a", "0")]);
      await client.query("UPDATE newer.tropism_layout SET version = 2");
      for (const call of [() => store.commit([append("a", "1")]), () => store.kinds(), () => open("newer").kinds()]) {
        await expectFailure(call(), server.url, "STORE_TOO_NEW", "layout 2");
      }
      expect((await client.query("SELECT value FROM newer.tropism_entries")).rows).toEqual([{ value: "0" }]);
    });

    test("another program's table is refused, and nothing is created beside it", async () => {
      const client = await connect();
      await client.query("CREATE SCHEMA taken; CREATE TABLE taken.tropism_entries ()");
      await expectFailure(open("taken").kinds(), server.url, "STORE_CORRUPT", "another schema");
      expect((await client.query("SELECT FROM pg_tables WHERE schemaname = 'taken'")).rowCount).toBe(1);
    });

    test("missing entries or tables are an error, while a dropped schema starts again", async () => {
      const [client, store] = [await connect(), open("Damaged-1")];
      await store.commit([append("a", "0")]);
      await client.query('DELETE FROM "Damaged-1".tropism_entries');
      await expectFailure(entries(store, "a"), server.url, "STORE_CORRUPT", 'part of "a"');
      await client.query('DROP TABLE "Damaged-1".tropism_entries');
      await expectFailure(entries(store, "a"), server.url, "STORE_CORRUPT", "tables or functions");
      await client.query('DROP SCHEMA "Damaged-1" CASCADE');
      expect(await store.kinds()).toEqual([]);
    });

    test("a user who cannot create schemas is told so, and can use one that was made for them", async () => {
      const client = await connect();
      await client.query("CREATE USER app PASSWORD 'limited-user'");
      const url = Object.assign(new URL(server.url), { username: "app", password: "limited-user" }).href;
      const store = closing(postgresStore(url, { schema: "granted" }));
      await expectFailure(store.kinds(), url, "STORE_UNAVAILABLE", "create the schema");
      await client.query("CREATE SCHEMA granted AUTHORIZATION app");
      await store.commit([append("a", "0")]);
      expect(await entries(store, "a")).toEqual(["0"]);
    });

    test("a page and a read touch as few blocks among 20,000 logs as among 200, with no statistics", async () => {
      const client = await connect();
      const store = open("growing", { timeoutMs: 60_000 });
      const blocks = async (call: string) => {
        const sql = `EXPLAIN (ANALYZE, BUFFERS, FORMAT JSON) SELECT * FROM growing.tropism_${call}`;
        // After a few calls the server settles on a plan, and keeps it.
        for (let n = 0; n < 8; n++) await client.query(sql);
        const { Plan } = (await client.query(sql)).rows[0]["QUERY PLAN"][0];
        return Plan["Shared Hit Blocks"] + Plan["Shared Read Blocks"];
      };
      const costsAfterAdding = async (from: number, length: number) => {
        const numbers = Array.from({ length }, (_, n) => from + n);
        const head = (n: number) => ({ value: "", labels: [n < 20 ? "rare" : "common"] });
        await store.commit(numbers.map((n) => ({ ...append(`${n}`, "e"), createdAt: n, head: head(n) })));
        const costs: number[] = [];
        for (const listing of ["", "=rare"])
          costs.push(await blocks(`list(1, 0, 'run', '${listing}', 0, 99999, '', 20)`));
        return [...costs, await blocks("read(1, 0, 'run', '7', 0, 9)"), await blocks("kinds(1, 0)")];
      };
      const few = await costsAfterAdding(0, 200);
      const many = await costsAfterAdding(200, 19_800);
      // Deeper indexes account for a block or two in each look-up.
      for (const [index, cost] of many.entries()) expect(cost).toBeLessThan((few[index] ?? 0) * 2.5);
    });
  });

  describe("settings of the database", () => {
    test("ids keep their byte order under a linguistic collation", async () => {
      await keepsRules(await createDatabase("english", "LOCALE_PROVIDER icu ICU_LOCALE 'en'"), /UTF-8|awkward|paging/);
    });

    test("simultaneous commits still queue when transactions are serializable by default", async () => {
      const url = await createDatabase("strict");
      await (await connect()).query("ALTER DATABASE strict SET default_transaction_isolation = serializable");
      await keepsRules(url, /simultaneous|deadlock|counter/);
    });

    test("a database that is absent, or cannot hold every text, is refused", async () => {
      const url = await createDatabase("latin", "ENCODING 'LATIN1'");
      await expectFailure(closing(postgresStore(url)).kinds(), url, "STORE_UNAVAILABLE", "ENCODING 'UTF8'");
      await expectFailure(closing(postgresStore(`${url}2`)).kinds(), url, "STORE_UNAVAILABLE", "Create the database");
    });
  });

  describe("faults of PostgreSQL", () => {
    test("a read-only database can be read, says why it cannot be written, and works once it can", async () => {
      const url = await createDatabase("frozen");
      const [client, store] = [await connect(), closing(postgresStore(url))];
      await store.commit([append("a", "0")]);
      await store.close();
      await client.query("ALTER DATABASE frozen SET default_transaction_read_only = on");
      expect(await entries(store, "a")).toEqual(["0"]);
      await client.query("ALTER DATABASE frozen RESET default_transaction_read_only");
      await expectFailure(store.commit([append("a", "lost")]), url, "STORE_UNAVAILABLE", "read-only");
      await store.commit([append("a", "1")]);
      expect(await entries(store, "a")).toEqual(["0", "1"]);
    });

    // A test cannot fill a real disk without privileges, so a trigger raises what the server would.
    test.each([
      ["disk_full", "disk space"],
      ["out_of_memory", "out of memory"],
    ])("%s in the middle of a commit fails it whole", async (condition, words) => {
      const [client, store] = [await connect(), open(condition)];
      await store.commit([append("a", "0")]);
      await client.query(`
        SET search_path = ${condition};
        CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE ${condition}; END';
        CREATE TRIGGER refuse BEFORE INSERT ON tropism_entries FOR EACH ROW WHEN (NEW.value = 'large')
        EXECUTE FUNCTION refuse()`);
      await expectFailure(store.commit([append("a", "lost"), append("b", "large")]), server.url, "STORE_FULL", words);
      await store.commit([append("a", "1")]);
      expect([await entries(store, "a"), await entries(store, "b")]).toEqual([["0", "1"], undefined]);
    });

    test("a commit that waits too long for a lock is given up by the server too", async () => {
      const [client, store] = [await connect(), open("locked")];
      await store.commit([append("a", "0")]);
      await client.query("BEGIN; SELECT FROM locked.tropism_logs FOR UPDATE");
      const commit = open("locked", { timeoutMs: 4000 }).commit([append("a", "lost")]);
      await expectFailure(commit, server.url, "STORE_LOCKED", "stayed locked");
      await client.query("COMMIT");
      await store.commit([append("a", "1")]);
      expect(await entries(store, "a")).toEqual(["0", "1"]);
    });

    test("a connection that the server ends in the middle of a commit fails that commit alone", async () => {
      const [client, store] = [await connect(), open("ended")];
      await store.commit([append("a", "0")]);
      await client.query("BEGIN; SELECT FROM ended.tropism_logs FOR UPDATE");
      const failed = expectFailure(store.commit([append("a", "lost")]), server.url, "STORE_UNAVAILABLE", "dropped");
      const end = "SELECT pg_terminate_backend(pid) FROM pg_locks WHERE NOT granted";
      await poll("the commit to wait", async () => (await client.query(end)).rowCount);
      await failed;
      await client.query("COMMIT");
      expect(await entries(store, "a")).toEqual(["0"]);
    });

    test("an id too long for an index is refused as input", async () => {
      const id = Array.from({ length: 200 }, () => crypto.randomUUID()).join("");
      await expect(open("long").commit([append(id)])).rejects.toMatchObject({ code: "INVALID_INPUT" });
    });
  });
});
