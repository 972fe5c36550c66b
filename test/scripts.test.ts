import { beforeAll, describe, expect, test } from "vitest";
import { ALLOW_ALL, gatewayWith, run } from "./support/index.ts";
import { READ, text, watched } from "./support/mcp.ts";

const status = { type: "object", properties: { status: { enum: ["open", "paid"] }, limit: { type: "integer" } } };
const server = watched({
  tools: [
    {
      name: "get",
      annotations: READ,
      inputSchema: {
        type: "object",
        properties: { id: { type: "number" }, delayMs: { type: "number" } },
        required: ["id"],
      },
    },
    { name: "list", annotations: READ, result: text([{ id: 1 }, { id: 2 }]) },
    { name: "list_orders", annotations: READ, inputSchema: status },
    { name: "import" },
    { name: "save" },
  ],
});
let gateway;
beforeAll(async () => {
  gateway = await gatewayWith({ sources: { shop: server.source }, policy: ALLOW_ALL });
});
const errorOf = async (code) => (await gateway.execute(code)).error;

describe("scripts as models write them", () => {
  test.each([
    ["```js\r\nreturn 6*7\r\n```\r\n", 42],
    ["\n```typescript\nconst s = '```x```';\nreturn s\n```", "```x```"],
    ["return `a\n\\`\\`\\`\nb`", "a\n```\nb"],
    ["async () => 5", 5],
    ["export default async () => 5", 5],
    ["export default async function main() { return 5 }", 5],
    ["export async function main(): Promise<number> { return 5 }", 5],
    ["async function () { return 5 }", 5],
    ["const main = async () => 5;", 5],
    ["function helper() { return 2 }\nasync function go() { return helper() + 3 }", 5],
    ["(async () => ({n: 3}))()", { n: 3 }],
    ["const n = 3; n + 1", 4],
    ["const n = 3\nn + 1 // the answer", 4],
    ["{a: 1, b: 2}", { a: 1, b: 2 }],
    ["try { JSON.parse('{') } catch { 'bad' }", "bad"],
    ["const k: number = (true ? 1 : 2) as number; k", 1],
    ["enum A { X = 4 }\ninterface B { c: string }\nconst id = <T,>(x: T) => x; return id<number>(A.X)", 4],
    ["total = 0; for (i of [1, 2]) total += i; total", 3],
    ["const shop = { own: () => 7 }; const first = 1, search = 2; return shop.own() + first + search", 10],
    ["return [typeof fetch, typeof process, typeof require]", ["undefined", "undefined", "undefined"]],
  ])("%j", async (code, value) => expect(await run(gateway, code)).toEqual(value));

  test.each(["", "\ngo()", "\nawait go();", "\nreturn go()"])(
    "a declared function runs once, followed by %j",
    async (tail) => {
      expect(await gateway.execute(`async function go(){ console.log("ran"); return 5 }${tail}`)).toMatchObject({
        value: 5,
        logs: ["ran"],
      });
    },
  );

  test("logs are kept, and a script with neither logs nor a value is told so", async () => {
    expect(await gateway.execute("console.log('a', {b: 1}, new Set([2]))")).toMatchObject({
      status: "done",
      logs: ['a {"b":1} [2]'],
      warnings: [],
    });
    expect((await gateway.execute("const a = 1;")).warnings[0]).toMatch(/returned nothing/);
    expect(await gateway.execute("console.log('before'); throw new Error('x')")).toMatchObject({
      status: "failed",
      logs: ["before"],
    });
  });

  test("promises in the value are awaited", async () => {
    expect(await run(gateway, "return [1,2].map(id => shop.get({id}))")).toEqual(
      [1, 2].map((id) => ({ name: "get", args: { id } })),
    );
    expect(await run(gateway, "return {a: {b: shop.list().then(rows => new Set(rows))}}")).toEqual({
      a: { b: [{ id: 1 }, { id: 2 }] },
    });
  });

  test.each([
    "const [a] = shop.list()",
    "shop.list().length",
    "({...shop.list()})",
    "`${shop.list()}`",
    "await shop.get({id: shop.list()})",
    "JSON.stringify(shop.list())",
  ])("names the missing await in %s", async (code) =>
    expect(await errorOf(`const x = 1;\n${code}`)).toMatchObject({
      line: 2,
      message: expect.stringMatching(/Missing await: shop\.list.*line 2/),
    }),
  );

  test("calls in flight at the end are settled and reported", async () => {
    const outcome = await gateway.execute(
      "[1, 2].forEach(async (id) => { await shop.get({id}); await shop.save({id, delayMs: 50}) }); return 'early'",
    );
    expect([outcome.value, ...outcome.warnings]).toEqual(["early", expect.stringContaining("forEach does not wait")]);
    expect(outcome.calls.map((call) => call.status)).toEqual(["done", "done", "done", "done"]);
  });

  test("a variable that hides its source is named as that", async () =>
    expect((await errorOf("const shop = await shop.list()")).message).toContain("hides the source shop"));

  test("an error has its true line and that line's text, and no host frames", async () => {
    const error = await errorOf("```ts\ntype A = {\n  b: string };\nconst a = null as any; a.b\n```");
    expect(error).toMatchObject({ code: "script_error", line: 4 });
    expect(error.message).toContain("4 | const a = null as any; a.b");
    expect(error.message).not.toMatch(/\.js|node:| at /);
    expect(await errorOf("const a = 1;\n\nconst b = ;")).toMatchObject({
      code: "script_error",
      line: 3,
      message: expect.stringContaining("3 | const b = ;"),
    });
    expect(await errorOf("namespace N { export const a = 1 }\nreturn N.a")).toMatchObject({
      line: 1,
      message: expect.stringMatching(/namespaces/),
    });
  });

  test.each(["const {a} = u", "const [a] = await u", "for (const [a] of [1]) {}", "null.x", "return null.x"])(
    "%s fails on its own line",
    async (code) => {
      expect((await errorOf(`let u;\nString(1);\n\n${code}`)).line).toBe(4);
    },
  );

  test("imports fail before any call, and words that look like them do not", async () => {
    for (const line of [
      'import os from "node:os"',
      'const os = require("os")',
      'await import("os")',
      "await fetch('http://127.0.0.1:1')",
    ]) {
      const outcome = await gateway.execute(`await shop.save({});\n${line}`);
      expect(outcome).toMatchObject({
        status: "failed",
        calls: [],
        error: { line: 2, message: expect.stringMatching(/source/) },
      });
    }
    expect(await run(gateway, `shop.import({note: "require('x')"})`)).toEqual({
      name: "import",
      args: { note: "require('x')" },
    });
  });

  test.each([
    "await new Promise((done) => setTimeout(done, 5, 'late'))",
    "await new Promise((done) => { let n = 0; const t = setInterval(() => ++n === 3 && (clearInterval(t), done(n)), 1) })",
    "((u) => (u.searchParams.append('q', 'a b&c'), u.pathname += '/ü', [u.href, u.origin, [...u.searchParams]]))(new URL('../x?y=1', 'https://Example.test:443/a/b/'))",
    "[new URLSearchParams({a: 1, b: 'é'}).toString(), new URLSearchParams('a=1&a=2').getAll('a'), URL.canParse('x')]",
    "[[...new TextEncoder().encode('é€')], new TextDecoder().decode(new Uint8Array([195, 169])), btoa('hi'), atob('aGk=')]",
    "structuredClone({m: new Map([[1, new Date(0)]])}).m.get(1).getTime()",
    "/^[\\da-f]{8}-[\\da-f]{4}-4[\\da-f]{3}-[89ab][\\da-f]{3}-[\\da-f]{12}$/.test(crypto.randomUUID())",
    "[...new Uint8Array(await crypto.subtle.digest('SHA-256', new TextEncoder().encode('a')))]",
    "[(1234567.891).toLocaleString('en-US'), (1234.5).toLocaleString('de-DE'), (10n ** 20n).toLocaleString('en-IN'), NaN.toLocaleString('en-US')]",
    "['z', 'ä', 'a', 'A10', 'A9'].sort((a, b) => a.localeCompare(b, 'sv', {numeric: true}))",
    "[['b', 'Ä', 'a'].sort(new Intl.Collator('de').compare), 'I'.toLocaleLowerCase('tr')]",
    "new Intl.NumberFormat('ja-JP', {style: 'currency', currency: 'JPY'}).format(1234.5)",
    "[Intl.DateTimeFormat('fr-FR', {dateStyle: 'full', timeZone: 'Asia/Tokyo'}).format(new Date(0)), new Date(0).toLocaleString('en-GB', {timeZone: 'UTC'})]",
    "(() => { try { new Intl.NumberFormat('not a locale') } catch (error) { return error.name } })()",
  ])("gives what Node gives for %s", async (expression) => {
    const inNode = await new (async () => {}).constructor(`return ${expression}`)();
    expect(await run(gateway, `return ${expression}`)).toEqual(inNode);
  });

  test("every value has a faithful JSON form", async () => {
    const code = `const cycle = {name: "c"}; cycle.self = cycle; const twice = {a: 1};
      return [new Map([["k", new Set([1])]]), new Map([[{a: 1}, 2]]), new Date(0), 5n, 2n ** 64n, new RangeError("no"), new Uint8Array([0, 255]), cycle, [twice, twice]]`;
    expect(await run(gateway, code)).toEqual([
      { k: [1] },
      [[{ a: 1 }, 2]],
      "1970-01-01T00:00:00.000Z",
      5,
      "18446744073709551616",
      { name: "RangeError", message: "no" },
      { $bytes: "AP8=" },
      { name: "c", self: "[Circular]" },
      [{ a: 1 }, { a: 1 }],
    ]);
    expect(await run(gateway, "return JSON.stringify(new Map([[1, 2]]))")).toBe("{}");
  });

  test("a misspelt operation or source is refused before anything runs", async () => {
    const before = server.calls().length;
    expect(await errorOf(`await shop.save({})${"\n".repeat(8)}await shop.listOrder()`)).toMatchObject({
      code: "not_found",
      line: 9,
      message: expect.stringContaining("shop.listOrders"),
    });
    expect((await errorOf("await shop.save({}); await shpo.list()")).message).toContain('Did you mean "shop"');
    expect(server.calls()).toHaveLength(before);
  });

  test.each([
    ["shop.listOrders({state: 'open'})", 'has no parameter "state". Did you mean "status"?'],
    ["shop.listOrders({status: 'new'})", 'one of "open", "paid"'],
    ["shop.listOrders({limit: 'five'})", '"limit" to be an integer, not "five"'],
    ["shop.get({})", 'needs the parameter "id"'],
  ])("refuses %s with the signature", async (code, problem) => {
    const before = server.calls().length;
    const error = await errorOf(`\nawait ${code}`);
    expect(error).toMatchObject({ code: "invalid_arguments", line: 2, message: expect.stringContaining(problem) });
    expect(error.message).toMatch(/\n {2}shop\.\w+\(args.*\nNothing was sent\.$/);
    expect(server.calls()).toHaveLength(before);
  });

  test("the one required argument may be given bare", async () => {
    expect(await run(gateway, "[(await shop.get(7)).args, (await search('list orders'))[0].path]")).toEqual([
      { id: 7 },
      "shop.listOrders",
    ]);
  });

  test("calls run in parallel", async () => {
    const code =
      "const order = []; await Promise.all([400, 0].map(async (delayMs) => order.push((await shop.get({id: delayMs, delayMs})).args.id))); order";
    expect(await run(gateway, code)).toEqual([0, 400]);
  });

  test("helpers", async () => {
    const rows = "const rows = [{a: {b: 1}, k: 'x|y'}, {a: {b: '2.5'}, k: 'z'}, {k: 'z'}];";
    expect(
      await run(
        gateway,
        `${rows} [pick(rows, ['a.b'])[0], first(rows, 1).length, sum(rows, 'a.b'), count(rows, 'k'), table(pick(rows, 'k'), 1)]`,
      ),
    ).toEqual([{ "a.b": 1 }, 1, 3.5, { "x|y": 1, z: 2 }, "| k |\n| --- |\n| x\\|y |\n\n2 more rows"]);
    expect((await errorOf(`${rows} sum(rows, 'total')`)).message).toContain('no row has the field "total"');
  });
});
