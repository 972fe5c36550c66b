import {
  type FetchLike,
  SSEClientTransport,
  StreamableHTTPClientTransport,
  type Transport,
} from "@modelcontextprotocol/client";
import { SluiceError } from "../../core/errors.ts";
import { quoteLargeIntegers, unmarkIntegers } from "../../core/json.ts";

/** Gives the SDK an answer whose large integers are in quotes, and cuts off a message that is over the limit. */
function guarded(response: Response, maxMb: number): Response {
  const type = response.headers.get("content-type") ?? "";
  if (!response.body || !response.ok || !/json|event-stream/.test(type)) return response;
  const events = type.includes("event-stream");
  let held = "";
  const exact = (text: string): string =>
    events ? text.replace(/^data:.*/gm, quoteLargeIntegers) : quoteLargeIntegers(text);
  const body = response.body.pipeThrough(new TextDecoderStream()).pipeThrough(
    new TransformStream<string, Uint8Array>({
      transform(chunk, out) {
        const end = events ? chunk.lastIndexOf("\n") + 1 : 0;
        if (held.length + chunk.length > maxMb * 2 ** 20)
          throw new SluiceError(
            "limit_exceeded",
            `The server sent a message over limits.resultMb, which is ${maxMb} MB. Ask for less at once.`,
          );
        if (end) out.enqueue(Buffer.from(exact(held + chunk.slice(0, end))));
        held = end ? chunk.slice(end) : held + chunk;
      },
      flush: (out) => out.enqueue(Buffer.from(exact(held))),
    }),
  );
  return new Response(body, response);
}

export function httpTransport(url: string, headers: Record<string, string>, sse: boolean, maxMb: number): Transport {
  const exactFetch: FetchLike = async (input, init) =>
    guarded(
      await fetch(input, typeof init?.body === "string" ? { ...init, body: unmarkIntegers(init.body) } : init),
      maxMb,
    );
  const options = { requestInit: { headers }, fetch: exactFetch };
  return sse ? new SSEClientTransport(new URL(url), options) : new StreamableHTTPClientTransport(new URL(url), options);
}
