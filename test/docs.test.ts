// The manual's examples are run, and what it names is looked up.
import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync } from "node:fs";
import { dirname, join } from "node:path";
import { transformSync } from "esbuild";
import { expect, test } from "vitest";
import { parseJsonc } from "../src/config/jsonc.ts";
import { readConfig } from "../src/config/load.ts";
import { Arguments } from "../src/surfaces/cli/arguments.ts";
import { COMMANDS, COMMON_FLAGS } from "../src/surfaces/cli/table.ts";
import { gatewayWith, ROOT, run, scratch } from "./support/index.ts";

const PAGES = [
  "README.md",
  "CONTRIBUTING.md",
  ...readdirSync(join(ROOT, "docs"))
    .filter((name) => name.endsWith(".md"))
    .map((name) => `docs/${name}`),
];
const read = (page) => readFileSync(join(ROOT, page), "utf8");
const blocks = (page, language) =>
  [...read(page).matchAll(/^```(\w*)\n([\s\S]*?)^```/gm)]
    .filter((block) => block[1] === language)
    .map((block) => block[2]);

test.each(PAGES)("%s: configs load, commands exist, and links lead somewhere", (page) => {
  for (const block of blocks(page, "jsonc").filter((text) =>
    /^\{\s*"(sources|policy|mcp|server|store|sandbox|llm|privacy|search)"/.test(text),
  )) {
    const variables = Object.fromEntries([...block.matchAll(/\$\{(\w+)/g)].map(([, name]) => [name, "x".repeat(32)]));
    expect(
      readConfig(parseJsonc(block, page).value, ROOT, undefined, variables).sources.flatMap(({ error }) => error ?? []),
    ).toEqual([]);
  }
  for (const [, name, rest] of blocks(page, "sh").flatMap((text) => [...text.matchAll(/^sluice (\S+)([^#\n]*)/gm)])) {
    expect(COMMANDS).toHaveProperty(name);
    expect(
      () =>
        new Arguments(
          rest.match(/'[^']*'|"[^"]*"|\S+/g) ?? [],
          { ...COMMON_FLAGS, ...COMMANDS[name].flags },
          COMMANDS[name].open,
        ),
    ).not.toThrow();
  }
  for (const [, file, anchor] of read(page)
    .replace(/`[^`\n]*`/g, "")
    .matchAll(/\]\((?!https?:)([^)#\s]*)(?:#([^)]+))?\)/g)) {
    const target = file ? join(dirname(page), file) : page;
    expect(existsSync(join(ROOT, target)), target).toBe(true);
    const anchors =
      anchor &&
      [...read(target).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
        title
          .toLowerCase()
          .replace(/[^\w -]/g, "")
          .replaceAll(" ", "-"),
      );
    if (anchor) expect(anchors, target).toContain(anchor);
  }
});

test("the scripts give what the manual says", async () => {
  const shop = `
    const orders = [{customer: 0, status: "paid", total: 60}, {customer: 1, status: "paid", total: 10}, {customer: 0, status: "open", total: 25}];
    const names = ["Harbour Cafe", "North Print"];
    export default { operations: {
      listOrders: { effect: "read", input: {type: "object", properties: {status: {type: "string"}}}, run: ({status}) => orders.filter((order) => !status || order.status === status) },
      getCustomer: { effect: "read", input: {type: "object", properties: {id: {type: "number"}}, required: ["id"]}, run: ({id}) => ({name: names[id].trim()}) },
    } };`;
  const gateway = await gatewayWith(
    { sources: { shop: { type: "module", entry: "shop.mjs" } } },
    { "shop.mjs": shop, "skills/revenue.ts": blocks("docs/scripts.md", "ts")[0] },
  );
  const input = { id: (await gateway.execute("shop.listOrders()")).result };
  const examples = blocks("docs/scripts.md", "js");
  expect(examples.length).toBeGreaterThan(3);
  for (const code of examples) expect(await run(gateway, code, { input })).toEqual(JSON.parse(code.split("// → ")[1]));
});

test("the library's example prints what it says", () => {
  const [example] = blocks("docs/library.md", "ts");
  const dir = scratch({ "main.mjs": transformSync(example, { loader: "ts" }).code });
  mkdirSync(join(dir, "node_modules"));
  symlinkSync(ROOT, join(dir, "node_modules/sluice-gateway"));
  expect(execFileSync(process.execPath, ["main.mjs"], { cwd: dir, encoding: "utf8" }).trim()).toBe(
    /console\.log.* \/\/ (.*)/.exec(example)[1],
  );
});

test("troubleshooting quotes errors that exist", () => {
  const source = readdirSync(join(ROOT, "src"), { recursive: true })
    .filter((name) => /(?<!\.test)\.ts$/.test(name))
    .map((name) => read(`src/${name}`))
    .join();
  expect(
    [...read("docs/troubleshooting.md").matchAll(/^\| `([^`]+)` \|/gm)]
      .map(([, text]) => text)
      .filter((text) => !source.includes(text)),
  ).toEqual([]);
});
