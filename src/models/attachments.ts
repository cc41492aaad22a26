// The images and PDFs of a request.

import { createHash } from "node:crypto";
import { readFile, stat } from "node:fs/promises";
import { basename } from "node:path";
import { z } from "zod";
import { InputError, messageOf } from "../errors/base.js";
import type { ProviderRequest } from "./adapter.js";
import type { FileSource, ImageSource, Message } from "./model.js";
import { isPdf } from "./pdf.js";

const MAX_MB = 20;
const MAX_BYTES = MAX_MB * 2 ** 20;
/** Each format's first bytes, read as Latin-1. */
const FORMATS = { png: /^\x89PNG/, jpeg: /^\xff\xd8\xff/, gif: /^GIF8/, webp: /^RIFF.{4}WEBP/s };

/** A bare text is refused, so that what a user sent as a URL is never read as a path. */
function sourceSchema<Shape extends z.ZodRawShape>(type: string, shape: Shape) {
  const url = z
    .string()
    .regex(
      new RegExp(`^(https?://|data:${type})`, "i"),
      `expected an http, https or data:${type.replace(/\W$/, "")} URL`,
    );
  return z.union(
    [
      z.strictObject({ path: z.string().min(1), ...shape }),
      z.strictObject({ url, ...shape }),
      z.strictObject({ bytes: z.instanceof(Uint8Array), ...shape }),
    ],
    "expected { path }, { url } or { bytes }",
  );
}

/** Checks an `ImageSource`. */
export const imageSchema = sourceSchema("image/", {});
/** Checks a `FileSource`. */
export const fileSchema = sourceSchema("application/pdf;base64,", { name: z.string().min(1).max(255).optional() });
/** Checks the attachments of a request, a user message or an agent's input. */
export const attachmentsShape = { images: z.array(imageSchema).optional(), files: z.array(fileSchema).optional() };

/** A message's images. */
export const imagesOf = (message: Message) => (message.role === "user" ? message.images : undefined);
/** A message's PDFs. */
export const filesOf = (message: Message) => (message.role === "user" ? message.files : undefined);
/** Whether a message has a list of images or of PDFs. */
export const hasAttachments = (message: Message): boolean => Boolean(imagesOf(message) ?? filesOf(message));

/** Whether a request refers to an attachment by path or URL. That can change, so the answer is not cached. */
export function hasReferences({ messages }: ProviderRequest): boolean {
  const isReference = (source: ImageSource) => "path" in source || ("url" in source && /^http/i.test(source.url));
  return messages.some((message) => imagesOf(message)?.some(isReference) || filesOf(message)?.some(isReference));
}

/** The message with a digest in place of each attachment's bytes, which would be huge as JSON. */
export function withAttachmentsDigested(message: Message): unknown {
  if (!hasAttachments(message)) return message;
  const short = (source: FileSource) =>
    "bytes" in source ? createHash("sha256").update(source.bytes).digest("base64url") + (source.name ?? "") : source;
  return { ...message, images: imagesOf(message)?.map(short), files: filesOf(message)?.map(short) };
}

/** The message with every attachment as a URL. Throws an `InputError`. */
export async function withAttachmentsLoaded(message: Message): Promise<Message> {
  if (message.role !== "user" || !(message.images || message.files)) return message;
  const { images, files } = message;
  return {
    ...message,
    ...(images && { images: await Promise.all(images.map(loadImage)) }),
    ...(files && { files: await Promise.all(files.map(loadFile)) }),
  };
}

async function loadImage(image: ImageSource, index: number): Promise<{ url: string }> {
  const what = "path" in image ? `The image "${image.path}"` : `The image at images[${index}]`;
  const url = await urlOf(what, image, (bytes) => {
    const format = imageFormatOf(bytes);
    if (!format) throw new InputError(`${what} is not a PNG, JPEG, GIF or WebP image. Convert it to one of those.`);
    return `image/${format}`;
  });
  return { url };
}

async function loadFile(file: FileSource, index: number): Promise<{ url: string; name: string }> {
  const what = "path" in file ? `The file "${file.path}"` : `The file at files[${index}]`;
  const url = await urlOf(what, file, (bytes) => {
    if (isPdf(bytes)) return "application/pdf";
    throw new InputError(`${what} is not a PDF. Give an image in images, and a text in the message.`);
  });
  return { url, name: file.name ?? ("path" in file ? basename(file.path) : `document-${index + 1}.pdf`) };
}

/** The type comes from the content and not the file name, so a wrong path cannot send another file to a provider. */
async function urlOf(what: string, source: ImageSource, typeOf: (bytes: Uint8Array) => string): Promise<string> {
  if ("url" in source) {
    checkSize(what, source.url.length * 0.75);
    return source.url;
  }
  const bytes = "path" in source ? await fileBytes(what, source.path) : source.bytes;
  checkSize(what, bytes.length);
  return `data:${typeOf(bytes)};base64,${Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString("base64")}`;
}

/** The format of an image by its first bytes, if providers accept it. */
export function imageFormatOf(bytes: Uint8Array): string | undefined {
  const start = String.fromCharCode(...bytes.subarray(0, 12));
  return Object.entries(FORMATS).find(([, signature]) => signature.test(start))?.[0];
}

async function fileBytes(what: string, path: string): Promise<Uint8Array> {
  const unreadable = (cause: unknown): never => {
    throw new InputError(`${what} cannot be read: ${messageOf(cause)}`, { cause });
  };
  const file = await stat(path).catch(unreadable);
  if (!file.isFile()) throw new InputError(`${what} is not a file.`);
  checkSize(what, file.size);
  return readFile(path).catch(unreadable);
}

function checkSize(what: string, bytes: number): void {
  if (bytes > MAX_BYTES) throw new InputError(`${what} is larger than ${MAX_MB} MB. Make it smaller.`);
}

/** Whether an image or a file in a caller's input would be read from this machine's disk. */
export function hasLocalFile(input: Record<string, unknown>): boolean {
  const listed = (value: unknown): (Record<string, unknown> | null)[] => (Array.isArray(value) ? value : []);
  const holders = [input, ...listed(input.messages), ...listed(Object(input.handoff).since)];
  // A flow may keep other things under `files`, such as a path with its content. No model would take those.
  const isLocalFile = (file: Record<string, unknown> | null) =>
    file?.path !== undefined && fileSchema.safeParse(file).success;
  return holders.some(
    (each) => listed(each?.images).some((image) => image?.path !== undefined) || listed(each?.files).some(isLocalFile),
  );
}
