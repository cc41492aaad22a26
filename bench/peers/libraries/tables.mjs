// Storage by hand, for the bare loop and for the AI SDK, which has none of its own.

import { createRequire } from "node:module";

export const openSqlite = (path) =>
  createRequire(import.meta.url)("better-sqlite3")(path).exec("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL");

/** Threads as one row for each message. A thread is read when a turn starts, and added to when the turn ends. */
export const messageTable = ({ sqlite, postgres }) => (sqlite ? onSqlite(sqlite) : onPostgres(postgres));

function onSqlite(path) {
  const db = openSqlite(path).exec("CREATE TABLE messages (id INTEGER PRIMARY KEY, thread TEXT, value TEXT)");
  const select = db.prepare("SELECT value FROM messages WHERE thread = ? ORDER BY id").pluck();
  const insert = db.prepare("INSERT INTO messages (thread, value) VALUES (?, ?)");
  return {
    read: (thread) => select.all(thread).map((value) => JSON.parse(value)),
    add: db.transaction((thread, messages) => messages.map((message) => insert.run(thread, JSON.stringify(message)))),
  };
}

async function onPostgres(connectionString) {
  const pool = new (await import("pg")).Pool({ connectionString });
  await pool.query("CREATE TABLE messages (id SERIAL PRIMARY KEY, thread TEXT, value JSON)");
  const select = "SELECT value FROM messages WHERE thread = $1 ORDER BY id";
  const insert = "INSERT INTO messages (thread, value) SELECT $1, json_array_elements($2)";
  return {
    read: async (thread) => (await pool.query(select, [thread])).rows.map(({ value }) => value),
    add: (thread, messages) => pool.query(insert, [thread, JSON.stringify(messages)]),
  };
}
