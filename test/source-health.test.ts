import { writeFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { readConfigFile } from "../src/config/load.ts";
import { LOCAL } from "../src/core/outcome.ts";
import { checkFor } from "../src/gateway/browse.ts";
import { Host } from "../src/gateway/host.ts";
import { param, recorder, spec } from "./support/http.ts";
import { atEnd, configFile, open } from "./support/index.ts";

const TOKEN = "good-token-0123";
const bearer = (token) => ({ type: "bearer", token });
const get = (operationId, more) => ({ get: { operationId, ...more } });

/** Another gateway on a config's store, as `doctor` or the console would open it. */
async function observer(file) {
  const host = await Host.open(readConfigFile(file));
  atEnd(() => host.close());
  const { catalog, guard } = host.setup;
  const seen = async (name, caller = LOCAL) =>
    (await host.accessFor(caller).catalog.sources(true)).find((source) => source.name === name);
  const check = async (name) => ({ ...(await checkFor(catalog.slot(name), guard, LOCAL)), ...(await seen(name)) });
  return { seen, check };
}

describe("a source's health", () => {
  test("is what the last calls of any gateway showed, without their words", async () => {
    let status = 200;
    const api = await recorder(() => ({ status, body: { said: "salary of Ada" } }));
    const file = configFile({ sources: { api: { type: "rest", baseUrl: api.origin } } });
    const [first, second, { seen }] = await Promise.all([
      open({ configFile: file }),
      open({ configFile: file }),
      observer(file),
    ]);
    const call = (gateway, next) => {
      status = next;
      return gateway.call("api.get", { path: "/a" }).catch(() => {});
    };
    await call(second, 200);
    await call(first, 401);
    await expect
      .poll(() => seen("api"))
      .toMatchObject({
        state: "failed",
        error: { code: "auth_required", message: expect.stringContaining("HTTP 401"), at: expect.any(String) },
      });
    expect(JSON.stringify(await seen("api"))).not.toContain("salary");
    await call(first, 404);
    expect((await seen("api")).state).toBe("failed");
    await call(second, 200);
    await expect.poll(async () => (await seen("api")).state, { timeout: 10_000 }).toBe("ready");
  });

  test("starts afresh when the source's config changes", async () => {
    const api = await recorder(() => ({ status: 401 }));
    const config = (token) => ({ sources: { api: { type: "rest", baseUrl: api.origin, auth: bearer(token) } } });
    const file = configFile(config("revoked-token"));
    expect((await (await observer(file)).check("api")).state).toBe("failed");
    writeFileSync(file, JSON.stringify(config(TOKEN)));
    expect((await (await observer(file)).seen("api")).state).toBe("ready");
  });
});

describe("checking an API", async () => {
  const api = await recorder(({ url, headers: { authorization } }) => {
    if (url.startsWith("/open") || url.endsWith("/version")) return {};
    if (url.startsWith("/page")) return { headers: { "content-type": "text/html" }, body: "<html>Sign in</html>" };
    if (url.startsWith("/closed")) return { status: 403 };
    if (url.startsWith("/broken")) return { status: 500 };
    if (url.startsWith("/moved")) return { status: 404 };
    if (authorization === `Bearer ${TOKEN}`)
      return url === "/graphql" ? { body: { data: { __typename: "Query" } } } : {};
    if (url.startsWith("/slack")) return { body: { ok: false, error: "invalid_auth" } };
    if (url === "/graphql") return { body: { errors: [{ message: "no", extensions: { code: "UNAUTHENTICATED" } }] } };
    if (url.startsWith("/keys") && authorization) return { status: 403, body: { message: "The API key is invalid." } };
    return { status: 401 };
  });
  const source = (base, token, more) => ({
    type: "openapi",
    spec: "spec.json",
    baseUrl: api.origin + base,
    auth: token && bearer(token),
    ...more,
  });
  const graph = (token) => ({
    type: "graphql",
    url: `${api.origin}/graphql`,
    schema: "s.graphql",
    auth: bearer(token),
  });
  const paths = {
    "/logout": get("logout"),
    "/orders": { ...get("listOrders"), post: { operationId: "createOrder" } },
    "/search": get("search", { parameters: [param("q", "query", undefined, { required: true })] }),
    "/user": get("me"),
    "/version": get("version"),
  };
  const sources = {
    good: source("/v1", TOKEN),
    revoked: source("/v1", "revoked-token"),
    forbidden: source("/keys", "revoked-token"),
    slack: source("/slack", "revoked-token"),
    open: source("/open", TOKEN),
    broken: source("/broken", undefined, { exclude: ["version"] }),
    moved: source("/moved", undefined, { exclude: ["version"] }),
    guarded: source("/guarded", TOKEN, { overrides: { me: { effect: "write" } } }),
    page: source("/page", undefined, { exclude: ["version"] }),
    closed: source("/closed", TOKEN, { exclude: ["version"] }),
    graphPage: { ...graph(TOKEN), url: `${api.origin}/page` },
    graph: graph(TOKEN),
    graphRevoked: graph("revoked-token"),
    tool: { type: "command", commands: { go: { run: ["no-such-program"] } } },
  };
  const policy = { rules: [{ match: "guarded.listOrders", decision: "ask" }] };
  const files = { "spec.json": spec(paths), "s.graphql": "type Query { a: Int }" };
  const { check } = await observer(configFile({ sources, policy }, files));

  test.each([
    ["good", "GET /user accepts the credential"],
    ["graph", "The query { __typename } accepts the credential"],
  ])("confirms the credential of %s by a read that needs it", async (name, checked) => {
    expect(await check(name)).toMatchObject({ state: "ready", checked });
  });

  test.each([
    ["revoked", "auth_required", /GET \/user failed\. HTTP 401/],
    ["forbidden", "auth_required", /key is invalid/],
    ["slack", "auth_required", /invalid_auth/],
    ["graphRevoked", "auth_required", /__typename/],
    ["broken", "upstream_error", /HTTP 500/],
    ["tool", "unavailable", /no-such-program: it is not installed/],
  ])("finds that %s has failed", async (name, code, message) => {
    expect(await check(name)).toMatchObject({
      state: "failed",
      error: { code, message: expect.stringMatching(message) },
    });
  });

  test.each([
    ["page", /web page/],
    ["closed", /HTTP 403/],
    ["graphPage", /no GraphQL answer/],
  ])("does not say that anything of %s worked", async (name, why) => {
    const { checked, unchecked } = await check(name);
    expect([checked, unchecked]).toEqual([undefined, expect.stringMatching(why)]);
  });

  test.each([
    ["open", /credential was not checked/],
    ["moved", /No read worked.*HTTP 404/],
  ])("says what it could not check of %s", async (name, unchecked) => {
    expect(await check(name)).toMatchObject({ state: "ready", unchecked: expect.stringMatching(unchecked) });
  });

  test("sends only plain reads that policy allows", async () => {
    await check("guarded");
    const sent = api.requests.filter(({ url }) => url.startsWith("/guarded"));
    expect(new Set(sent.map(({ method, url }) => `${method} ${url}`))).toEqual(new Set(["GET /guarded/version"]));
  });
});
