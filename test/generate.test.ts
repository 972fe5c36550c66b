import { execFile } from "node:child_process";
import { mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { promisify } from "node:util";
import { countTokens } from "gpt-tokenizer/encoding/o200k_base";
import { load } from "js-yaml";
import { beforeAll, expect, test } from "vitest";
import { compileErrors } from "./support/compile.ts";
import { configFile, listen, ROOT, sluice } from "./support/index.ts";
import { desk } from "./support/mcp.ts";

const order = {
  content: { "application/json": { schema: { type: "array", items: { $ref: "#/components/schemas/Order" } } } },
};
const spec = {
  openapi: "3.0.0",
  info: { title: "Shop", version: "1" },
  paths: {
    "/orders": {
      get: {
        operationId: "listOrders",
        tags: ["Orders"],
        summary: "List orders",
        parameters: [{ name: "status", in: "query", schema: { enum: ["open"] } }],
        responses: { 200: order },
      },
      post: { operationId: "createOrder", tags: ["Orders"] },
    },
    "/users": { get: { operationId: "users/me" } },
  },
  components: {
    schemas: { Order: { type: "object", required: ["total"], properties: { total: { type: "number" } } } },
  },
};
let dir;
let cli;
beforeAll(async () => {
  const baseUrl = await listen((request, response) =>
    response
      .setHeader("content-type", "application/json")
      .end(JSON.stringify([request.url, request.headers.authorization?.length])),
  );
  const shop = { type: "openapi", spec: "shop.json", baseUrl, auth: { type: "bearer", token: "literal-secret" } };
  const file = configFile({ sources: { shop, "help-desk": desk().source } }, { "shop.json": spec });
  dir = dirname(file);
  cli = (...args) => sluice([...args, "--config", file], { cwd: dir });
});

test("types: a tree that checks scripts", async () => {
  await cli("generate", "types");
  const root = join(dir, "sluice-types");
  const files = Object.fromEntries(
    readdirSync(root, { recursive: true })
      .filter((name) => name.endsWith(".d.ts"))
      .map((name) => [name, readFileSync(join(root, name), "utf8")]),
  );
  expect(files["shop/index.d.ts"]).toContain("// shop.listOrders (orders.d.ts) List orders");
  const script =
    "export {}; const rows = await shop.listOrders({ status: 'open' }); const n: number = rows[0].total + sum(rows, 'total'); (await shop.users.me({}, { raw: true })).status; helpDesk.get(); await sluice.result('res_1');";
  expect(
    compileErrors({ ...files, "good.ts": script, "bad.ts": "shop.listOrders({ status: 'lost' })" })
      .trim()
      .split("\n"),
  ).toEqual([expect.stringMatching(/bad\.ts.*"lost"/)]);
});

test("rules are within 80 tokens, and are updated in place", async () => {
  expect(countTokens((await cli("generate", "rules")).stdout)).toBeLessThanOrEqual(80);
  writeFileSync(join(dir, "AGENTS.md"), "# Mine\n");
  for (const source of ["shop", "help-desk"]) await cli("generate", "rules", source, "--out", "AGENTS.md");
  expect(readFileSync(join(dir, "AGENTS.md"), "utf8")).toMatch(
    /^# Mine\n\n<!-- sluice:start -->\n## Sluice\n\n[^\n]* for helpDesk\.[^\n]*\n<!-- sluice:end -->\n$/,
  );
});

test("a skill and llms.txt describe the catalogue", async () => {
  expect(load((await cli("generate", "skill")).stdout.split("---")[1])).toEqual({
    name: "sluice",
    description: expect.stringContaining("shop, helpDesk"),
  });
  expect((await cli("generate", "llms-txt")).stdout).toMatch(
    /^# Sluice\n\n> [\s\S]*## shop[\s\S]*- `shop\.listOrders` \(read\): List orders/,
  );
});

test("cli: a package whose command is one API, with no secret in it", async () => {
  await cli("generate", "cli", "shop");
  const made = join(dir, "shop-cli");
  mkdirSync(join(made, "node_modules"));
  symlinkSync(ROOT, join(made, "node_modules/sluice-gateway"));
  expect(readFileSync(join(made, "sluice.json"), "utf8")).not.toContain("literal-secret");
  const shop = (...args) =>
    promisify(execFile)(join(made, "bin.cjs"), args, { env: { ...process.env, SHOP_TOKEN: "12345" } }).catch(
      (error) => error,
    );
  expect((await shop("orders", "list", "--status", "open")).stdout).toBe('["/orders?status=open",12]\n');
  expect((await shop("--help")).stdout).toMatch(/^Usage: shop COMMAND[\s\S]*orders +2 commands\n +users/);
  expect((await shop("orders", "list", "--help")).stdout).toMatch(
    /^Usage: shop orders list \[flags\][\s\S]*--status open/,
  );
  expect((await shop("orders", "lst")).stderr).toContain("orders list");
  const [, run] = /`shop approve (run_\w+)`/.exec((await shop("orders", "create")).stderr);
  await shop("approve", run);
  expect((await shop("resume", run)).stdout).toContain("/orders");
  expect((await cli("generate", "cli", "shop")).error().message).toContain("not empty");
});
