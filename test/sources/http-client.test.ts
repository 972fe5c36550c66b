import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { param, recorder, spec, specified } from "../support/http.ts";
import { ALLOW_ALL, gatewayWith, listen, run } from "../support/index.ts";

const KEY = "s3cret-key-value";
const things = (rest, parameters = []) =>
  spec({ "/things": { get: { operationId: "read", parameters }, post: { operationId: "write" } } }, rest);
const secured = (scheme, parameters) => things({ components: { securitySchemes: { it: scheme } } }, parameters);

test.each([
  [400, "invalid_arguments"],
  [401, "auth_required"],
  [403, "upstream_error"],
  [404, "not_found"],
  [429, "rate_limited"],
  [500, "upstream_error"],
  [503, "unavailable"],
  [504, "timeout"],
])("HTTP %i is %s, with the status and body, and a write is not sent again", async (status, code) => {
  const { gateway, requests } = await specified(things(), { answer: () => ({ status, body: { why: "no" } }) });
  await expect(gateway.call("api.write")).rejects.toMatchObject({ code, data: { status, body: { why: "no" } } });
  expect(requests).toHaveLength(1);
});

test("a read is retried, as late as Retry-After says, on one connection", async () => {
  const times = [];
  const answer = (_, n) =>
    times.push(Date.now()) && [{ status: 429, headers: { "retry-after": "1" } }, { status: 503 }][n - 1];
  const { gateway, requests } = await specified(things(), { answer });
  expect(await gateway.call("api.read")).toEqual({ ok: true });
  expect(times[1] - times[0]).toBeGreaterThan(950);
  expect([requests.length, new Set(requests.map(({ socket }) => socket)).size]).toEqual([3, 1]);
});

test("retries end, and spare a long wait and a GET that the config calls a write", async () => {
  const down = await specified(things(), { answer: () => ({ status: 503 }) });
  const later = await specified(things(), { answer: () => ({ status: 429, headers: { "retry-after": "3600" } }) });
  const write = await specified(things(), {
    answer: () => ({ status: 503 }),
    source: { overrides: { read: { effect: "write" } } },
  });
  await expect(later.gateway.call("api.read")).rejects.toMatchObject({ data: { retryAfterMs: 3_600_000 } });
  for (const { gateway } of [down, write]) await expect(gateway.call("api.read")).rejects.toThrow("HTTP 503");
  expect([down, later, write].map(({ requests }) => requests.length)).toEqual([3, 1, 1]);
});

test("a write with no answer is unknown", async () => {
  const cut = await specified(things(), { answer: ({ socket }) => void socket.destroy() });
  const silent = await specified(things(), { answer: () => new Promise(() => {}), source: { timeoutMs: 300 } });
  expect(await cut.gateway.execute("await api.write()")).toMatchObject({
    error: { code: "unavailable" },
    calls: [{ status: "unknown" }],
  });
  expect(await silent.gateway.execute("await api.write()")).toMatchObject({
    error: { code: "timeout" },
    calls: [{ status: "unknown" }],
  });
  expect(cut.requests).toHaveLength(1);
});

test("answers are unpacked and decoded, within the size cap", async () => {
  const big = JSON.stringify("x".repeat(2 ** 21));
  const answers = [
    { headers: { "content-encoding": "gzip" }, body: gzipSync('{"a":1}') },
    { headers: { "content-type": "text/plain; charset=iso-8859-1" }, body: Buffer.from("café", "latin1") },
    { body: big },
    { headers: { "content-encoding": "gzip" }, body: gzipSync(big) },
  ];
  const { gateway } = await specified(things(), { answer: () => answers.shift(), config: { limits: { resultMb: 1 } } });
  expect([await gateway.call("api.read"), await gateway.call("api.read")]).toEqual([{ a: 1 }, "café"]);
  while (answers.length) await expect(gateway.call("api.read")).rejects.toMatchObject({ code: "limit_exceeded" });
});

const apiKey = { type: "apiKey", key: KEY };
test.each([
  [{ type: "bearer", token: KEY }, { type: "http", scheme: "bearer" }, { headers: { authorization: `Bearer ${KEY}` } }],
  [{ type: "basic", username: "u", password: KEY }, {}, { headers: { authorization: `Basic ${btoa(`u:${KEY}`)}` } }],
  [apiKey, { type: "apiKey", in: "header", name: "X-Shop" }, { headers: { "x-shop": KEY } }],
  [apiKey, { type: "apiKey", in: "query", name: "key" }, { url: `/things?key=${KEY}` }],
  [apiKey, { type: "apiKey", in: "cookie", name: "sid" }, { headers: { cookie: `sid=${KEY}` } }],
  [{ type: "bearer", token: KEY }, { type: "apiKey", in: "header", name: "X-Shop" }, { headers: { "x-shop": KEY } }],
  [
    { ...apiKey, in: "query", name: "k" },
    { type: "apiKey", in: "header", name: "X-Shop" },
    { url: `/things?k=${KEY}` },
  ],
])("credential %# goes where it belongs, and is never shown", async (auth, scheme, sent) => {
  const answer = ({ method, url, headers }) => ({ status: method === "GET" ? 200 : 500, body: { url, headers } });
  const { gateway, last } = await specified(secured(scheme), { source: { auth }, answer });
  const outcome = await gateway.execute(
    "console.log(await api.write().catch((e) => [e.message, e.data])); return api.read({}, { raw: true })",
  );
  expect(last()).toMatchObject(sent);
  const plan = await gateway.execute("await api.write()", { dryRun: true });
  expect(plan.calls[0]).toMatchObject({
    status: "planned",
    request: { method: "POST", url: expect.stringMatching(/\/things$/) },
  });
  expect(JSON.stringify(outcome)).toContain("[REDACTED]");
  for (const form of [KEY, btoa(`u:${KEY}`)]) expect(JSON.stringify([outcome, plan])).not.toContain(form);
});

test("no argument replaces a credential or a configured header", async () => {
  const parameters = [
    param("key"),
    param("X-Tenant", "header"),
    param("Host", "header"),
    param("filter", "query", { type: "object" }),
  ];
  const source = { auth: apiKey, headers: { "x-tenant": "ours" } };
  const { gateway, last } = await specified(secured({ type: "apiKey", in: "query", name: "key" }, parameters), {
    source,
  });
  for (const name of ["key", "X-Tenant", "Host"])
    await expect(gateway.call("api.read", { [name]: "theirs" })).rejects.toThrow("has no parameter");
  await gateway.call("api.read", { filter: { KEY: "theirs", a: 1 } });
  expect(last()).toMatchObject({ url: `/things?a=1&key=${KEY}`, headers: { "x-tenant": "ours" } });
});

test("credentials follow a redirect within the origin only", async () => {
  const other = await recorder();
  const answer = ({ url }) => ({
    status: 307,
    headers: { location: url.startsWith("/things") ? "/moved" : `${other.origin}${url}` },
  });
  const source = { auth: { ...apiKey, in: "query", name: "key" }, headers: { "X-Token": KEY } };
  const { gateway, last } = await specified(things(), { source, answer });
  expect(await gateway.call("api.read")).toEqual({ ok: true });
  expect(last()).toMatchObject({ url: `/moved?key=${KEY}`, headers: { "x-token": KEY } });
  expect(other.last().url).toBe("/moved");
  expect(JSON.stringify(other.last().headers)).not.toContain(KEY);
  await expect(gateway.call("api.write")).rejects.toThrow("may not follow");
  expect(other.requests).toHaveLength(1);
});

test("a redirect loop ends, and only HTTP is followed", async () => {
  const redirect = (location) => specified(things(), { answer: () => ({ status: 302, headers: { location } }) });
  await expect((await redirect("/things")).gateway.call("api.read")).rejects.toThrow("redirected more than 5 times");
  await expect((await redirect("file:///nothing")).gateway.call("api.read")).rejects.toThrow("no plain HTTP address");
});

/** Issues numbered tokens, and says whether a request has the newest one that is not revoked. */
async function issuer() {
  const state = { issued: 0, revoked: 0 };
  const server = await recorder(({ headers, text }) =>
    headers.authorization === `Basic ${btoa(`app:${KEY}`)}` && text === "grant_type=client_credentials&scope=a+b"
      ? { body: { access_token: `token-number-${++state.issued}`, expires_in: 3600 } }
      : { status: 401, body: { error: "invalid_client" } },
  );
  const accepts = ({ headers }) =>
    state.issued > state.revoked && headers.authorization === `Bearer token-number-${state.issued}`;
  return {
    state,
    accepts,
    tokenUrl: `${server.origin}/token`,
    auth: { type: "clientCredentials", clientId: "app", clientSecret: KEY, scopes: ["a", "b"] },
  };
}

test("client credentials get one token for many calls, and one more after a 401", async () => {
  const { state, accepts, tokenUrl, auth } = await issuer();
  const document = secured({ type: "oauth2", flows: { clientCredentials: { tokenUrl } } });
  const { gateway } = await specified(document, {
    source: { auth },
    answer: (request) => ({ status: accepts(request) ? 200 : 401 }),
  });
  for (const issued of [1, 2]) {
    await run(gateway, "await Promise.all([api.read(), api.write(), api.read(), api.write()])");
    expect(state.issued).toBe(issued);
    state.revoked = issued;
  }
  const wrong = await specified(document, { source: { auth: { ...auth, clientSecret: "another-secret" } } });
  await expect(wrong.gateway.call("api.read")).rejects.toMatchObject({
    code: "auth_required",
    message: expect.stringContaining("invalid_client"),
  });
  expect(wrong.requests).toEqual([]);
});

test("an MCP server over HTTP takes auth too", async () => {
  const { McpServer, createMcpHandler } = await import("@modelcontextprotocol/server");
  const { getRequestListener } = await import("@hono/node-server");
  const handler = createMcpHandler(() => {
    const server = new McpServer({ name: "locked", version: "1" });
    server.registerTool("ping", {}, () => ({ content: [{ type: "text", text: "pong" }] }));
    return server;
  });
  const { state, accepts, tokenUrl, auth } = await issuer();
  const serve = getRequestListener(handler.fetch, { overrideGlobalObjects: false });
  const url = await listen((request, response) =>
    accepts(request) && request.headers["x-team"] ? serve(request, response) : response.writeHead(401).end(),
  );
  const gateway = await gatewayWith({
    sources: { locked: { url, headers: { "X-Team": "a" }, auth: { ...auth, tokenUrl } } },
    policy: ALLOW_ALL,
  });
  expect(await gateway.call("locked.ping")).toBe("pong");
  state.revoked = 1;
  expect([await gateway.call("locked.ping"), state.issued]).toEqual(["pong", 2]);
});
