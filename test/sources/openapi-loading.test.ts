import { readdirSync, symlinkSync, truncateSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { content, recorder, spec, specified } from "../support/http.ts";
import { configFile, gatewayWith, open, scratch } from "../support/index.ts";

const config = (location, rest) => ({ sources: { api: { type: "openapi", spec: location, ...rest } } });
const load = (files, location = Object.keys(files)[0], rest = {}) => gatewayWith(config(location, rest), files);
const returning = (schema, rest) => spec({ "/a": { get: { responses: { 200: content(schema) } } } }, rest);
const YAML = "openapi: 3.0.3\npaths:\n  /menu:\n    get:\n      summary: Café menu\n";

test.each([
  ["a byte-order mark", (text) => `\ufeff${text}`],
  ["CRLF", (text) => text.replaceAll("\n", "\r\n")],
  ["UTF-16", (text) => Buffer.from(`\ufeff${text}`, "utf16le")],
])("a spec with %s reads the same", async (_name, save) => {
  for (const text of [YAML, JSON.stringify(spec({ "/menu": { get: { summary: "Café menu" } } }), null, 1)])
    expect(await (await load({ spec: save(text) })).describe("api")).toContain("api.getMenu: Café menu");
});

test.each([
  ["<!DOCTYPE html><title>Docs</title>", "looks like an HTML page"],
  ["type Query {\n  a: Int\n}", "looks like a GraphQL schema"],
  ['{"order": [], "requests": []}', "looks like a Postman collection of format 1"],
  ["asyncapi: 3.0.0", "looks like an AsyncAPI document"],
  ['{"name": "x", "main": "y"}', "looks like data with the keys name, main"],
  ["  \n", "is empty"],
  ["openapi: 3.0.0\npaths:\n  /a: [\nb: 1", /spec:4: .* not valid JSON or YAML/],
  [`{"openapi": "3.0.0", "a": ${"[".repeat(5000)}${"]".repeat(5000)}}`, "nested more than 200 levels"],
  [
    `${YAML}l0: &l0 [a, a]\n${Array.from({ length: 40 }, (_, n) => `l${n + 1}: &l${n + 1} [*l${n}, *l${n}]`).join("\n")}`,
    "YAML aliases",
  ],
])("what is no usable spec says why (%#)", async (text, message) => {
  await expect((await load({ spec: text })).describe("api")).rejects.toThrow(message);
});

test("a spec over the size limit is refused", async () => {
  const file = join(scratch({ "big.json": "" }), "big.json");
  truncateSync(file, 129 * 2 ** 20);
  await expect((await load({}, file)).describe("api")).rejects.toThrow("over the limit of 128 MB");
});

test("a fault costs at most its operation, and is named with its place", async () => {
  const { gateway } = await specified(
    spec({
      "/a": { get: { responses: { 200: content({ $ref: "#/nowhere" }) } }, put: "oops" },
      "/b": { get: { parameters: [{ in: "query" }] } },
    }),
  );
  const text = await gateway.describe("api");
  expect(text).toContain(
    "spec.json: paths./a.get.responses.200.content.application/json.schema: the reference #/nowhere leads nowhere",
  );
  expect(text).toContain("spec.json: paths./a.put: this is no operation");
  expect(text).toContain("spec.json: paths./b.get: parameter 1 has no usable");
  expect([await gateway.call("api.getA"), await gateway.call("api.getB")]).toEqual([{ ok: true }, { ok: true }]);
});

test("schemas that double at each step and end in a cycle are never inlined", async () => {
  const ref = (n) => ({ $ref: `#/components/schemas/Step${n % 25}` });
  const schemas = Object.fromEntries(
    Array.from({ length: 25 }, (_, n) => [`Step${n}`, { properties: { left: ref(n + 1), right: ref(n + 1) } }]),
  );
  const gateway = await load({ "spec.json": returning(ref(0), { components: { schemas } }) });
  expect(await gateway.describe("api.getA")).toContain("type Step24 = { left?: Step0; right?: Step0 }");
  expect(Object.keys((await gateway.call("sluice.schema", "api.getA")).output.$defs)).toHaveLength(25);
});

test("files are joined by relative references, and an edit to any is seen", async () => {
  const file = configFile(config("api/main.yaml"), {
    "api/main.yaml":
      "openapi: 3.0.0\npaths:\n  /pets:\n    $ref: paths/pets.yaml\ncomponents:\n  schemas:\n    $ref: all.yaml",
    "api/all.yaml": "Name: { type: string }",
    "api/paths/pets.yaml":
      "get: { responses: { 200: { content: { application/json: { schema: { $ref: '../my types/Pet.json' } } } } } }",
    "api/my types/Pet.json": {
      properties: { name: { $ref: "../main.yaml#/components/schemas/Name" }, parent: { $ref: "#" } },
    },
  });
  const described = async () => (await open({ configFile: file })).describe("api.getPets");
  for (const start of ["first", "later"])
    expect(await described(), start).toContain("type Pet = { name?: string; parent?: Pet }");
  writeFileSync(join(dirname(file), "api/all.yaml"), "Name: { type: number }");
  expect(await described()).toContain("name?: number");
});

test("a damaged cache is made again", async () => {
  const file = configFile(config("spec.yaml"), { "spec.yaml": YAML });
  await (await open({ configFile: file })).describe("api");
  const packs = readdirSync(process.env.SLUICE_HOME, { recursive: true }).filter((name) => name.endsWith(".pack"));
  expect(packs).not.toEqual([]);
  for (const pack of packs) truncateSync(join(process.env.SLUICE_HOME, pack), 20);
  expect(await (await open({ configFile: file })).describe("api")).toContain("api.getMenu");
});

test("a folder of Markdown pages is one source, and each page keeps its own schemas", async () => {
  const page = (path, type) => {
    const document = spec(
      { [path]: { get: { responses: { 200: content({ $ref: "#/components/schemas/It" }) } } } },
      { components: { schemas: { It: { type } } } },
    );
    return `# Page\n\n\`\`\`sh\ncurl x\n\`\`\`\n\n\`\`\`json\n${JSON.stringify(document, null, 2)}\n\`\`\`\n`;
  };
  const gateway = await load(
    {
      "docs/a.md": page("/a", "string"),
      "docs/more/b.MD": page("/b", "number"),
      "docs/c.md": `~~~yaml\n${YAML}~~~`,
      "docs/d.md": "\n```\nopenapi: 3.0.0\npaths: [\n```",
      "docs/e.json": {},
    },
    "docs",
  );
  expect(await gateway.describe("api")).toMatch(/^api: 3 operations.*d\.md:4/s);
  expect(await gateway.describe("api.getA")).toContain("Promise<string>");
  expect(await gateway.describe("api.getB")).toContain("Promise<number>");
});

test("references stay in the spec's folder and origin unless the config allows more", async () => {
  const Outside = { properties: { outside: { type: "string" } } };
  const other = await recorder(() => ({ body: Outside }));
  const shared = scratch({ "it.json": Outside });
  for (const [$ref, allowed] of [
    ["../it.json", "."],
    ["link.json", shared],
    [`${other.origin}/it.json`, other.origin],
  ]) {
    const start = (allowRefs) => {
      const file = configFile(config("api/spec.json", { allowRefs }), {
        "api/spec.json": returning({ $ref }),
        "it.json": Outside,
      });
      symlinkSync(join(shared, "it.json"), join(dirname(file), "api/link.json"));
      return open({ configFile: file });
    };
    const confined = await start([]);
    expect(await confined.describe("api"), $ref).toContain("cannot follow");
    expect(await confined.describe("api.getA")).toContain("Promise<unknown>");
    expect(other.requests).toEqual([]);
    expect(await (await start([allowed])).describe("api.getA")).toContain("outside?: string");
  }
  const remote = await recorder(() => ({ body: returning({ $ref: `file://${shared}/it.json` }) }));
  expect(await (await load({}, remote.origin, { allowRefs: [shared] })).describe("api.getA")).toContain(
    "Promise<unknown>",
  );
});

test("a remote spec is revalidated, and its copy serves when the host is down", async () => {
  let [version, down] = ["a", false];
  const host = await recorder(({ headers, socket }) => {
    if (down) return void socket.destroy();
    return headers["if-none-match"] === version
      ? { status: 304 }
      : { headers: { etag: version }, body: spec({ [`/${version}`]: { get: {} } }) };
  });
  const file = configFile(config(`${host.origin}/spec.json`, { auth: { type: "bearer", token: "for-the-api-only" } }));
  const described = async () => (await open({ configFile: file })).describe("api");
  expect([await described(), await described()]).toEqual([
    expect.stringContaining("api.getA"),
    expect.stringContaining("api.getA"),
  ]);
  version = "b";
  expect(await described()).toContain("api.getB");
  expect(host.requests.map(({ headers }) => [headers["if-none-match"], headers.authorization])).toEqual([
    [undefined, undefined],
    ["a", undefined],
    ["a", undefined],
  ]);
  down = true;
  expect(await described()).toMatch(/Using the cached copy.*api\.getB/s);
});
