import { dirname } from "node:path";
import { expect, test } from "vitest";
import { specFromCollection } from "../../src/sources/openapi/postman/index.ts";
import { recorder } from "../support/http.ts";
import { ALLOW_ALL, configFile, open, sluice } from "../support/index.ts";

const server = await recorder();
const raw = (text) => ({ mode: "raw", raw: text });
const collection = {
  info: { name: "Shop", schema: "https://schema.getpostman.com/json/collection/v2.1.0/collection.json" },
  variable: [
    { key: "baseUrl", value: "{{host}}/api" },
    { key: "host", value: server.origin },
    { key: "version", value: "v2" },
    { key: "orderId", value: "1" },
  ],
  auth: { type: "apikey", apikey: [{ key: "key", value: "X-Shop-Key" }] },
  item: [
    {
      name: "Orders",
      item: [
        { name: "List", request: "{{baseUrl}}/{{version}}/orders?limit=10&api_key=sk-sample-secret" },
        { name: "List open ones", request: { url: "{{baseUrl}}/{{version}}/orders?status=open" } },
        {
          name: "Cancel an order",
          request: {
            method: "POST",
            header: [
              { key: "Shop-Version", value: "2024-01-01" },
              { key: "X-Debug", value: "1", disabled: true },
            ],
            url: { host: ["{{baseUrl}}"], path: ["orders", "{{orderId}}", "lines", ":line", "all:cancel"] },
            body: raw('{\n  // Why.\n  "reason": "late {{x}}", "refund": {{amount}}\n}'),
          },
        },
        { name: "Import", request: { method: "PUT", url: "{{baseUrl}}/orders", body: raw('[{"sku": "a"}]') } },
      ],
    },
    {
      name: "Users",
      auth: { type: "awsv4" },
      item: [
        { name: "List", request: { url: "{{baseUrl}}/users" } },
        {
          name: "Invite",
          request: {
            method: "POST",
            url: "{{baseUrl}}/users",
            body: { mode: "urlencoded", urlencoded: [{ key: "to" }] },
          },
        },
      ],
    },
    { name: "Get user", request: "{{baseUrl}}/rpc?action=getUser" },
    { name: "Delete user", request: "{{baseUrl}}/rpc?action=deleteUser" },
    { name: "Purge", request: { method: "PURGE", url: "{{baseUrl}}/cache?tag=a" } },
    { name: "Elsewhere", request: { url: "{{unset}}/ping" } },
  ],
};
const source = (spec) => ({ type: "openapi", spec, auth: { type: "apiKey", key: "the-shop-key" } });
const file = configFile(
  { sources: { shop: source("shop.json"), exported: source("exported.json") }, policy: ALLOW_ALL },
  { "shop.json": collection, "exported.json": { collection } },
);
const gateway = await open({ configFile: file });
const sent = async (path, args) => {
  await gateway.call(path, args);
  return server.last();
};

test.each(["shop", "exported"])("a request of %s goes where Postman would send it, with its key", async (name) => {
  expect(await sent(`${name}.orders.list`, { limit: 5, status: "paid" })).toMatchObject({
    url: "/api/v2/orders?limit=5&status=paid",
    headers: { "x-shop-key": "the-shop-key" },
  });
});

test("variables in a path are arguments, and a request's own headers are sent", async () => {
  const body = { reason: null, refund: 5, more: true };
  const { url, headers, text } = await sent("shop.cancelAnOrder", { orderId: 7, line: "a", body });
  expect([url, JSON.parse(text)]).toEqual(["/api/orders/7/lines/a/all:cancel", body]);
  expect([headers["shop-version"], headers["x-debug"]]).toEqual(["2024-01-01", undefined]);
  expect(await gateway.describe("shop.cancelAnOrder")).toMatch(/reason\?: string/);
});

test("a body has the form of its sample", async () => {
  expect((await sent("shop.import", { body: [{ sku: "b" }] })).text).toBe('[{"sku":"b"}]');
  expect((await sent("shop.invite", { body: { to: "a b" } })).text).toMatch(/^to=a(\+|%20)b$/);
});

test("a credential in a sample is not shown", async () => {
  expect(await gateway.describe("shop.orders.list")).not.toContain("sk-sample-secret");
});

test("an address that only an environment gives is asked for, and never guessed", async () => {
  await expect(gateway.call("shop.elsewhere")).rejects.toThrow(/"\{unset\}" is not a whole address\. Add "baseUrl"/);
});

test("a query parameter that tells requests apart is required, with a warning", async () => {
  await expect(gateway.call("shop.getUser")).rejects.toThrow('needs the parameter "action"');
  const warnings = [];
  specFromCollection(collection, (problem) => warnings.push(problem));
  expect(warnings.filter((each) => each.includes("one operation"))).toEqual([expect.stringContaining("GET /rpc")]);
});

test("a request keeps an unusual method", async () => {
  expect(await sent("shop.purge", { tag: "b" })).toMatchObject({ method: "PURGE", url: "/api/cache?tag=b" });
});

test("a flag for an unquoted variable is read as JSON", async () => {
  await sluice(["call", "shop.cancelAnOrder", "orderId=7", "line=a", "refund=3", "reason=4", "--config", file]);
  expect(server.last().text).toBe('{"refund":3,"reason":"4"}');
});

test("add shows a collection's warnings", async () => {
  const added = await sluice(["add", "shop.json", "--name", "again", "--config", file], { cwd: dirname(file) });
  expect(added.json().notes).toContainEqual(expect.stringContaining("GET /rpc are one operation"));
});
