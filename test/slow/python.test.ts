import { dirname } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { engineContract, PYTHON } from "../support/engine-contract.ts";
import { param, recorder, spec } from "../support/http.ts";
import { ALLOW_ALL, configFile, gatewayWith, open, sluice } from "../support/index.ts";
import { connect } from "../support/mcp.ts";

engineContract("Python", { python: true }, PYTHON);

let file;
let gateway;
let shop;
const python = (code, options) => gateway.execute(code, { language: "python", ...options });

beforeAll(async () => {
  const waiting = [];
  shop = await recorder(async ({ query }) => {
    // Answers only once three requests are here together.
    if (query.has("together"))
      await new Promise((resolve) => waiting.push(resolve) === 3 && waiting.map((release) => release()));
    return { body: [{ orderId: 1, total: 2.5, note: null }] };
  });
  const parameters = [
    param("pageSize", "query", { type: "integer", description: "Rows in a page." }),
    param("from"),
    param("together"),
    param("status", "query", { enum: ["open", "paid"] }),
  ];
  const document = spec({ "/orders": { get: { operationId: "listOrdersByID", parameters } } });
  file = configFile(
    {
      sandbox: { python: true, engine: "deno", allow: { read: ["."] } },
      policy: ALLOW_ALL,
      sources: { "my-shop": { type: "openapi", spec: "spec.json", baseUrl: shop.origin } },
    },
    {
      "spec.json": document,
      "job.py": "rows = await my_shop.list_orders_by_id()\r\nsum(rows, 'total') * input['n']\r\n",
    },
  );
  gateway = await open({ configFile: file });
});

test("names are in snake_case, results are plain, and gather is parallel", async () => {
  const { value } = await python(`rows = await my_shop.list_orders_by_id(page_size=9007199254741001, from_="x")
many = await asyncio.gather(*[myShop.listOrdersByID(together="1") for _ in range(3)])
raw = await my_shop["GET /orders"](_raw=True)
paged = await paginate(my_shop.list_orders_by_id, {"page_size": 5}, max_pages=1)
return [type(rows).__name__, type(rows[0]).__name__, rows[0]["note"] is None, len(many), raw["status"], len(paged)]`);
  expect(value).toEqual(["list", "dict", true, 3, 200, 1]);
  expect(shop.requests[0].url).toBe("/orders?pageSize=9007199254741001&from=x");
});

test.each([
  ["```python\nasync def main():\n    return 5\n\nif __name__ == '__main__':\n    asyncio.run(main())\n```", 5],
  ["async def main():\n    return 5", 5],
  ["    n: int = 2\n    def more():\n        global n\n        n += 3\n    more()\n    return n", 5],
  ["from math import *\nimport time\ntime.sleep(0.01)\nfloor(5.5)", 5],
  ["try:\n    await asyncio.wait_for(asyncio.sleep(60), 0.01)\nexcept TimeoutError:\n    5", 5],
  [
    "async with asyncio.TaskGroup() as group:\n    task = group.create_task(my_shop.list_orders_by_id())\n[len(task.result()), my_shop.list_orders_by_id()]",
    [1, [{ orderId: 1, total: 2.5, note: null }]],
  ],
  [
    "import dataclasses, datetime\n@dataclasses.dataclass\nclass P:\n    x: int\n[P(1), {2}, b'\\0\\xff', datetime.date(2026, 1, 2), float('nan'), 2 ** 60, 'é😀']",
    [{ x: 1 }, [2], { $bytes: "AP8=" }, "2026-01-02", null, "1152921504606846976", "é😀"],
  ],
  [
    "rows = [{'a': {'b': 1}}, {'a': {'b': 1}}]\n[pick(first(rows, 1), ['a.b']), count(rows, 'a.b'), sum(n for n in [1, 2]), table([{'x': 'p|q'}])]",
    [[{ "a.b": 1 }], { 1: 2 }, 3, "| x |\n| --- |\n| p\\|q |"],
  ],
])("runs %j", async (code, value) => {
  const outcome = await python(code);
  expect(outcome.error ?? outcome.value).toEqual(value);
});

test.each([
  [
    "def inner(row):\n    return row['gone']\nrows = await my_shop.list_orders_by_id()\ninner(rows[0])",
    2,
    /^KeyError: 'gone'\n {2}line 4, in script\n {2}line 2, in inner\n[\s\S]*orderId/,
  ],
  ["x = 1\nif x\n  pass", 2, /^SyntaxError: expected ':'/],
  ["rows = my_shop.list_orders_by_id()\nrows[0]", 2, /Missing await/],
  ["\nimport requests", 2, /standard library only/],
  ["\nawait my_shp.list_orders_by_id()", 2, /Did you mean "myShop"/],
  ["\nawait my_shop.list_orders_by_id(state='open')", 2, /no parameter "state"/],
  [
    "from decimal import Decimal\nawait my_shop.list_orders_by_id(page_size=Decimal(1) / 3)",
    2,
    /Decimal 0\.3+ would be sent as/,
  ],
  ["class Line: pass\nawait my_shop.list_orders_by_id(from_=Line())", 2, /a Line object, which JSON cannot hold/],
  ["import js\njs.Deno.readTextFileSync('spec.json')", 2, /Python scripts act only through sources/],
])("explains %j", async (code, line, message) => {
  expect((await python(code)).error).toMatchObject({ line, message: expect.stringMatching(message) });
});

test("a Decimal that a float holds, a UUID and a date are sent", async () => {
  const code = `import datetime, decimal, uuid
await my_shop.list_orders_by_id(page_size=decimal.Decimal("20.0"), from_=uuid.UUID(int=1))
await my_shop.list_orders_by_id(from_=datetime.date(2026, 1, 2))`;
  expect((await python(code)).status).toBe("done");
  expect(shop.requests.slice(-2).map(({ query }) => String(query))).toEqual([
    "pageSize=20&from=00000000-0000-0000-0000-000000000001",
    "from=2026-01-02",
  ]);
});

test("the CLI goes by the file's ending, and MCP has language only when Python is on", async () => {
  expect(
    (await sluice(["run", "job.py", "--input", '{"n": 2}', "--config", file], { cwd: dirname(file) })).json(),
  ).toBe(5);
  const { tool, execute } = await connect("v2 modern", file);
  expect((await execute("6 * 7", { language: "python" })).text).toBe("42");
  expect((await tool("describe", { names: ["my_shop.list_orders_by_id"], language: "python" })).text).toContain(
    'await my_shop.list_orders_by_id(\n    page_size: int = ...,  # Rows in a page.\n    from_: str = ...,\n    together: str = ...,\n    status: Literal["open", "paid"] = ...,\n)',
  );
  const { client } = await connect("v2 modern", configFile({}));
  expect(JSON.stringify(await client.listTools())).not.toContain("language");
  expect((await (await gatewayWith({})).execute("1", { language: "python" })).error.message).toMatch(/sandbox\.python/);
});
