// An HTTP server that records what it is sent.
import { ALLOW_ALL, gatewayWith, listen } from "./index.ts";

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

/** A spec with these paths. */
export function spec(paths, rest = {}) {
  return { openapi: "3.1.0", info: { title: "Shop", version: "1" }, paths, ...rest };
}

/** A gateway whose source `api` has this spec, and the recording server behind it. */
export async function specified(document, { answer, source, config } = {}) {
  const server = await recorder(answer);
  const api = { type: "openapi", spec: "spec.json", baseUrl: server.origin, ...source };
  const gateway = await gatewayWith({ sources: { api }, policy: ALLOW_ALL, ...config }, { "spec.json": document });
  return { ...server, gateway };
}

export const param = (name, place = "query", schema = { type: "string" }, rest = {}) => ({
  name,
  in: place,
  schema,
  ...rest,
});
export const content = (schema, type = "application/json", rest = {}) => ({ content: { [type]: { schema, ...rest } } });
