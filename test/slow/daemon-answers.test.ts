// The same commands, with edits between them, must give the same results with the daemon and without it.
import { mkdirSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { DatabaseSync } from "@photostructure/sqlite";
import { buildSchema, graphql } from "graphql";
import { expect, test } from "vitest";
import { recorder, spec } from "../support/http.ts";
import { ALLOW_ALL, configFile, daemonFor, sluice } from "../support/index.ts";

const get = (operationId) => ({ get: { operationId } });

/** What `steps` gives in a new project, first without the daemon and then with it. */
async function bothWays(sources, files, steps) {
  const results = [];
  for (const SLUICE_DAEMON of ["0", "1"]) {
    const file = configFile({ sources, policy: ALLOW_ALL }, files);
    const dir = dirname(file);
    const { options } = daemonFor(file, { SLUICE_DAEMON });
    const cli = (args, { cwd = dir, env } = {}) => sluice(args, { cwd, env: { ...options.env, ...env } });
    const value = async (code, where) => {
      const { value, error } = (await cli(["run", "-e", code, "--json"], where)).json();
      return error ? error.code : value;
    };
    const write = (name, content) =>
      writeFileSync(join(dir, name), typeof content === "string" ? content : JSON.stringify(content));
    results.push(await steps({ cli, value, write, dir }));
    expect((await cli(["daemon", "status"])).json().running).toBe(SLUICE_DAEMON === "1");
  }
  return results;
}

async function expectBothWays(sources, files, steps, expected) {
  expect(await bothWays(sources, files, steps)).toEqual([expected, expected]);
}

test("each command has its own variables and folder", async () => {
  const { origin } = await recorder(({ url }) => ({ body: { url } }));
  const sources = {
    api: { type: "rest", baseUrl: `${origin}/\${npm_config_stage}` },
    own: { type: "module", entry: "own.mjs" },
  };
  const own = `import { readFileSync } from "node:fs";
    export default { operations: { here: { run: (_, { env }) => [readFileSync("name", "utf8"), env.npm_package_name] } } }`;
  await expectBothWays(
    sources,
    { "own.mjs": own, "prod/name": "one", "test/name": "two" },
    async ({ value, dir }) => {
      const inStage = (stage) =>
        value("[(await api.post({path: '/deploy'})).url, await own.here()]", {
          cwd: join(dir, stage),
          env: { npm_config_stage: stage, npm_package_name: stage },
        });
      return [await inStage("prod"), await inStage("test")];
    },
    [
      ["/prod/deploy", ["one", "prod"]],
      ["/test/deploy", ["two", "test"]],
    ],
  );
});

test("an edited description of an API is in force for the next command", async () => {
  let version = 1;
  const { origin } = await recorder(async ({ url, text }) => {
    if (url === "/spec.json") return { body: spec({ [`/v${version}/orders`]: get("orders") }) };
    if (url !== "/graphql") return { body: { url } };
    const schema = buildSchema(`type Query { v${version}: Int }`);
    return { body: await graphql({ schema, source: JSON.parse(text).query, rootValue: { v1: 1, v2: 2 } }) };
  });
  const sources = {
    local: { type: "openapi", spec: "spec.json", baseUrl: origin },
    remote: { type: "openapi", spec: `${origin}/spec.json`, baseUrl: origin },
    asked: { type: "graphql", url: `${origin}/graphql` },
    filed: { type: "graphql", url: `${origin}/graphql`, schema: "schema.graphql" },
    app: { type: "express", entry: "app.js", baseUrl: origin },
    notes: { type: "docs", files: ["notes.md"] },
  };
  const files = {
    "spec.json": spec({ "/orders": { $ref: "part.json" } }),
    "app.js": 'const app = require("express")(); app.use(require("./routes"));',
  };
  await expectBothWays(
    sources,
    files,
    async ({ value, write, dir }) => {
      const seen = [];
      for (const n of [1, 2]) {
        version = n;
        write("part.json", get(`orders${n}`));
        write("schema.graphql", `type Query { v${n}: Int }`);
        write("routes.js", `const r = require("express").Router(); r.get("/r${n}", () => {}); module.exports = r;`);
        write("notes.md", `Note ${n}`);
        seen.push(
          await value(`[(await local.orders${n}()).url, (await remote.orders()).url, await asked.v${n}(), await filed.v${n}(),
            (await app["GET /r${n}"]()).url, (await notes.read({id: "notes.md"})).text]`),
        );
      }
      seen.push(await value("if (false) await local.orders1(); 1"));
      rmSync(join(dir, "spec.json"));
      return [...seen, await value("local.orders2()")];
    },
    [
      ["/orders", "/v1/orders", 1, 1, "/r1", "Note 1"],
      ["/orders", "/v2/orders", 2, 2, "/r2", "Note 2"],
      "not_found",
      "config",
    ],
  );
});

test("edited code and a new table are in force for the next command", async () => {
  const server = `import { createInterface } from "node:readline";
    import { n } from "./lib/n.mjs";
    const results = {
      initialize: { protocolVersion: "2025-06-18", capabilities: { tools: {} }, serverInfo: { name: "own", version: "1" } },
      "tools/list": { tools: [{ name: "n", inputSchema: { type: "object" } }] },
      "tools/call": { content: [], structuredContent: { n } },
    };
    for await (const line of createInterface(process.stdin)) {
      const { id, method } = JSON.parse(line);
      if (id !== undefined) console.log(JSON.stringify({ jsonrpc: "2.0", id, result: results[method] }));
    }`;
  const sources = {
    server: { command: process.execPath, args: ["server.mjs"], protocol: "legacy" },
    own: { type: "module", entry: "own.mjs" },
    snake: { type: "python", module: "snake.py" },
    db: { type: "sqlite", path: "data.db" },
  };
  const files = {
    "server.mjs": server,
    "own.mjs": `import { n } from "./lib/n.mjs"; import m from "./lib/m.cjs";
      export default { operations: { n: { run: () => n + m } } }`,
    "snake.py": "from lib import numbers\ndef n():\n    return numbers.N\n",
  };
  await expectBothWays(
    sources,
    files,
    async ({ value, write, dir }) => {
      mkdirSync(join(dir, "lib"));
      const seen = [];
      for (const n of [1, 2]) {
        write("lib/n.mjs", `export const n = ${n};`);
        write("lib/m.cjs", `module.exports = ${n}0;`);
        write("lib/numbers.py", `N = ${n}\n`);
        const db = new DatabaseSync(join(dir, "data.db"));
        db.exec(`CREATE TABLE t${n} (n); INSERT INTO t${n} VALUES (${n})`);
        db.close();
        seen.push(await value(`[(await server.n()).n, await own.n(), await snake.n(), (await db.queryT${n}())[0].n]`));
      }
      return seen;
    },
    [
      [1, 11, 1, 1],
      [2, 22, 2, 2],
    ],
  );
});

test("a lock file holds back and releases an operation for the next command", async () => {
  const { origin } = await recorder();
  const described = (description) => spec({ "/a": { get: { operationId: "a", description } } });
  await expectBothWays(
    { api: { type: "openapi", spec: "spec.json", baseUrl: origin } },
    { "spec.json": described("Old") },
    async ({ cli, value, write }) => {
      await cli(["sync", "--accept"]);
      const seen = [await value("api.a()")];
      write("spec.json", described("New"));
      seen.push(await value("api.a()"));
      await cli(["sync", "--accept"]);
      return [...seen, await value("api.a()")];
    },
    [{ ok: true }, "breaking_change", { ok: true }],
  );
});
