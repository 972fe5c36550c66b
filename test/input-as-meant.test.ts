import { beforeAll, describe, expect, test } from "vitest";
import { agentTools } from "../dist/index.js";
import { readConfig } from "../src/config/load.ts";
import { powersOf, widenings } from "../src/config/powers.ts";
import { content, param, recorder, spec } from "./support/http.ts";
import { ALLOW_ALL, gatewayWith, run } from "./support/index.ts";

const [string, integer] = [{ type: "string" }, { type: "integer" }];
const object = (properties) => ({ type: "object", properties });
const message = object({ text: string, count: integer, state: { enum: ["open", "closed"] }, details: object({}) });
const form = object({ "files[0]": { type: "string", contentEncoding: "binary" }, ...message.properties });
const post = (operationId, requestBody, ...parameters) => ({ post: { operationId, requestBody, parameters } });
const document = spec({
  "/alerts": {
    get: { operationId: "list", parameters: [param("limit", "query", integer), param("teams[]")] },
    ...post(
      "create",
      content(message, undefined, { example: { details: "Full." } }),
      param("due", "query", { ...string, nullable: true }),
    ),
  },
  "/messages": post("send", {
    content: { ...content(message).content, ...content(form, "multipart/form-data").content },
  }),
  "/forms": post(
    "submit",
    content(object({ note: { ...string, nullable: true } }), "application/x-www-form-urlencoded"),
  ),
  "/invoice": {
    get: { operationId: "invoice", responses: { 200: { content: { "application/json": {}, "application/pdf": {} } } } },
  },
  "/logo": { get: { operationId: "logo", responses: { 200: { content: { "image/png": {} } } } } },
  "/v1/{name=shelves/*}": { get: { operationId: "shelf" } },
  "/v1/{name=shelves/*/books/*}": { get: { operationId: "book" } },
});
const deny = (match, field, op, value) => ({ match, decision: "deny", when: [{ field, op, value }] });

let server, gateway;
beforeAll(async () => {
  server = await recorder();
  const api = { type: "openapi", spec: "spec.json", baseUrl: server.origin };
  const headers = { "Content-Type": "application/vnd.api+json", Accept: "application/vnd.api+json", "X-Version": "2" };
  const sources = {
    api,
    loose: { ...api, validate: "warn", overrides: { list: { validate: "refuse" } } },
    curl: { ...api, headers },
    verbs: { type: "rest", baseUrl: server.origin, headers },
  };
  const rules = [
    deny("*.create", "body.count", "=", 500),
    deny("loose.create", "body.state", "=", "closed"),
    deny("api.list", "teams[]", "contains", "board"),
  ];
  gateway = await gatewayWith(
    { sources, policy: { ...ALLOW_ALL, rules }, mcp: { tools: ["call", "describe"] } },
    { "spec.json": document },
  );
});

/** The request that a script makes, or the message of its error. */
async function sent(code) {
  const before = server.requests.length;
  const { error, warnings } = await gateway.execute(code);
  expect(server.requests.length - before).toBe(error ? 0 : 1);
  return error?.message ?? { ...server.last(), warnings };
}
const FILE = '{ filename: "a.png", content: new Uint8Array([1]) }';

test.each([
  ["api.list({}, { dryRun: true })", /no option "dryRun".*give dryRun to execute/],
  ['api.list({}, { accept: "text/csv" })', /put it in the first/],
  ['api.shelf("shelves/1", 2)', /not several values/],
  ["api.create({ body: { text: new Date().toISOString } })", /"text" is a function/],
  ["const details = {}; details.self = details; await api.create({ body: { details } })", /holds itself/],
  ["api.create({ body: { text: null } })", /"body.text" to be a string.*"validate": "warn" on the source api/],
  ["api.create({ due: null, body: {} })", /"due" is null/],
  ["api.submit({ body: { note: null } })", /"note" is null, which a form cannot hold/],
  [`api.create({ body: { photo: ${FILE} } })`, /"photo" is a file/],
  [`verbs.post({ path: "/a", body: { photo: ${FILE} } })`, /multipart\/form-data/],
  ['verbs.get({ path: "/a", headers: { "x-version": "3" } })', /config sets the header/],
  ['api.invoice({ accept: "pdf" })', /application\/json or application\/pdf/],
  ['api.shelf("shelves/1/books/2")', /a string like/],
  ['api.create({ body: { count: "500" } })', /denied/],
  ['api.list({ "teams[]": ["shop", "the-board"] })', /denied/],
  ['loose.create({ body: { state: "CLOSED" } })', /a policy rule reads/],
  ["loose.create({ body: { count: [500] } })", /a policy rule reads/],
  ["loose.submit({ other: 1 })", /no parameter "other"/],
  ['loose.list({ limit: "all" })', /to be an integer/],
])("%s is refused", async (code, problem) => expect(await sent(code)).toMatch(problem));

test.each([
  ['api.list({ limit: null, "teams[]": ["a", "b"] })', { url: "/alerts?teams%5B%5D=a&teams%5B%5D=b" }],
  ['Promise.all(["shelves/1"].map(api.shelf))', { url: "/v1/shelves/1" }],
  [
    'api.create({ body: \'{"count": "5", "details": "Empty."}\' })',
    { text: '{"count":5,"details":"Empty."}', warnings: [] },
  ],
  [
    "loose.create({ body: { text: null, count: 5 } })",
    { text: '{"text":null,"count":5}', warnings: [expect.stringContaining('"body.text"')] },
  ],
  ['api.send({ body: { text: "a" } })', { text: '{"text":"a"}' }],
  [
    `api.send({ body: { "files[0]": ${FILE}, count: 1, text: "a" } })`,
    { text: expect.stringMatching(/"text".*"count".*"a.png"/s) },
  ],
])("%s is sent", async (code, request) => expect(await sent(code)).toMatchObject(request));

test.each([
  ['api.invoice({ accept: "application/pdf" })', "accept", /^application\/pdf$/],
  ['curl.list({ accept: "text/csv" })', "accept", /^text\/csv$/],
  ['verbs.get({ path: "/a", accept: "text/csv" })', "accept", /^text\/csv$/],
  ["curl.list()", "accept", /vnd\.api/],
  ["curl.logo()", "accept", /^image\/png/],
  ["curl.create({ body: {} })", "content-type", /vnd\.api/],
  ['curl.submit({ body: { note: "a" } })', "content-type", /urlencoded/],
  [`curl.send({ body: { "files[0]": ${FILE} } })`, "content-type", /^multipart.*boundary/],
  ['verbs.post({ path: "/a", body: "a", headers: { "content-type": "text/csv" } })', "content-type", /^text\/csv$/],
])("%s has the right %s", async (code, header, value) => expect((await sent(code)).headers[header]).toMatch(value));

test("a signature shows accept only where the spec offers a choice", async () => {
  expect(await gateway.describe("api.invoice")).toMatch(/accept\?: .*"application\/pdf"/);
  expect(await gateway.describe("api.list")).not.toContain("accept");
});

test('turning on "validate": "warn" needs trust', () => {
  const powers = (more) => powersOf(readConfig({ sources: { wiki: { url: "https://wiki.example", ...more } } }));
  for (const edit of [{ validate: "warn" }, { overrides: { find: { validate: "warn" } } }])
    expect(widenings(powers({}), powers(edit))).toEqual(['the source "wiki"']);
});

describe("outside scripts", () => {
  test("the library applies dryRun, and refuses what it would drop", async () => {
    const before = server.requests.length;
    expect(await gateway.call("api.create", { body: {} }, { dryRun: true })).toBe("(planned)");
    await expect(gateway.call("api.create", { body: {} }, { dry_run: true })).rejects.toThrow('Did you mean "dryRun"');
    await expect(gateway.execute("api.create({})", { readonly: true })).rejects.toThrow('Did you mean "readOnly"');
    await expect(gateway.call("api.create", { body: new FormData() })).rejects.toThrow("FormData");
    expect(server.requests).toHaveLength(before);
  });

  test("tools take JSON text, and refuse a key that a batch would drop", async () => {
    const tools = agentTools(gateway);
    await tools.run("call", { calls: '[{"path": "api.list", "args": "{\\"limit\\": 3}"}]', parallel: "false" });
    expect(server.last().url).toBe("/alerts?limit=3");
    expect(await tools.run("describe", { names: '["api.list"]' })).toContain("limit?: number");
    expect(await tools.run("call", { calls: [{ path: "api.create", dryRun: true }] })).toContain(
      "Give dryRun beside calls",
    );
  });
});

test("a sort by locale gives Node's order, with options that change between comparisons", async () => {
  const names = Array.from({ length: 400 }, (_, n) => `${"aAäzÅ"[n % 5]}${(n * 37) % 101}`);
  const sorts = `[
    input.toSorted((a, b) => a.localeCompare(b)),
    input.toSorted(new Intl.Collator("sv").compare),
    input.toSorted((a, b) => a.localeCompare(b, ["de"], { sensitivity: "base", numeric: true }) || b.localeCompare(a)),
    input.toSorted((a, b) => a.localeCompare(b, "en", { numeric: true })),
    ["a".localeCompare("A", "en", { sensitivity: "base" }), "a".localeCompare("A", "en"), "1".localeCompare(1)],
  ]`;
  expect(await run(gateway, `return ${sorts}`, { input: names })).toEqual(
    new Function("input", `return ${sorts}`)(names),
  );
  expect((await gateway.execute('"a".localeCompare("b", "no such locale")')).error.message).toMatch(/^RangeError/);
});

test("a function's text has none of the marks that give errors their line", async () =>
  expect(await run(gateway, "return String(() => { while (false) {} return; })")).not.toContain("loop"));
