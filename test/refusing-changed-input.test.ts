import { describe, expect, test } from "vitest";
import { inexactNumberIn } from "../src/core/json.ts";
import { content, param, recorder, spec } from "./support/http.ts";
import { ALLOW_ALL, configFile, daemonFor, open, sluice } from "./support/index.ts";
import { apiOf, startServer, tokenFor } from "./support/server.ts";

const server = await recorder();
const properties = {
  id: { type: "integer" },
  amount: { type: "number" },
  text: { type: "string" },
  kind: { enum: ["a", "b"] },
  meta: { type: "object" },
};
const document = spec({
  "/notes": { post: { operationId: "note", requestBody: content({ type: "object", properties }) } },
  "/notes/{id}": { delete: { operationId: "remove", parameters: [param("id", "path", { type: "integer" })] } },
});
const source = { type: "openapi", spec: "spec.json", baseUrl: server.origin, undo: false };
const rule = (value) => ({ match: "api.note", when: [{ field: "body.kind", op: "=", value }], decision: "deny" });
const file = configFile(
  {
    sources: { api: source, loose: { ...source, validate: "warn" } },
    policy: { ...ALLOW_ALL, rules: [rule("b"), rule("c")] },
  },
  { "spec.json": document },
);
const cli = daemonFor(file);
const gateway = await open({ configFile: file });
const ID = "1234567890123456789";

test.each(["99999999.999999999", "1234567890123456.7", "0.12345678901234567", "9007199254740993.0", "1e-999"])(
  "%s would be changed",
  (number) => expect(inexactNumberIn(`[${number}]`)).toBe(number),
);

test.each(["0.10000000000000001", "0.30000000000000004", "1.500000000000000000000", "1e300", ID])(
  "%s is taken",
  (number) => expect(inexactNumberIn(`[${number}]`)).toBeUndefined(),
);

describe("a literal that JavaScript rounds", () => {
  test.each([
    `api.remove({ id: ${ID} })`,
    `const id = ${ID}; await api.remove({ id })`,
    `for (const id of [${ID}]) await api.remove({ id })`,
    `await Promise.all([${ID}].map((id) => api.remove({ id })))`,
    "api.remove({ id: 72057594037927936 })",
    "const body = { amount: -0.12345678901234567891 }; await api.note({ body })",
  ])("is refused in %s", async (code) => {
    const { error, calls } = await gateway.execute(`\n${code}`);
    expect([error, calls]).toMatchObject([
      { line: 2, message: expect.stringMatching(/"[\d.]{17,}".*Nothing ran/) },
      [],
    ]);
  });

  test.each([
    "const PI = 3.14159265358979323846; await api.note({ body: { amount: 2 * PI } })",
    "api.note({ body: { amount: Math.min(1e21, 9223372036854775807) } })",
    `return ${ID}`,
  ])("is left alone in %s", async (code) => expect((await gateway.execute(code)).error).toBeUndefined());
});

describe("the command line", () => {
  test.each([
    ['call api.note --args {} --args {"body":{}}', /--args is given twice/],
    ["call api.note --stdin --args {}", /--stdin and --args/],
    ["run -e 1 -e 2", /--eval is given twice/],
    ["run -e input --input 0.12345678901234567891", /would be sent as/],
    ["call api.note id=1 --output bogus", /no output format/],
    ['call api.note {"id":7}', /Write \{"body": \{"id"/],
    ["call api.note extra=1", /--args '\{"body": \{"extra"/],
    ["call api.remove id=3 dryRun=true", /write --dry-run\. Nothing/],
  ])("refuses %s", async (line, message) => {
    const before = server.requests.length;
    expect((await cli(...line.split(" "))).error().message).toMatch(message);
    expect(server.requests).toHaveLength(before);
  });

  test("prints a write's whole result when --fields does not fit it", async () => {
    const { code, stderr, json } = await cli("call", "--fields", "bogus", "api.note", "id=1");
    expect([code, stderr, json()]).toEqual([0, expect.stringMatching(/is done, so do not repeat/), expect.anything()]);
  });

  test('leaves a flag of another type to "validate": "warn"', async () => {
    await cli("call", "loose.note", "id=abc", "--output", "text", "--output", "json");
    expect(server.last().text).toBe('{"id":"abc"}');
  });

  test("refuses a secret of two lines", async () => {
    const added = await sluice(["add", server.origin, "--auth", "--config", file], { input: "one\ntwo\n" });
    expect(added.error().message).toContain("several lines");
  });
});

test("a rule on a value outside an enum gets a warning", async () => {
  const { stdout } = await sluice(["doctor", "--config", file]);
  expect(stdout.match(/rules\[\d\](?=[^}]*never matches)/g)).toEqual(["rules[1]"]);
});

test("the REST API refuses an option in the query, and an input that would be rounded", async () => {
  const token = await tokenFor(file, "--scope", "read,write");
  const api = apiOf((await startServer(file)).url, token);
  const code = "api.note({ body: { amount: input } })";
  const before = server.requests.length;
  expect((await api("/v1/runs?dryRun=true", { code, input: 1 })).text).toContain("Put it in the body");
  expect((await api("/v1/runs/none/undo?readOnly=true", {})).status).toBe(400);
  expect((await api("/v1/runs", `{"code": "${code}", "input": 0.12345678901234567}`)).status).toBe(400);
  expect(server.requests).toHaveLength(before);
});

test("a large integer gets a warning only where the schema gives it no type", async () => {
  const warningsOf = async (body) => (await gateway.execute("api.note({ body: input })", { input: body })).warnings;
  expect(await warningsOf({ id: ID, text: ID })).toEqual([]);
  expect(await warningsOf({ meta: { x: [ID] } })).toEqual([expect.stringMatching(/"body.meta.x.* as text/)]);
});

test("the library sends a bigint with all its digits", async () => {
  await gateway.call("api.remove", { id: BigInt(ID) });
  expect(server.last().url).toBe(`/notes/${ID}`);
});
