// Reads the body of a response off its connection.
import type { Readable } from "node:stream";
import { promisify } from "node:util";
import { brotliDecompress, constants, inflateRaw, unzip } from "node:zlib";
import { type SluiceError, systemCode } from "../core/errors.ts";
import type { HttpResponse } from "./message.ts";

/** What ends one event of a stream, for the media types that a server may keep open for ever. */
function separatorsOf(type: string): string[] {
  if (/event-stream/i.test(type)) return ["\n\n", "\r\n\r\n", "\r\r"];
  return /ndjson|jsonl|stream=watch/i.test(type) ? ["\n"] : [];
}

async function unpacked(bytes: Buffer, encoding: string, maxOutputLength: number, cut: boolean): Promise<Buffer> {
  const packings = encoding.toLowerCase().match(/[\w-]+/g) ?? [];
  let body = bytes;
  for (const packing of bytes.length ? packings.slice(-3).reverse() : []) {
    const zlib = { maxOutputLength, ...(cut && { finishFlush: constants.Z_SYNC_FLUSH }) };
    const brotli = { maxOutputLength, ...(cut && { finishFlush: constants.BROTLI_OPERATION_FLUSH }) };
    // Some servers leave the zlib header out of `deflate`.
    if (packing === "deflate" && (body.readUInt8() & 15) !== 8) body = await promisify(inflateRaw)(body, zlib);
    else if (/^((x-)?gzip|deflate)$/.test(packing)) body = await promisify(unzip)(body, zlib);
    else if (packing === "br") body = await promisify(brotliDecompress)(body, brotli);
    else if (/^(zstd|(x-)?compress)$/.test(packing)) throw new Error(`it is packed with ${packing}, unasked`);
  }
  return body;
}

export interface Bounds {
  maxBytes: number;
  tooLarge(): SluiceError;
  /** When to stop listening to a stream, and settle for its events so far. Without it, only a whole body will do. */
  listenUntil?: number;
}

export async function receive(
  stream: Readable,
  headers: Record<string, string>,
  { maxBytes, tooLarge, listenUntil }: Bounds,
): Promise<Pick<HttpResponse, "body" | "cut">> {
  const separators = listenUntil === undefined ? [] : separatorsOf(headers["content-type"] ?? "");
  const chunks: Buffer[] = [];
  let size = 0;
  let cut: HttpResponse["cut"];
  const stop = (): void => {
    cut = "time";
    stream.destroy();
  };
  const timer = listenUntil && separators.length ? setTimeout(stop, listenUntil - Date.now()) : undefined;
  try {
    for await (const chunk of stream) {
      size += chunk.length;
      // Events grow when they are written as JSON, and must still fit.
      if (timer && size > maxBytes / 2 && !headers["content-length"]) cut = "size";
      else if (size > maxBytes || Number(headers["content-length"]) > maxBytes) throw tooLarge();
      if (cut === "size") break;
      chunks.push(chunk);
    }
  } catch (error) {
    if (!cut && !(timer && size > 0 && /^(UND_ERR_SOCKET|ECONNRESET)$/.test(systemCode(error) ?? ""))) throw error;
    cut ??= "connection";
  } finally {
    clearTimeout(timer);
  }
  const body = await unpacked(Buffer.concat(chunks), headers["content-encoding"] ?? "", maxBytes, cut !== undefined);
  if (!cut) return { body };
  const ends = separators.map((mark) => (body.includes(mark) ? body.lastIndexOf(mark) + mark.length : 0));
  return { body: body.subarray(0, Math.max(...ends)), cut };
}
