import {
  type FetchLike,
  SSEClientTransport,
  StreamableHTTPClientTransport,
  type Transport,
} from "@modelcontextprotocol/client";
import { SluiceError } from "../../core/errors.ts";
import { unmarkIntegers } from "../../core/json.ts";
import { type Credentials, withCredential } from "../../net/message.ts";
import type { Changes } from "./changes.ts";
import { Cookies } from "./cookies.ts";
import { neverLeft } from "./errors.ts";
import type { McpOptions } from "./options.ts";
import type { Requests } from "./requests.ts";
import { watchedResponse } from "./responses.ts";

type Send = (url: URL, init: RequestInit) => Promise<Response>;

/** How the body of one of our own requests starts. */
const OWN_REQUEST = /^\{"jsonrpc":"2\.0","id":(\d+),"method"/;

/** Whether a status shows that the server did nothing. A 303 points to the result of what it did. */
function turnedAway(status: number): boolean {
  return (status >= 300 && status < 500 && status !== 303) || status === 501;
}

/** Sends credentials to the server's own origin only, and renews them once after a 401. Only a `needed` request speaks for a login. */
async function authorized(
  send: Send,
  url: URL,
  init: RequestInit,
  credentials: Credentials,
  needed: boolean,
  renewed = false,
): Promise<Response> {
  const credential = await credentials.get();
  const own = Object.fromEntries(new Headers(init.headers));
  const sent = withCredential({ method: "", url, headers: own }, credential);
  // The transport prescribes these, whatever the config's headers say.
  for (const [name, value] of Object.entries(own)) if (/^(accept|content-type)$/.test(name)) sent.headers[name] = value;
  // The SDK follows redirects within the origin by itself, through this function.
  const response = await send(sent.url, { ...init, headers: sent.headers, redirect: "manual" });
  const { status, headers } = response;
  if (response.ok && needed) await credentials.accepted?.(credential);
  if (status !== 401 && status !== 403) return response;
  const refusal = { status, headers: Object.fromEntries(headers) };
  try {
    if (status === 403 || renewed || !(await credentials.renew?.(credential, refusal))) {
      if (needed) await credentials.refused?.(credential, refusal);
      return response;
    }
  } catch (error) {
    await response.body?.cancel();
    throw error;
  }
  await response.body?.cancel();
  return authorized(send, url, init, credentials, needed, true);
}

export function httpTransport(
  { url: address = "", credentials, http }: McpOptions,
  sse: boolean,
  maxMb: number,
  requests: Requests,
  changes: Changes,
): Transport {
  const home = new URL(address);
  const cookies = new Cookies();
  const exactFetch: FetchLike = async (input, init = {}) => {
    const url = new URL(input);
    const body = typeof init.body === "string" ? unmarkIntegers(init.body) : init.body;
    const on = Number(typeof body === "string" ? OWN_REQUEST.exec(body)?.[1] : undefined) || undefined;
    const own = url.origin === home.origin;
    const method = init.method ?? "GET";
    const send: Send = async (to, sent) => {
      requests.mark(on, true);
      const response = await http.fetch(to, sent, !own).catch((error: unknown) => {
        if (error instanceof SluiceError || neverLeft(error)) requests.mark(on, false);
        throw error;
      });
      if (own) cookies.take(response.headers.getSetCookie());
      if (turnedAway(response.status)) requests.mark(on, false);
      return response;
    };
    const exact = { ...init, body };
    const headers = { ...Object.fromEntries(new Headers(init.headers)), ...cookies.header };
    const needed = sse || method === "POST";
    const sending = own ? authorized(send, url, { ...exact, headers }, credentials, needed) : send(url, exact);
    if (method !== "GET") return watchedResponse(await sending, { requests, on, maxMb });
    if (sse) return watchedResponse(await sending, { requests, on, maxMb, ended: lost });
    const response = await sending.catch((error: unknown) => {
      changes.closed(false);
      throw error;
    });
    const open = response.ok && /event-stream/.test(response.headers.get("content-type") ?? "");
    if (open) changes.opened();
    // Any other answer means that the server offers no stream.
    else if (response.status >= 500 || response.status === 429) changes.closed(false);
    return watchedResponse(response, { requests, on, maxMb, ended: () => open && changes.closed(true) });
  };
  // On SSE the stream is the session, and the SDK would reopen it without a greeting.
  const lost = (cause: unknown): void => {
    requests.close(cause ?? new SluiceError("unavailable", "The server closed the connection before it answered."));
    void transport.close();
  };
  const options = { fetch: exactFetch };
  const transport = sse ? new SSEClientTransport(home, options) : new StreamableHTTPClientTransport(home, options);
  return transport;
}
