import type { IncomingMessage } from "node:http";
import { promisify } from "node:util";
import { brotliDecompress, gunzip, inflate, inflateRaw } from "node:zlib";
import { FetchError, shownUrl } from "./errors.js";

/** Reads and decompresses a response. `maxBytes` holds for what is sent and again for what it unpacks to. */
export async function readBody(response: IncomingMessage, url: URL, maxBytes: number): Promise<Buffer> {
  const tooLarge = () =>
    new FetchError("FETCH_TOO_LARGE", `${shownUrl(url)} is larger than ${maxBytes} bytes. Raise maxBytes to read it.`);
  const pieces: Buffer[] = [];
  let size = 0;
  for await (const piece of response as AsyncIterable<Buffer>) {
    size += piece.length;
    if (size > maxBytes || Number(response.headers["content-length"]) > maxBytes) throw tooLarge();
    pieces.push(piece);
  }
  let body: Buffer = Buffer.concat(pieces);
  const codings = response.headers["content-encoding"]?.toLowerCase().split(",") ?? [];
  for (const coding of codings.reverse().slice(0, 3)) {
    const unpack = unpackerFor(coding.trim(), body);
    if (!unpack || !body.length) continue;
    body = await promisify(unpack)(body, { maxOutputLength: maxBytes }).catch((error: NodeJS.ErrnoException) => {
      throw error.code === "ERR_BUFFER_TOO_LARGE" ? tooLarge() : error;
    });
  }
  return body;
}

function unpackerFor(coding: string, body: Buffer): typeof gunzip | undefined {
  if (coding === "gzip" || coding === "x-gzip") return gunzip;
  if (coding === "br") return brotliDecompress;
  // Some servers leave out the zlib header that "deflate" calls for.
  if (coding === "deflate") return ((body[0] ?? 0) & 0x0f) === 8 ? inflate : inflateRaw;
  return undefined;
}
