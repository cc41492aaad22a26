// With `secure_delete`, SQLite overwrites a row when it is deleted. But when it moves rows between pages, it can leave
// copies in a page's unused space, and those outlive the row. Searching the whole file for them would make a deletion
// cost as much as the database is large. So the pages are found in the write-ahead log, which lists all that changed.
// Both layouts are described in https://www.sqlite.org/fileformat.html.

import { closeSync, openSync, readSync } from "node:fs";
import { type Database, pragma } from "./driver.js";

const WAL_HEADER = 32;
const FRAME_HEADER = 24;
const FRAMES_PER_READ = 32;
const FIRST_TEXT_BYTE = 0x20;
/** The length of a b-tree page's header, by its first byte. */
const PAGE_HEADERS: Readonly<Record<number, number>> = { 2: 12, 5: 12, 10: 8, 13: 8 };
/** Other pages begin with a page number. In a database of this many pages, that could look like a b-tree's first byte. */
const MAX_PAGES = 2 ** 25;

/** Overwrites the unused space of the pages that any process has changed. Use it inside a write transaction. */
export class PageWiper {
  readonly #db: Database;
  readonly #pageSize: number;
  readonly #checkpointFrames: number;
  readonly #zeros: Buffer;
  readonly #header = Buffer.alloc(WAL_HEADER);
  #chunk: Buffer | undefined;
  #file: number | undefined;
  /** How far the log has been searched. Its salt changes each time that it starts again. */
  #searched = { salt: 0n, frames: 0 };
  /** The salt of frames that are left from an earlier round of the log. */
  #oldSalt: bigint | undefined;

  constructor(db: Database) {
    this.#db = db;
    this.#pageSize = Number(pragma(db, "page_size"));
    this.#checkpointFrames = Number(pragma(db, "wal_autocheckpoint"));
    this.#zeros = Buffer.alloc(this.#pageSize);
  }

  /** Wipes only if the log is long enough for a checkpoint, as the next write may then start it again. */
  wipeIfDue(): void {
    const salt = this.#saltAt(this.#offsetOf(this.#checkpointFrames - 1) + 8);
    if (salt === undefined || salt === this.#oldSalt) return;
    if (salt === this.#saltAt(16)) this.wipe();
    else this.#oldSalt = salt;
  }

  wipe(): void {
    const pages = this.#pagesToWipe();
    if (!pages.size || Number(pragma(this.#db, "page_count")) >= MAX_PAGES) return;
    const read = this.#db.prepare<{ data: ArrayBuffer }>("SELECT data FROM sqlite_dbpage WHERE pgno = ?");
    const write = this.#db.prepare("UPDATE sqlite_dbpage SET data = ? WHERE pgno = ?");
    for (const number of pages) {
      const [row] = read.all(number);
      const page = row && Buffer.from(row.data);
      if (page && this.#leftoversIn(page)?.fill(0)) write.run(page, number);
    }
  }

  close(): void {
    if (this.#file !== undefined) closeSync(this.#file);
  }

  #pagesToWipe(): Set<number> {
    const pages = new Set<number>();
    const salt = this.#saltAt(16);
    if (salt === undefined) return pages;
    if (salt !== this.#searched.salt) this.#searched = { salt, frames: 0 };
    let position = this.#searched.frames;
    for (const frame of this.#framesFrom(position)) {
      if (frame.readBigUInt64BE(8) !== salt) break;
      position++;
      // Page 1 holds only the schema.
      if (frame.readUInt32BE(0) > 1 && this.#leftoversIn(frame.subarray(FRAME_HEADER)))
        pages.add(frame.readUInt32BE(0));
      // Frames after the last commit will be overwritten, so they are searched again.
      if (frame.readUInt32BE(4)) this.#searched.frames = position;
    }
    return pages;
  }

  /** The space between a b-tree page's cell pointers and its cells, unless it is blank. */
  #leftoversIn(page: Buffer): Buffer | undefined {
    const header = PAGE_HEADERS[page[0] as number];
    if (!header) return undefined;
    const end = page.readUInt16BE(5) || 65_536;
    let start = header + 2 * page.readUInt16BE(3);
    // Nearly every deletion leaves old cell pointers here. They hold no text, and are not worth a write.
    while (start < end && (page[start] as number) < FIRST_TEXT_BYTE && (page[start] || page[start + 1])) start += 2;
    return end > start && this.#zeros.compare(page, start, end, 0, end - start) ? page.subarray(start, end) : undefined;
  }

  *#framesFrom(first: number): Generator<Buffer> {
    const size = FRAME_HEADER + this.#pageSize;
    this.#chunk ??= Buffer.alloc(size * FRAMES_PER_READ);
    const chunk = this.#chunk;
    for (let bytes = chunk.length; bytes === chunk.length; first += FRAMES_PER_READ) {
      bytes = this.#read(chunk, chunk.length, this.#offsetOf(first));
      for (let at = 0; at + size <= bytes; at += size) yield chunk.subarray(at, at + size);
    }
  }

  #offsetOf(frame: number): number {
    return WAL_HEADER + frame * (FRAME_HEADER + this.#pageSize);
  }

  #saltAt(offset: number): bigint | undefined {
    return this.#read(this.#header, 8, offset) === 8 ? this.#header.readBigUInt64BE() : undefined;
  }

  /** Closing a file drops the process's locks on it. That is safe here, because SQLite takes none on this file. */
  #read(into: Buffer, bytes: number, offset: number): number {
    this.#file ??= openSync(`${this.#db.prepare<{ file: string }>("PRAGMA database_list").all()[0]?.file}-wal`, "r");
    return readSync(this.#file, into, 0, bytes, offset);
  }
}
