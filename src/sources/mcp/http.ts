import {
  type FetchLike,
  SSEClientTransport,
  StreamableHTTPClientTransport,
  type Transport,
} from "@modelcontextprotocol/client";
import { SluiceError } from "../../core/errors.ts";
import { quoteLargeIntegers, unmarkIntegers } from "../../core/json.ts";
import { type Credentials, withCredential } from "../../net/message.ts";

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

/** Sends credentials to the server's own origin only, and renews them once after a 401. */
async function authorized(url: URL, init: RequestInit, credentials: Credentials, renewed = false): Promise<Response> {
  const credential = await credentials.get();
  const sent = withCredential({ method: "", url, headers: Object.fromEntries(new Headers(init.headers)) }, credential);
  // The SDK follows redirects within the origin by itself, through this function.
  const response = await fetch(sent.url, { ...init, headers: sent.headers, redirect: "manual" });
  const { status, headers } = response;
  if (
    status !== 401 ||
    renewed ||
    !(await credentials.renew?.(credential, { status, headers: Object.fromEntries(headers) }))
  )
    return response;
  await response.body?.cancel();
  return authorized(url, init, credentials, true);
}

export function httpTransport(address: string, credentials: Credentials, sse: boolean, maxMb: number): Transport {
  const home = new URL(address);
  const exactFetch: FetchLike = async (input, init = {}) => {
    const url = new URL(input);
    const exact = typeof init.body === "string" ? { ...init, body: unmarkIntegers(init.body) } : init;
    return guarded(await (url.origin === home.origin ? authorized(url, exact, credentials) : fetch(url, exact)), maxMb);
  };
  const options = { fetch: exactFetch };
  return sse ? new SSEClientTransport(home, options) : new StreamableHTTPClientTransport(home, options);
}
