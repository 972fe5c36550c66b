import { json } from "node:stream/consumers";
import { getRequestListener } from "@hono/node-server";
import { createMcpHandler } from "@modelcontextprotocol/server";
import { describe, expect, test } from "vitest";
import { listen, scripted } from "../support/index.ts";
import { KEY, machine, SPEC, tools } from "../support/machine.ts";
import { factory } from "../support/modern-server.mjs";

describe("add and remove", () => {
  test("work out the type of a command, a file or a URL, and keep comments", async () => {
    const mcp = await listen(getRequestListener(createMcpHandler(factory).fetch));
    const origin = await listen(async (request, response) => {
      if (request.url === "/v3/api-docs") return response.end(JSON.stringify({ ...SPEC, servers: [{ url: "/" }] }));
      if (request.url !== "/query") return response.end("{}");
      response.statusCode = request.method === "GET" ? 405 : 200;
      response.end(
        request.method === "GET"
          ? ""
          : JSON.stringify((await json(request)).query === "{__typename}" && { data: { __typename: "Query" } }),
      );
    });
    const { cli, config, read } = machine(
      {},
      {
        "sluice.json": '{\n  // keep me\n  "sources": {\n    // and me\n    "old": { "command": "x" }\n  }\n}\n',
        "billing.yaml": JSON.stringify(SPEC),
        "runbook/a.md": "# A",
      },
    );
    expect((await cli("add", "billing.yaml")).error().message).toContain("sluice trust");
    await cli("trust");
    const { command, args } = scripted({ tools });
    expect((await cli("add", "store", "--env", `TOKEN=${KEY}`, "--", command, ...args)).json()).toMatchObject({
      operations: 3,
      secrets: ["STORE_TOKEN"],
    });
    const targets = [
      ["billing.yaml", "--base-url", origin],
      ["runbook"],
      ["remote", mcp],
      ["spec", `${origin}/v3/api-docs`],
      ["plain", origin, "--type", "rest"],
      ["graph", `${origin}/query`, "--offline"],
      ["npx -y @scope/server-memory@1.2", "--offline"],
    ];
    for (const target of targets) expect((await cli("add", ...target)).stderr).toBe("");
    await cli("remove", "old");
    expect(Object.entries(config().sources).map(([name, { type }]) => `${name} ${type ?? "mcp"}`)).toEqual([
      "store mcp",
      "billing openapi",
      "runbook docs",
      "remote mcp",
      "spec openapi",
      "plain rest",
      "graph graphql",
      "memory mcp",
    ]);
    expect(read("sluice.json")).toMatch(/\/\/ keep me[\s\S]*\/\/ and me[\s\S]*"list_items": \{ "effect": "read" \}/);
    expect((await cli("call", "store.listItems")).code).toBe(0);
  });
});
