import { statSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { recorder, spec } from "../support/http.ts";
import { sluice } from "../support/index.ts";
import { KEY, machine } from "../support/machine.ts";

const paths = { "/user": { get: { operationId: "me" } } };
const html = (body) => ({ headers: { "content-type": "text/html" }, body: `<!doctype html>${body}` });
/** An app that serves these pages, and has no others. */
const app = (pages) => recorder(({ url }) => pages[url] ?? { status: 404 });

describe("add finds an app's spec", () => {
  const served = { body: spec(paths, { servers: [{ url: "http://localhost:8080/v1" }] }) };
  const embedded = `window.onload = function() {\n  var options = ${JSON.stringify({ swaggerDoc: served.body }, null, 2)};\n}`;
  test.each([
    ["at a usual place", "/", "/swagger.v1.json", { "/": html("Welcome") }],
    ["under the app's own path", "/shop/", "/shop/v3/api-docs", {}],
    ["by a page's own setting", "/docs", "/a/b.json", { "/docs": html('<redoc spec-url="/a/b.json">') }],
    [
      "through a redirect, Swagger UI's script and its config",
      "/ui",
      "/ui/own",
      {
        "/ui": { status: 302, headers: { location: "/ui/index.html" } },
        "/ui/index.html": html('<script src="./swagger-initializer.js"></script>'),
        "/ui/swagger-initializer.js": {
          body: 'SwaggerUIBundle({ url: "http://elsewhere.invalid/swagger.json", "configUrl": "/config" })',
        },
        "/config": { body: { configUrl: "/swagger-config", urls: [{ url: "/ui/own" }] } },
      },
    ],
    [
      "inside the script of swagger-ui-express",
      "/api-docs/",
      "/api-docs/swagger-ui-init.js",
      { "/api-docs/": html('<script src="./swagger-ui-init.js">'), "/api-docs/swagger-ui-init.js": { body: embedded } },
    ],
  ])("%s", async (_how, given, place, pages) => {
    const { origin } = await app({ [place]: served, ...pages });
    expect((await machine().cli("add", origin + given)).json()).toMatchObject({
      entry: { type: "openapi", spec: origin + place, baseUrl: `${origin}/v1` },
      operations: 1,
    });
  });

  test("or says that it found none", async () => {
    const { origin } = await app({ "/": html("Welcome") });
    expect((await machine().cli("add", origin)).json()).toMatchObject({
      entry: { type: "rest" },
      notes: [expect.stringContaining("No spec was found")],
    });
  });
});

describe("add --auth", () => {
  const schemes = {
    password: { type: "http", scheme: "basic" },
    query: { type: "apiKey", in: "query", name: "access_token" },
    sudo: { type: "apiKey", in: "header", name: "Sudo" },
    header: { type: "apiKey", in: "header", name: "X-Key" },
    prefixed: { type: "apiKey", in: "header", name: "Authorization", description: 'Put "token" before it.' },
  };
  const offering = (...names) =>
    spec(paths, { components: { securitySchemes: schemes }, security: names.map((name) => ({ [name]: [] })) });

  test.each([
    [["password", "query", "sudo", "header"], KEY, { headers: { "x-key": KEY } }],
    [["password", "query"], KEY, { url: `/user?access_token=${KEY}` }],
    [["query", "prefixed"], KEY, { headers: { authorization: `token ${KEY}` } }],
    [["password"], `ada:${KEY}`, { headers: { authorization: `Basic ${btoa(`ada:${KEY}`)}` } }],
    [[], KEY, { headers: { authorization: `Bearer ${KEY}` } }],
  ])("picks the best of %j, and keeps the secret in .env", async (names, secret, expected) => {
    const api = await recorder();
    const { cli, read, cwd } = machine({}, { "api.json": names.length ? offering(...names) : spec(paths) });
    const added = await cli("add", "shop", "api.json", "--base-url", api.origin, "--auth", secret);
    expect(added.stdout + read("sluice.json")).not.toContain(KEY);
    expect([read(".env").includes(KEY), statSync(join(cwd, ".env")).mode & 0o077]).toEqual([true, 0]);
    await cli("call", "shop.me");
    expect(api.last()).toMatchObject(expected);
  });

  test("reads the secret from standard input, finds a spec that needs it, and refuses one that the API does", async () => {
    const { origin } = await recorder(({ url, headers }) => {
      if (headers.authorization !== `Bearer ${KEY}`) return { status: 401 };
      return { "/openapi.json": { body: spec(paths) }, "/user": {} }[url] ?? { status: 404 };
    });
    const { cwd, home } = machine();
    const add = (input) => sluice(["add", "shop", origin, "--auth"], { cwd, env: { HOME: home }, input });
    expect((await add("revoked-token\n")).error().message).toMatch(/401[\s\S]*Nothing was added/);
    expect((await add(`${KEY}\n`)).json()).toMatchObject({
      entry: { type: "openapi", auth: { type: "bearer", token: "${SHOP_TOKEN}" } },
      notes: expect.arrayContaining(["GET /user accepts the credential."]),
    });
  });

  test("and --spec-auth each send their secret to one origin only", async () => {
    const api = await recorder();
    const host = await recorder(({ headers }) =>
      headers.authorization === "Bearer spec-secret" ? { body: spec(paths) } : { status: 401 },
    );
    const { cli } = machine();
    const flags = ["--base-url", api.origin, "--auth", KEY];
    expect((await cli("add", "shop", `${host.origin}/api.json`, ...flags)).error().message).toContain('"specAuth"');
    await cli("add", "shop", `${host.origin}/api.json`, ...flags, "--spec-auth", "spec-secret");
    expect((await cli("call", "shop.me")).code).toBe(0);
    const secretsAt = ({ requests }) => new Set(requests.flatMap(({ headers }) => headers.authorization ?? []));
    expect([host, api].map(secretsAt)).toEqual([new Set(["Bearer spec-secret"]), new Set([`Bearer ${KEY}`])]);
  });
});
