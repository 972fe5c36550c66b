import { expect, test } from "vitest";
import { ALLOW_ALL, configFile, gatewayWith, run, sluice } from "./support/index.ts";
import { connect, desk, WRITE } from "./support/mcp.ts";

const refund = {
  name: "refund",
  annotations: WRITE,
  inputSchema: { type: "object", properties: { total: {}, currency: { type: "string" } } },
};
const withPolicy = (policy, more) => gatewayWith({ sources: { desk: { ...desk([refund]).source, ...more } }, policy });
const statuses = async (gateway, calls, options) =>
  (await gateway.execute(`await Promise.allSettled([${calls}])`, options)).calls.map(({ status }) => status);

test("by default reads go, and the rest wait", async () => {
  expect(await statuses(await withPolicy({}), "desk.get({}), desk.create({}), desk.purge({})")).toEqual([
    "done",
    "waiting",
    "waiting",
  ]);
});

test("conditions decide, and doubt counts against the call", async () => {
  const gateway = await withPolicy({
    rules: [
      { match: "desk.refund", when: [{ field: "total", op: "<=", value: 50 }], decision: "allow" },
      { match: "desk.refund", when: [{ field: "total", op: ">", value: 1000 }], decision: "deny" },
    ],
  });
  const calls = [50, 51, 1001, '"5"', "[5]", undefined].map((total) => `desk.refund({total: ${total}})`);
  expect(await statuses(gateway, calls)).toEqual(["done", "waiting", "denied", "denied", "denied", "denied"]);
  expect(await gateway.describe("desk.refund")).toContain(
    "allow by policy.rules[0] (desk.refund when total <= 50), else deny by policy.rules[1] (desk.refund when total > 1000), else ask by policy.write",
  );
});

test("conditions see the arguments after defaults and renames, under either name", async () => {
  const rules = [
    {
      match: "desk.refund",
      when: [
        { field: "currency", op: "=", value: "EUR" },
        { field: "total", op: "=", value: 1 },
      ],
      decision: "deny",
    },
    { match: "desk.refund", when: [{ field: "amount", op: "=", value: 2 }], decision: "deny" },
  ];
  const gateway = await withPolicy(
    { ...ALLOW_ALL, rules },
    { defaults: { currency: "EUR" }, overrides: { refund: { args: { amount: "total" } } } },
  );
  expect(
    await statuses(
      gateway,
      "desk.refund({amount: 1}), desk.refund({amount: 2}), desk.refund({amount: 1, currency: 'USD'})",
    ),
  ).toEqual(["denied", "denied", "done"]);
});

test("maxPerRun holds for parallel calls, and across a pause", async () => {
  const gateway = await withPolicy({ rules: [{ match: "desk.create", decision: "allow", maxPerRun: 2 }] });
  expect(await statuses(gateway, "desk.create({}), desk.create({}), desk.create({})")).toEqual([
    "done",
    "done",
    "waiting",
  ]);
  const asked = [];
  await run(gateway, "await desk.create({}); await desk.comment({}); await desk.create({}); await desk.create({})", {
    onApproval: ({ calls }) => asked.push(calls[0].n) > 0,
  });
  expect(asked).toEqual([2, 4]);
});

test("only and read-only narrow a run, and widen nothing", async () => {
  const gateway = await withPolicy({ write: "allow", destructive: "deny" });
  const calls = "desk.get({}), desk.create({}), desk.purge({}), search('ticket')";
  expect(await statuses(gateway, calls, { only: ["desk.create", "desk.purge"] })).toEqual([
    "denied",
    "done",
    "denied",
    "done",
  ]);
  expect(await statuses(gateway, calls, { readOnly: true })).toEqual(["done", "denied", "denied", "done"]);
});

test("what is always denied is not in search", async () => {
  const rules = [
    { match: "desk.get", decision: "allow" },
    { match: "desk.create", when: [{ field: "a", op: "=", value: 1 }], decision: "ask" },
    { match: "*", decision: "deny" },
  ];
  expect((await run(await withPolicy({ rules }), "search('ticket')")).map(({ path }) => path).sort()).toEqual([
    "desk.create",
    "desk.get",
  ]);
  const { tool, execute } = await connect("v1", configFile({ sources: { desk: desk().source }, policy: ALLOW_ALL }), {
    args: ["--read-only"],
  });
  expect((await tool("search", { query: "ticket" })).text).not.toMatch(/create|purge/);
  expect((await execute("desk.create({})")).text).toMatch(/^denied.*read-only mode/);
});

test("a caller's rate limit holds across processes", async () => {
  const file = configFile({ sources: { desk: desk().source }, policy: { rateLimit: { calls: 2, perMs: 600_000 } } });
  expect((await sluice(["run", "-e", "[await desk.get({}), await desk.get({})]", "--config", file])).code).toBe(0);
  const third = await sluice(["call", "desk.get", "--config", file]);
  expect([third.code, third.error().code]).toEqual([8, "rate_limited"]);
});

test("a rule that matches nothing gives a warning, and no flag overrides deny", async () => {
  const rules = ["desk.purge", "desk.craete", "dsk.*"].map((match) => ({ match, decision: "deny" }));
  const { code, stderr } = await sluice([
    "call",
    "desk.purge",
    "--force",
    "--config",
    configFile({ sources: { desk: desk().source }, policy: { rules } }),
  ]);
  expect(code).toBe(10);
  expect(stderr.match(/rules\[\d\](?=.*matches no operation)/g).sort()).toEqual(["rules[1]", "rules[2]"]);
});
