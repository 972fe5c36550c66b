import { SluiceError } from "../../core/errors.ts";
import { isObject, quoteLargeIntegers } from "../../core/json.ts";
import { ENDS } from "../../system/lines.ts";
import { notJson, tooLarge } from "./errors.ts";
import type { Requests } from "./requests.ts";

export interface Reading {
  requests: Requests;
  /** Our request that this responses, if it is one. */
  on: number | undefined;
  maxMb: number;
  /** The body has ended or broken off. */
  ended?(cause: unknown): void;
}

/** Hands a message to `requests`, and returns what the SDK gets in its place. Large integers keep their digits. */
function pass(text: string, { requests, on }: Reading, whole: boolean): string {
  const large = requests.takeLarge(text);
  if (large) return JSON.stringify({ jsonrpc: "2.0", id: large, result: {} });
  const exact = quoteLargeIntegers(text);
  let message: unknown;
  try {
    message = JSON.parse(exact);
  } catch {
    // A stream may carry other things before its response.
    requests.unreadable(notJson(), text.slice(0, ENDS), text.slice(-ENDS), whole ? on : undefined);
    return text;
  }
  if (!isObject(message) || !requests.take(message, on)) return exact;
  // The SDK reconnects a stream on which it has seen no response.
  return message.method ? "" : JSON.stringify({ jsonrpc: "2.0", id: message.id ?? on, result: {} });
}

/** Reads a body as one message, or as server-sent events that each hold one. */
async function* read(
  body: ReadableStream<BufferSource>,
  events: boolean,
  reading: Reading,
): AsyncGenerator<Uint8Array> {
  const { requests, on, maxMb } = reading;
  let held = "";
  let data: string[] = [];
  let size = 0;
  let afterReturn = false;
  let cause: unknown;
  const line = (text: string): string => {
    if (text.startsWith("data:")) {
      size += text.length;
      data.push(text.slice(text[5] === " " ? 6 : 5));
      return "";
    }
    if (text || data.length === 0) return `${text}\n`;
    const message = data.join("\n");
    data = [];
    size = 0;
    return `data: ${(message && pass(message, reading, false)).replaceAll("\n", "\ndata: ")}\n\n`;
  };
  try {
    for await (const chunk of body.pipeThrough(new TextDecoderStream())) {
      const parts = events ? chunk.slice(afterReturn && chunk[0] === "\n" ? 1 : 0).split(/\r\n|\n|\r/) : [chunk];
      afterReturn = chunk.endsWith("\r");
      let out = "";
      for (const [index, part] of parts.entries()) {
        held += part;
        if (size + held.length > maxMb * 2 ** 20) {
          const start = (data[0] ?? held).slice(0, ENDS).replace(/^data:/, "");
          requests.unreadable(tooLarge(maxMb), start, "", on);
          throw tooLarge(maxMb);
        }
        if (index === parts.length - 1) break;
        out += line(held);
        held = "";
      }
      if (out) yield Buffer.from(out);
    }
    if (events) return;
    yield Buffer.from(pass(held, reading, true) || "[]");
  } catch (error) {
    cause = error;
    throw error;
  } finally {
    reading.ended?.(cause instanceof SluiceError ? cause : undefined);
  }
}

/** An HTTP answer whose messages go to `requests` first. One that is over the limit is cut off. */
export function watchedResponse(response: Response, reading: Reading): Response {
  const type = response.headers.get("content-type") ?? "";
  if (!response.body || !response.ok || response.status === 202 || !/json|event-stream/.test(type)) return response;
  const chunks = read(response.body, type.includes("event-stream"), reading);
  const body = new ReadableStream<Uint8Array>({
    async pull(out) {
      const { done, value } = await chunks.next();
      if (done) out.close();
      else out.enqueue(value);
    },
    cancel: async () => void (await chunks.return(undefined)),
  });
  return new Response(body, response);
}
