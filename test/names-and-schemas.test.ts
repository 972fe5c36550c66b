import { expect, test } from "vitest";
import { declarations } from "../src/schema/declarations.ts";
import { compileErrors } from "./support/compile.ts";
import { ALLOW_ALL, configFile, gatewayWith, run, scripted, sluice } from "./support/index.ts";

const NAMES = [
  "new",
  "2fa_check",
  "stock.get-level",
  "then",
  "tag-add",
  "tag_add",
  "stock",
  "stock.get",
  "在庫を調べる",
  "name",
  "__proto__",
  "toJSON",
  "GITHUB_LIST_PRS",
];
const shop = (names, policy = ALLOW_ALL, more = {}) =>
  gatewayWith({ sources: { "my-shop": { ...scripted({ tools: names.map((name) => ({ name })) }), ...more } }, policy });
const pathsOf = async (gateway, source = "my-shop") =>
  Object.fromEntries((await gateway.search("", { source, limit: 50 })).map(({ native, path }) => [native, path]));

async function declared(gateway, source) {
  const hits = await gateway.search("", { source, limit: 50 });
  const operations = await Promise.all(
    hits.map(async ({ path, native, summary }) => ({
      path,
      native,
      description: summary,
      schemas: await gateway.call("sluice.schema", path),
    })),
  );
  return declarations(operations);
}

test("odd names are all callable, by path and by native name, and their declarations compile", async () => {
  const gateway = await shop(NAMES);
  const hits = await gateway.search("", { source: "my-shop", limit: 50 });
  expect(new Set(hits.map(({ path }) => path)).size).toBe(NAMES.length);
  expect(await pathsOf(gateway)).toMatchObject({
    "2fa_check": "myShop._2faCheck",
    "stock.get-level": "myShop.stock.getLevel",
    GITHUB_LIST_PRS: "myShop.githubListPrs",
  });
  const calls = hits.flatMap(({ path, native }) => [`${path}({})`, `myShop[${JSON.stringify(native)}]({})`]);
  expect(await run(gateway, `(await Promise.all([${calls}])).map((answer) => answer.name)`)).toEqual(
    hits.flatMap(({ native }) => [native, native]),
  );
  for (const { native } of hits) expect((await gateway.call(`my-shop.${native}`)).name).toBe(native);
  expect(compileErrors({ "shop.d.ts": await declared(gateway, "my-shop"), "use.ts": calls.join(";\n") })).toBe("");
  expect((await gateway.execute("await myShop")).error.message).toMatch(/myShop is not a value/);
});

test("paths do not depend on listing order", async () => {
  expect(await pathsOf(await shop(NAMES.toReversed()))).toEqual(await pathsOf(await shop(NAMES)));
});

test("a rule on one name never leaks to another", async () => {
  const rules = ["my-shop.tag-add", "myShop.stock"].map((match) => ({ match, decision: "deny" }));
  const gateway = await shop(NAMES, { ...ALLOW_ALL, rules });
  const codes = await run(
    gateway,
    `Promise.all(["tag-add", "tag_add", "stock", "stock.get"].map((name) => myShop[name]({}).then(() => "ok", (error) => error.code)))`,
  );
  expect(codes).toEqual(["denied", "ok", "denied", "ok"]);
});

test("a restriction survives a collision and a rename, and a permission does not", async () => {
  const overrides = { stock: { name: "inventory" } };
  const rules = (decision) => ["myShop.tagAdd", "myShop.stock"].map((match) => ({ match, decision }));
  const denying = await shop(NAMES, { ...ALLOW_ALL, rules: rules("deny") }, { overrides });
  for (const name of ["my-shop.tag-add", "my-shop.tag_add", "myShop.inventory"])
    await expect(denying.call(name)).rejects.toMatchObject({ code: "denied" });
  const allowing = await shop(NAMES, { rules: rules("allow") });
  await expect(allowing.call("my-shop.tag_add")).rejects.toMatchObject({ code: "approval_required" });
});

const object = (properties, more) => ({ type: "object", properties, ...more });
const node = (key) =>
  object({ label: { type: "string" }, children: { type: "array", items: { $ref: `#/${key}/Node` } } });
const TOOLS = [
  { name: "dangling", inputSchema: object({ a: { $ref: "#/$defs/Gone" }, b: { type: "string" } }) },
  { name: "whatever", inputSchema: object({ a: { type: "whatever" } }) },
  { name: "tree", inputSchema: object({ root: { $ref: "#/$defs/Node" } }, { $defs: { Node: node("$defs") } }) },
  {
    name: "oldTree",
    inputSchema: object({ root: { $ref: "#/definitions/Node" } }, { definitions: { Node: node("definitions") } }),
  },
  {
    name: "loop",
    inputSchema: object(
      { a: { $ref: "#/$defs/A" } },
      { $defs: { A: { anyOf: [{ $ref: "#/$defs/A" }, { type: "string" }] } } },
    ),
  },
  {
    name: "closer",
    description: "Matches **/*.ts */ oops",
    inputSchema: object({ glob: { type: "string", description: "Such as src/**/* and then more words" } }),
  },
  {
    name: "open",
    inputSchema: object({
      meta: { type: "object", nullable: true },
      tags: object({ id: { type: "string" } }, { additionalProperties: { type: "number" } }),
    }),
  },
  {
    name: "draft4",
    inputSchema: object(
      { n: { type: "number", minimum: 0, exclusiveMinimum: true }, id: { type: "string", pattern: "^ORD\\-\\d+$" } },
      { $schema: "http://json-schema.org/draft-04/schema#" },
    ),
  },
  {
    name: "draft2020",
    inputSchema: object(
      {
        pair: { type: "array", prefixItems: [{ type: "string" }, { type: "number" }] },
        bad: { type: "string", pattern: "(?P<x>" },
        slow: { type: "string", pattern: "^(a+)+$" },
      },
      { $schema: "https://json-schema.org/draft/2020-12/schema" },
    ),
  },
];

test("broken, recursive and unusual schemas list, compile and let valid calls through", async () => {
  const gateway = await gatewayWith({ sources: { odd: scripted({ tools: TOOLS }) }, policy: ALLOW_ALL });
  expect(await gateway.describe("odd")).toMatch(
    /9 operations[\s\S]*#\/\$defs\/Gone leads nowhere[\s\S]*"whatever" is no type/,
  );
  const signatures = Object.fromEntries(
    (await gateway.search("", { source: "odd", limit: 50 })).map(({ native, signature }) => [native, signature]),
  );
  expect(signatures.dangling).toContain("{ a?: unknown; b?: string }");
  expect(signatures.whatever).toContain("{ a?: unknown }");
  expect(signatures.open).toContain("meta?: Record<string, unknown> | null");
  for (const name of ["tree", "oldTree"])
    expect((await gateway.describe(`odd.${name}`)).match(/type Node =/g)).toHaveLength(1);
  const calls = `
    odd.dangling({a: 1}); odd.whatever({a: [1]}); odd.tree({root: {children: [{label: "x", children: []}]}}); odd.loop({a: "x"});
    odd.open({meta: null, tags: {id: "a", other: 1}}); odd.open({meta: {any: 1}}); odd.draft4({n: 1, id: "ORD-12"});
    odd.draft2020({pair: ["a", 1], bad: "x", slow: "${"a".repeat(50)}b"}); odd.closer({glob: "*"});`;
  expect((await gateway.execute(calls)).calls.map(({ status }) => status)).toEqual(Array(9).fill("done"));
  const inline = Object.values(signatures).map((signature) => `declare function ${signature.slice("odd.".length)};`);
  expect(
    compileErrors({
      "odd.d.ts": await declared(gateway, "odd"),
      "use.ts": calls,
      "hits.ts": `export {}; type Node = 1; type A = 1;\n${inline.join("\n")}`,
    }),
  ).toBe("");
  for (const args of [{ n: 0 }, { id: "ORD12" }])
    await expect(gateway.call("odd.draft4", args)).rejects.toMatchObject({ code: "invalid_arguments" });
  await expect(gateway.call("odd.tree", { root: { children: [{ label: {} }] } })).rejects.toThrow(
    '"root.children[0].label" to be a string',
  );
});

test("a huge schema is cut to a budget, with named types that describe expands, also in another process", async () => {
  const wide = (prefix, inner) =>
    object(
      Object.fromEntries(
        Array.from({ length: 60 }, (_, index) => [
          `${prefix}${index}`,
          index < 2 && inner ? inner : { type: "string" },
        ]),
      ),
    );
  const tools = [
    {
      name: "send_mail",
      inputSchema: object({ to: { type: "string" }, message: wide("field", wide("deep")) }, { required: ["to"] }),
    },
  ];
  const file = configFile({ sources: { mail: scripted({ tools }) } });
  const [{ signature }] = (await sluice(["search", "send mail", "--config", file])).json();
  expect(signature).toBe("mail.sendMail(args: { to: string; message?: SendMailMessage }): Promise<unknown>");
  expect((await sluice(["describe", "SendMailMessage", "--config", file])).json().text).toMatch(
    /^type SendMailMessage = \{[\s\S]*field29\?: string/,
  );
});
