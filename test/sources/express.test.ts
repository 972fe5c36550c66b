import { once } from "node:events";
import { symlinkSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { readApp } from "../../src/sources/express/endpoints.ts";
import { ALLOW_ALL, atEnd, gatewayWith, ROOT, scratch } from "../support/index.ts";
import { sourceContract } from "../support/source-contract.ts";

const files = {
  "app.js": `const express = require("express");
    const app = express();
    const API = "/api";
    app.use(express.json());
    app.use(\`\${API}/shops/:shop/orders\`, require("./routes/orders"));
    require("./routes/misc")(app);
    app.get("env");
    module.exports = app;`,
  "routes/orders.js": `const router = require("express").Router({ mergeParams: true });
    const { create } = require("../handlers");
    const safely = (handler) => (req, res, next) => Promise.resolve(handler(req, res)).catch(next);
    /**
     * Lists a shop's orders.
     * @param {string} status - Only orders in this state.
     */
    router.get("/", (req, res) => {
      const { status, limit = 10 } = req.query;
      res.json({ shop: req.params.shop, status, limit: Number(limit) });
    });
    router.post("/", safely(create));
    router
      .route("/:id")
      // Cancels an order.
      .delete((req, res) => res.json({ cancelled: req.params.id }));
    module.exports = router;`,
  "handlers/index.js": `/** Places an order. */
    exports.create = async ({ body }, res) => res.status(201).json({ sku: body.sku, count: parseInt(body.count) });`,
  "routes/misc.js": `module.exports = function (app) {
      app.get("/files/*path", (req, res) => res.json(req.params.path));
      app.get("/search{/:kind}", (req, res) => res.json({ ...req.query, ...req.params }));
    };`,
};

let source;
beforeAll(async () => {
  const dir = scratch(files);
  symlinkSync(join(ROOT, "node_modules"), join(dir, "node_modules"), "junction");
  const server = createRequire(import.meta.url)(join(dir, "app.js")).listen(0, "127.0.0.1");
  await once(server, "listening");
  atEnd(() => void server.close());
  source = { type: "express", entry: "app.js", baseUrl: `http://127.0.0.1:${server.address().port}` };
});

sourceContract("express", () => ({
  source,
  broken: { ...source, entry: "handlers/index.js" },
  cause: /No Express routes were found/,
  files,
  read: {
    name: "getApiShopsByShopOrders",
    args: { shop: "a/b", status: "open" },
    value: { shop: "a/b", status: "open", limit: 10 },
    words: "list orders",
  },
}));

test("fields and comments are read across files, and calls reach the running app", async () => {
  const gateway = await gatewayWith({ sources: { app: source }, policy: ALLOW_ALL }, files);
  const orders = "/api/shops/{shop}/orders";
  expect(await gateway.describe(`app.GET ${orders}`)).toMatch(
    /Lists a shop's orders[\s\S]*in this state[\s\S]*limit\?: number/,
  );
  expect(await gateway.describe(`app.POST ${orders}`)).toMatch(/Places an order[\s\S]*sku\?[\s\S]*count\?: number/);
  expect(await gateway.call(`app.POST ${orders}`, { shop: 1, body: { sku: "a", count: 2 } })).toEqual({
    sku: "a",
    count: 2,
  });
  expect((await gateway.search("cancels"))[0]).toMatchObject({
    native: `DELETE ${orders}/{id}`,
    effect: "destructive",
  });
  expect(await gateway.call("app.getSearch", { query: { q: "x y" } })).toEqual({ q: "x y" });
  expect(await gateway.call("app.getFilesByPath", "a/b c")).toEqual(["a", "b c"]);
  expect(await gateway.call("app.getSearchByKind", "tea")).toEqual({ kind: "tea" });
});

test("a TypeScript app is read without being run, and what cannot be known is reported", () => {
  const dir = scratch({
    "main.ts": `import express, { type Express } from "express";
      import cors from "cors";
      import { users } from "./routes/index.js";
      import { Health } from "./health";
      throw new Error("This must not run.");
      export function createApp(): Express {
        const app = express();
        for (const { path, router } of [{ path: "/users", router: users }]) app.use(path, router);
        app.use(cors(), new Health().router);
        app.use(process.env.PREFIX as string, users);
        app.get(/pattern/, () => {});
        new Map().get("/not-a-route", 1);
        return app;
      }`,
    "routes/index.ts": `export { default as users } from "./users";`,
    "routes/users.ts": `import { Router, Request } from "express";
      import wrap from "express-async-handler";
      const router: Router = Router();
      /** Renames a user. */
      router.put<{ id: string }>("/:id(\\\\d+)/:tab?", wrap(async (req: Request) => { const { name } = req.body as { name: string }; }));
      export default router;`,
    "health.ts": `import * as express from "express";
      export class Health {
        public router = express.Router();
        constructor() { this.router.get("/health", this.check.bind(this)); }
        /** Says whether it is up. */
        private check(req: express.Request) { return req.query?.deep; }
      }`,
  });
  const { endpoints, warnings } = readApp(join(dir, "main.ts"));
  expect(endpoints).toMatchObject([
    {
      method: "PUT",
      path: "/users/{id}",
      description: "Renames a user.",
      body: { schema: { properties: { name: {} } } },
    },
    { method: "PUT", path: "/users/{id}/{tab}" },
    {
      method: "GET",
      path: "/health",
      description: "Says whether it is up.",
      parameters: [{ name: "deep", in: "query" }],
    },
  ]);
  expect(warnings).toEqual([
    expect.stringContaining("main.ts:10: left out"),
    expect.stringContaining("main.ts:11: left out"),
  ]);
});
