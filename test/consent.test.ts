// What an answer covers, and what is told of a run's writes. consent-properties.test.ts has their combinations.
import { writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { beforeAll, beforeEach, describe, expect, test } from "vitest";
import { TRACKER, tracker } from "./support/tracker.ts";

const LARGE = { match: "api.create", when: [{ field: "body.amount", op: ">", value: 1000 }], decision: "ask" };
const waiting = ({ calls }) => calls.filter(({ status }) => status === "waiting");

let [desk, gateway] = [];
beforeAll(async () => {
  const files = { "skills/pair.ts": "await api.step({ body: {} }); await api.click({ body: {} });" };
  desk = await tracker({ policy: { rules: [LARGE, { match: "api.update", decision: "deny" }] } }, { files });
  gateway = await desk.start();
});
beforeEach(() => void desk.requests.splice(0));

/** Gives one answer, and resumes. */
async function answered(code, options) {
  const first = await gateway.execute(code);
  await gateway.approve(first.run, options);
  return { first, ...(await gateway.resume(first.run)) };
}

describe("a wider answer", () => {
  test("does not pass a large value that a plan showed only as a placeholder", async () => {
    const code = "const { id } = await api.create({ body: { amount: 5 } }); await api.create({ body: { amount: id } })";
    const own = await tracker({ policy: { rules: [LARGE] } }, { answer: () => ({ id: 30_000 }) });
    const through = await own.start();
    for (const said of ["plan", "script"]) {
      const asked = [];
      await through.execute(code, { onApproval: (request) => (asked.push(request) === 1 ? said : undefined) });
      expect(asked[1].calls).toMatchObject([{ args: { body: { amount: 30_000 } } }]);
      expect(asked[0].plan.operations).toMatchObject([{ stillAsks: [expect.stringContaining("body.amount > 1000")] }]);
    }
  });

  test.each([
    ["a second rule holds too", { amount: 2000, to: "ada" }, { amount: 2000, to: "stranger" }],
    ["meets a rule that held the first only in doubt", { to: "ada" }, { amount: 30_000, to: "ada" }],
  ])("does not pass a call that %s", async (_, ...bodies) => {
    const strangers = { match: "api.create", when: [{ field: "body.to", op: "!=", value: "ada" }], decision: "ask" };
    const own = await tracker({ policy: { rules: [LARGE, strangers] } });
    const asked = [];
    const code = `for (const body of ${JSON.stringify(bodies)}) await api.create({ body })`;
    const onApproval = (request) => (asked.push(request) === 1 ? "run" : undefined);
    const { status } = await (await own.start()).execute(code, { onApproval });
    expect([status, own.writes().length]).toEqual(["paused", 1]);
  });

  test("does not cover a destructive operation of which no call was shown", async () => {
    const code = 'if (typeof (await api.step({ body: {} })).id === "number") await api.remove({ id: 1 })';
    const { first, calls } = await answered(code, { script: true });
    expect([first.plan.mayCall, first.plan.operations.map(({ path }) => path)]).toEqual([
      expect.arrayContaining(["api.remove"]),
      ["api.step"],
    ]);
    expect(calls.map(({ status }) => status)).toEqual(["done", "waiting"]);
  });

  test("is confirmed in words that say what it covers", async () => {
    const { run } = await gateway.execute(
      "await Promise.all([5, 6].map((amount) => api.create({ body: { amount } })))",
    );
    const { stdout } = await desk.cli("approve", run, "--call", "1", "--for-run", "--output", "text");
    expect(stdout).toContain("api.create with any arguments, where it is held by policy.write.");
    expect(stdout).toContain("Still waiting for an answer: call 2.");
  });

  test("for a skill that is called by itself covers its later calls", async () => {
    const { run } = await gateway.call("skills.pair").catch((error) => error);
    await gateway.approve(run, { plan: true });
    expect([(await gateway.resume(run)).status, desk.writes().length]).toEqual(["done", 2]);
  });
});

test("--yes does not cover arguments that a person has rejected", async () => {
  const { run } = await gateway.execute("const send = () => api.step({ body: {} }); await send().catch(send)");
  await gateway.reject(run);
  const { calls } = (await desk.cli("resume", run, "--yes", "--json")).json();
  expect([calls[1], desk.writes()]).toMatchObject([{ status: "waiting", setAside: "rejected before" }, []]);
});

test("a rejected request is still rejected when it is spelt another way", async () => {
  const { run } = await gateway.execute(
    'await api.step({ body: { to: 7 } }).catch(() => api.step({ body: { to: "7", cc: [] } }))',
  );
  await gateway.reject(run);
  const { calls } = (await desk.cli("resume", run, "--yes", "--json")).json();
  expect([calls[1].setAside, desk.writes()]).toEqual(["rejected before", []]);
});

test("an answer lapses when the server's own path has moved", async () => {
  const own = await tracker();
  const { origin } = new URL(own.settings.sources.api.baseUrl);
  const servedAt = (path) =>
    writeFileSync(
      join(dirname(own.file), "spec.json"),
      JSON.stringify({ ...TRACKER, servers: [{ url: origin + path }] }),
    );
  own.rewrite({ sources: { api: { type: "openapi", spec: "spec.json" } } });
  servedAt("/test");
  const first = await own.start();
  const { run } = await first.execute("await api.step({ body: {} })");
  await first.approve(run);
  servedAt("/live");
  const outcome = await (await own.start()).resume(run);
  expect([outcome.status, outcome.warnings, own.writes()]).toEqual(["paused", [expect.stringMatching(/again/)], []]);
});

test("a gateway that lacks a run's source leaves it paused, with its answer", async () => {
  const own = await tracker();
  const first = await own.start();
  const { run } = await first.execute("await api.step({ body: {} })");
  await first.approve(run);
  await first.close();
  own.rewrite({ sources: {} });
  await expect((await own.start()).resume(run)).rejects.toThrow(/does not have the source api.*still paused/);
  own.rewrite({});
  expect([(await (await own.start()).resume(run)).status, own.writes().length]).toEqual(["done", 1]);
});

test("a new deny holds at once, though the rest of its edit waits for trust", async () => {
  const own = await tracker({ policy: { write: "allow" } });
  const through = await own.start();
  own.rewrite({ policy: { write: "allow", destructive: "allow", rules: [{ match: "api.step", decision: "deny" }] } });
  expect((await through.execute("await api.step({ body: {} })")).error.code).toBe("denied");
  expect((await through.execute("await api.remove({ id: 1 })")).status).toBe("paused");
});

test("a call that waits for its turn obeys an edit made meanwhile", async () => {
  const own = await tracker(
    { policy: { write: "allow" } },
    { answer: () => own.rewrite({ sources, policy: { write: "deny" } }) },
  );
  const sources = { api: { ...own.settings.sources.api, rateLimit: { concurrency: 1 } } };
  own.rewrite({ sources });
  const { calls } = await (await own.start()).execute(
    "await Promise.allSettled([1, 2].map((n) => api.step({ body: { n } })))",
  );
  expect([calls.map(({ status }) => status), own.writes().length]).toEqual([["done", "denied"], 1]);
});

describe("the account of writes", () => {
  const code = "await api.step({ body: {} }); await api.get({ id: 1 }); await api.update({ id: 1, body: {} })";

  test("is in the outcome, and no error denies a write that was done", async () => {
    const { writes, error } = await answered(code);
    expect(writes).toEqual({
      ...{ done: [1], unknown: [], failed: [], waiting: [], notSent: [3] },
      summary: "Writes: 1 done (api.step), 1 not sent (api.update).",
    });
    expect(error.message).toMatch(/^api.update is denied by .*\. That call was not sent\.$/);
  });

  test("is in the command's error, with the run", async () => {
    const { run, message } = (await desk.cli("run", "-e", code, "--yes")).error();
    expect(message).toContain("Writes: 1 done (api.step)");
    const { stdout } = await desk.cli("runs", run, "--output", "csv");
    expect(stdout.trim().split("\n")).toHaveLength(4);
  });

  test("of a paused run is shown with its question", async () => {
    const asked = [];
    await gateway.execute("await api.step({ body: {} }); await api.click({ body: {} })", {
      onApproval: (request) => asked.push(request) === 1 || undefined,
    });
    expect([waiting(asked[1]).length, asked[1].writes.done]).toEqual([1, [1]]);
  });
});

test("a source that policy wholly denies is not described, and a call to it is still denied", async () => {
  const own = await tracker({ policy: { rules: [{ match: "api.*", decision: "deny" }] } });
  const through = await own.start();
  expect(await through.describe("api")).not.toMatch(/issue|Shop/i);
  const { error } = await through.execute("await api.get({ wrong: 1 })");
  expect([error.code, error.message.includes("id:")]).toEqual(["denied", false]);
});

test("a rule that can never match gets a warning", async () => {
  const rules = [
    { match: "api.get", when: [{ field: "ids", op: "=", value: 1 }], decision: "deny" },
    { match: "api.*", when: [{ field: "body.anything", op: "=", value: 1 }], decision: "deny" },
    { match: "api.*", callers: ["group:leads"], decision: "allow" },
  ];
  const { stdout } = await (await tracker({ policy: { rules } })).cli("doctor", "--output", "text");
  expect(stdout.replace(/\s+/g, " ").match(/rules\[\d\].*?(Did you mean "id"|no caller can have a group)/g)).toEqual([
    expect.stringMatching(/^rules\[0\]/),
    expect.stringMatching(/^rules\[2\]/),
  ]);
});

test("runs --fields refuses a name that no run can have", async () => {
  expect((await desk.cli("runs", "--fields", "error.cdoe")).error().message).toContain('Did you mean "error.code"');
});
