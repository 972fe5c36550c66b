// An HTTP server that records what it is sent.
import { listen } from "./index.ts";

/** `answer` gets each request and returns `{status, headers, body}`, or nothing for `{ok: true}`. */
export async function recorder(answer = () => undefined) {
  const requests = [];
  const origin = await listen(async (incoming, response) => {
    const bytes = Buffer.concat(await incoming.toArray());
    const { method, url, headers, socket } = incoming;
    const request = {
      method,
      url,
      headers,
      socket,
      bytes,
      text: bytes.toString(),
      query: new URL(url, origin).searchParams,
    };
    requests.push(request);
    const { status = 200, headers: extra, body = { ok: true } } = (await answer(request, requests.length)) ?? {};
    response.writeHead(status, { "content-type": "application/json", ...extra });
    response.end(typeof body === "string" || body instanceof Uint8Array ? body : JSON.stringify(body));
  });
  return { origin, requests, last: () => requests.at(-1) };
}
