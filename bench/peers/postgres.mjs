// A real PostgreSQL on loopback, started when it is first needed.

import pg from "pg";
import { tsImport } from "tsx/esm/api";

let server;
let databases = 0;

/** Resolves the URL of an empty database. */
export async function newDatabase() {
  server ??= await (await tsImport("../../test/support/postgres.ts", import.meta.url)).startPostgres();
  const name = `bench${++databases}`;
  const client = new pg.Client(server.url);
  await client.connect();
  await client.query(`CREATE DATABASE ${name}`);
  await client.end();
  return new URL(name, server.url).href;
}

export const stopPostgres = () => server?.stop();
