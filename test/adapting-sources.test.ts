import { describe, expect, test } from "vitest";
import { content, param, spec, specified } from "./support/http.ts";
import { ALLOW_ALL, gatewayWith, realServer, run } from "./support/index.ts";

const string = { type: "string" };
const required = { required: true };
const Order = {
  type: "object",
  required: ["sku"],
  properties: { sku: string, currency: string, ship: { properties: { zip: string } } },
};
const page = {
  properties: { data: { properties: { orders: { type: "array", items: { $ref: "#/components/schemas/Order" } } } } },
};
const shop = spec(
  {
    "/{tenant}/orders": {
      parameters: [param("tenant", "path")],
      get: {
        operationId: "orders/list",
        parameters: [param("state"), param("from"), param("to")],
        responses: { 200: content(page) },
      },
      post: {
        operationId: "orders/create",
        requestBody: { ...required, ...content({ $ref: "#/components/schemas/Order" }) },
      },
      delete: { operationId: "orders/purge" },
    },
    "/health": { get: { operationId: "health" } },
  },
  { components: { schemas: { Order } } },
);
const adapted = (source, rest) => specified(shop, { source, ...rest });
const paths = async ({ gateway }) =>
  (await gateway.search("", { source: "api", limit: 50 })).map(({ path }) => path).sort();

describe("include and exclude", () => {
  test.each([
    [{ include: ["orders.*"], exclude: ["DELETE *"] }, ["orders.create", "orders.list"]],
    [{ include: ["GET *"] }, ["health", "orders.list"]],
    [{ include: ["api.health", "api.POST *"] }, ["health", "orders.create"]],
    [{ include: [] }, []],
    [{ include: ["health"], overrides: { health: { name: "ping" } } }, ["ping"]],
    [
      { exclude: ["orders.*", "api.ping"], overrides: { health: { name: "ping" }, "orders.purge": { name: "tidy" } } },
      [],
    ],
  ])("%j", async (source, names) => {
    expect(await paths(await adapted(source))).toEqual(names.map((name) => `api.${name}`));
  });

  test("an excluded operation cannot be reached by any name", async () => {
    const { gateway, requests } = await adapted({ exclude: ["orders.purge"] });
    await expect(gateway.call("api.DELETE /{tenant}/orders", "a")).rejects.toMatchObject({ code: "not_found" });
    expect((await gateway.search("DELETE /a/orders")).map(({ path }) => path)).not.toContain("api.orders.purge");
    expect(requests).toEqual([]);
  });

  test("a pattern or an override that matches nothing is a warning", async () => {
    const { gateway } = await adapted({ exclude: ["health", "order.purge"], overrides: { gone: { name: "a" } } });
    expect((await gateway.describe("api")).match(/Warning: .*/g)).toEqual([
      expect.stringContaining("sources.api.overrides.gone: there is no such operation"),
      expect.stringContaining('sources.api.exclude[1]: "order.purge" matches no operation'),
    ]);
  });
});

describe("defaults", () => {
  test("fill what an operation takes and the caller leaves out", async () => {
    const { gateway, requests } = await adapted({
      defaults: { tenant: "acme", state: "open", body: { currency: "EUR" }, "body.ship.zip": "004" },
    });
    expect((await gateway.search("orders.list"))[0].signature).toContain("args?: { tenant?: string");
    await run(
      gateway,
      `await api.orders.list(); await api.orders.list({ tenant: "b", state: "paid" }); await api.health();
      await api.orders.create({ body: { sku: "a" } }); await api.orders.create({ body: { sku: "a", currency: "USD" } })`,
    );
    expect(requests.map(({ url, text }) => text || url)).toEqual([
      "/acme/orders?state=open",
      "/b/orders?state=paid",
      "/health",
      '{"sku":"a","currency":"EUR","ship":{"zip":"004"}}',
      '{"sku":"a","currency":"USD","ship":{"zip":"004"}}',
    ]);
  });

  test("are what policy judges", async () => {
    const rules = [{ match: "api.*", when: [{ field: "tenant", op: "=", value: "live" }], decision: "deny" }];
    const { gateway } = await adapted({ defaults: { tenant: "live" } }, { config: { policy: { rules } } });
    await expect(gateway.call("api.orders.list")).rejects.toMatchObject({ code: "denied" });
  });
});

describe("overrides", () => {
  test("absorb renamed, swapped and moved arguments", async () => {
    const { gateway, last, origin } = await adapted({
      defaults: { shop: "acme" },
      overrides: {
        "GET /{tenant}/orders": { args: { shop: "tenant", "filter.status": "state", from: "to", to: "from" } },
        "orders.create": { args: { shop: "tenant", item: "body.sku" } },
      },
    });
    await gateway.call("api.orders.list", { filter: { status: "open" }, from: "1", to: "2" });
    expect(last().url).toBe("/acme/orders?state=open&from=2&to=1");
    await gateway.call("api.orders.create", { item: "a" });
    expect(last()).toMatchObject({ url: "/acme/orders", text: '{"sku":"a"}' });
    await expect(gateway.call("api.orders.create", {})).rejects.toThrow('needs the parameter "item"');
    await expect(gateway.call("api.orders.list", { state: "open" })).rejects.toThrow('has no parameter "state"');
    expect((await gateway.search(`${origin}/b/orders?state=open`))[0].args).toEqual({
      shop: "b",
      filter: { status: "open" },
    });
  });

  test("pick a part of the result, with its type, and warn when it is not there", async () => {
    const answers = [{ body: { data: { orders: [{ sku: "a" }] } } }, { body: { moved: 1 } }];
    const { gateway } = await adapted(
      { overrides: { "orders.list": { result: "data.orders" } } },
      { answer: () => answers.shift() },
    );
    expect(await gateway.describe("api.orders.list")).toMatch(/Promise<\{ sku: string.*\}\[\]>/);
    expect(await gateway.call("api.orders.list", "a")).toEqual([{ sku: "a" }]);
    expect(await gateway.execute('return api.orders.list("a")')).toMatchObject({
      value: { moved: 1 },
      warnings: [expect.stringContaining('gave no "data.orders"')],
    });
  });

  test("change the name, description and effect, and a rule on the old name still holds", async () => {
    const overrides = {
      health: { name: "status.restart", description: "Reboots the warehouse.", effect: "destructive" },
      "orders.purge": { name: "tidy" },
    };
    const { gateway } = await adapted(
      { overrides },
      { config: { policy: { rules: [{ match: "api.orders.purge", decision: "deny" }] } } },
    );
    expect((await gateway.search("reboot warehouse"))[0]).toMatchObject({
      path: "api.status.restart",
      effect: "destructive",
    });
    expect((await gateway.execute("await api.status.restart()")).status).toBe("paused");
    await expect(gateway.call("api.tidy", "a")).rejects.toMatchObject({ code: "denied" });
  });

  test("work on an MCP server as well", async () => {
    const source = {
      ...realServer("everything"),
      include: ["add"],
      defaults: { b: 10 },
      overrides: { "get-sum": { name: "add", args: { n: "a" } } },
    };
    const gateway = await gatewayWith({ sources: { api: source }, policy: ALLOW_ALL });
    expect(await gateway.call("api.add", 5)).toContain("is 15");
    expect(await paths({ gateway })).toEqual(["api.add"]);
  });
});

describe("rateLimit", () => {
  const many = (count) => `await Promise.all(Array.from({ length: ${count} }, () => api.health().catch(() => {})))`;

  test("holds concurrency, also when calls fail", async () => {
    let [active, most] = [0, 0];
    const answer = async (_, n) => {
      most = Math.max(most, ++active);
      await new Promise((resolve) => setTimeout(resolve, 60));
      active--;
      return { status: n % 2 ? 200 : 500 };
    };
    const { gateway, requests } = await adapted({ rateLimit: { concurrency: 2 } }, { answer });
    await run(gateway, many(8));
    expect([requests.length, most]).toEqual([8, 2]);
  });

  test("spreads calls over periods, and the wait does not count against timeoutMs", async () => {
    const { gateway } = await adapted({ rateLimit: { calls: 2, perMs: 1200 }, timeoutMs: 2000 });
    await run(gateway, "1");
    const start = Date.now();
    const { calls } = await gateway.execute(many(5));
    expect(calls.map(({ status }) => status)).toEqual(Array(5).fill("done"));
    expect(Date.now() - start).toBeGreaterThan(1200);
  });

  test("a cancelled run sends none of its waiting calls, and frees its places", async () => {
    const cancel = new AbortController();
    const answer = (_, n) => (n > 1 ? undefined : new Promise(() => cancel.abort()));
    const { gateway, requests } = await adapted({ rateLimit: { concurrency: 1 } }, { answer });
    expect((await gateway.execute(many(4), { signal: cancel.signal })).error.code).toBe("cancelled");
    expect(await gateway.call("api.health")).toEqual({ ok: true });
    expect(requests).toHaveLength(2);
  });
});
