import { setTimeout as sleep } from "node:timers/promises";
import { DatabaseSync } from "@photostructure/sqlite";
import { describe, expect, test } from "vitest";
import { setUp } from "../support/approvals.ts";
import { ALLOW_ALL, configFile, listen, sluice, storeOf } from "../support/index.ts";
import { WRITE } from "../support/mcp.ts";

describe("through the library", () => {
  test("parallel calls are asked together, with their exact arguments, and can be answered one by one", async () => {
    const { server, start } = setUp();
    const gateway = await start();
    const code =
      "const results = await Promise.allSettled([desk.create({t: 1}),\ndesk.get({}).then(() => desk.purge({all: true}))]);\nresults.map((r) => r.reason?.message ?? 'ok')";
    const paused = await gateway.execute(code);
    expect(paused).toMatchObject({ status: "paused", error: { code: "approval_required" } });
    expect(paused.calls.filter(({ status }) => status === "waiting")).toMatchObject([
      { n: 1, path: "desk.create", status: "waiting", args: { t: 1 }, effect: "write", line: 1 },
      { n: 3, path: "desk.purge", status: "waiting", args: { all: true }, effect: "destructive", line: 2 },
    ]);
    expect((await gateway.resume(paused.run)).status).toBe("paused");
    await gateway.approve(paused.run, { calls: [1] });
    expect(server.calls("create")).toEqual([]);
    expect((await gateway.resume(paused.run)).calls.map(({ status }) => status)).toEqual(["done", "done", "waiting"]);
    await gateway.reject(paused.run, { reason: "too much", by: "ops" });
    expect((await gateway.resume(paused.run)).value).toEqual([
      "ok",
      "desk.purge was rejected by ops: too much Nothing was sent.",
    ]);
    expect(server.calls().map(({ call }) => call)).toEqual(["get", "create"]);
    await expect(gateway.approve(paused.run)).rejects.toThrow(/already rejected by ops/);
  });

  test("an approval is used once, unless it is for the rest of the run", async () => {
    const gateway = await setUp().start();
    const code = "await desk.create({}); await desk.create({}); await desk.comment({})";
    const asked = async (answer) => {
      const paths = [];
      await gateway.execute(code, {
        onApproval: ({ calls, script }) => paths.push(calls[0].path) && script === code && answer,
      });
      return paths;
    };
    expect(await asked("run")).toEqual(["desk.create", "desk.comment"]);
    expect(await asked(true)).toEqual(["desk.create", "desk.create", "desk.comment"]);
  });

  test("the clock and timers stop while a person is asked", async () => {
    const { server, start } = setUp({ limits: { timeoutMs: 1000 } });
    const gateway = await start();
    await gateway.call("desk.get").catch(() => gateway.call("desk.get"));
    await gateway.execute("1");
    const outcome = await gateway.execute(
      "await desk.create({}); await Promise.race([desk.comment({}).then(() => 'sent'), sleep(900)])",
      { onApproval: () => sleep(2000, true) },
    );
    expect(outcome).toMatchObject({ status: "done", value: "sent" });
    expect([server.calls("create").length, server.calls("comment").length]).toEqual([1, 1]);
  });

  test("a run that is still waiting goes on at once when it is approved elsewhere", async () => {
    const { start, cli } = setUp();
    const onApproval = ({ run }) => cli("approve", run).then(() => new Promise(() => {}));
    expect((await (await start()).execute("desk.create({})", { onApproval })).status).toBe("done");
  });

  test("an approval expires", async () => {
    const { server, start } = setUp({ policy: { approvalTtlMs: 1500 } });
    const gateway = await start();
    await gateway.call("desk.get");
    const [unanswered, answered] = [await gateway.execute("desk.create({})"), await gateway.execute("desk.create({})")];
    await gateway.approve(answered.run);
    await sleep(1600);
    await expect(gateway.approve(unanswered.run)).rejects.toMatchObject({ code: "expired" });
    expect((await gateway.resume(answered.run)).error.code).toBe("expired");
    expect(server.calls("create")).toEqual([]);
  });

  test("a script cannot approve, or pass for paused", async () => {
    const gateway = await setUp().start();
    expect((await gateway.execute("sluice.approve('run_x')")).error.code).toBe("not_found");
    expect(await gateway.execute("throw Object.assign(new Error('x'), {code: 'approval_required'})")).toMatchObject({
      status: "failed",
      error: { code: "script_error" },
    });
  });

  test.each(["throw", "cancel"])(
    "after a %s, each call is done, failed or unknown, and results can be reused",
    async (how) => {
      const { server, start } = setUp({ policy: ALLOW_ALL }, [{ name: "slow", annotations: WRITE, hang: true }]);
      const gateway = await start();
      const cancel = new AbortController();
      const running = gateway.execute(
        `await desk.create({n: 1}); await desk.create({n: 2}); desk.slow({}); await desk.get({}); ${how === "throw" ? "throw new Error('x')" : "await sleep(60000)"}`,
        { signal: cancel.signal },
      );
      await expect.poll(() => [server.calls("slow").length, server.calls("get").length]).toEqual([1, 1]);
      if (how === "cancel") cancel.abort();
      const { calls, error } = await running;
      expect([error.code, ...calls.slice(0, 3).map(({ status }) => status)]).toEqual([
        how === "throw" ? "script_error" : "cancelled",
        "done",
        "done",
        "unknown",
      ]);
      expect((await gateway.call("sluice.result", calls[1].result)).args).toEqual({ n: 2 });
      await expect.poll(() => server.entries().some((entry) => "cancelled" in entry)).toBe(true);
      expect(server.calls("slow")).toHaveLength(1);
    },
  );

  test("a write that the store cannot record is not sent", async () => {
    const { server, file, start } = setUp({ policy: ALLOW_ALL });
    const gateway = await start();
    await gateway.call("desk.get");
    const db = new DatabaseSync(storeOf(file), { timeout: 5000 });
    db.exec("CREATE TRIGGER full BEFORE INSERT ON calls BEGIN SELECT RAISE(FAIL, 'disk is full'); END");
    await expect(gateway.call("desk.create")).rejects.toMatchObject({
      code: "unavailable",
      message: expect.stringMatching(/not sent.*disk is full/),
    });
    db.exec("DROP TRIGGER full");
    db.close();
    await gateway.call("desk.comment");
    expect(server.calls().map(({ call }) => call)).toEqual(["get", "comment"]);
  });
});

describe("after a restart", () => {
  const code = `
    const seen = [Math.random(), Date.now(), crypto.randomUUID()];
    await Promise.all([60, 0, 30].map(async (delayMs) => seen.push((await desk.get({delayMs})).args.delayMs)));
    seen.push(await Promise.race([desk.get({delayMs: 150}).then(() => "call"), sleep(10).then(() => "timer")]), new Date().toISOString());
    console.log("once");
    await desk.create({seen});
    return seen;`;

  test("a run replays to the same point, and repeats no call", async () => {
    const { server, start, cli } = setUp();
    const first = await start();
    const paused = await first.execute(code);
    await first.close();
    expect((await cli("approve", paused.run)).code).toBe(0);
    const [a, b] = await Promise.all([cli("resume", paused.run, "--json"), cli("resume", paused.run, "--json")]);
    for (const resumed of [a, b])
      expect(resumed.json()).toMatchObject({ status: "done", value: paused.calls.at(-1).args.seen, logs: ["once"] });
    expect([server.calls("get").length, server.calls("create").length]).toEqual([4, 1]);
  });

  test("a parked run is not continued from memory once another process has moved it on", async () => {
    const { server, start, cli } = setUp();
    const gateway = await start();
    const { run } = await gateway.execute("await desk.create({}); await desk.comment({})");
    await cli("resume", run, "--yes", "--json");
    expect((await gateway.resume(run)).status).toBe("done");
    expect(server.calls()).toHaveLength(2);
  });

  test.each([
    ["policy now denies the call", { policy: { write: "deny" } }, /stopped while it waited.*denied by policy\.write/],
    ["a default has changed its arguments", "defaults", /arguments of desk\.paid have changed/],
  ])("it stops when %s", async (_name, edit, message) => {
    const paid = {
      name: "paid",
      annotations: WRITE,
      inputSchema: { type: "object", properties: { to: { type: "string" } } },
    };
    const { server, rewrite, cli } = setUp({}, [paid]);
    const { run } = (
      await cli("run", "-e", "try { await desk.paid({}) } catch { return 'carried on' }", "--json")
    ).json();
    await cli("approve", run);
    rewrite(edit === "defaults" ? { sources: { desk: { ...server.source, defaults: { to: "someone else" } } } } : edit);
    expect((await cli("resume", run, "--json")).json()).toMatchObject({
      status: "failed",
      error: { code: "denied", message: expect.stringMatching(message) },
    });
    expect(server.calls()).toEqual([]);
  });

  test("it stops when the replay diverges", async () => {
    const { server, file } = setUp();
    const inZone = (TZ, ...args) => sluice([...args, "--json", "--config", file], { env: { TZ } });
    const { run } = (await inZone("UTC", "run", "-e", "await desk.create({hour: new Date(0).getHours()})")).json();
    expect((await inZone("Asia/Tokyo", "resume", run, "--yes")).json().error.message).toMatch(/replay diverged/);
    expect(server.calls()).toEqual([]);
  });

  test("a paused run can be cancelled", async () => {
    const { cli } = setUp();
    const { run } = (await cli("call", "desk.create")).error().data;
    expect((await cli("cancel", run)).json()).toMatchObject({
      error: { code: "cancelled" },
      calls: [{ status: "failed" }],
    });
    expect((await cli("approve", run)).error().message).toMatch(/Nothing.*is waiting/);
  });
});

describe("a dry run", () => {
  test("makes reads, lists writes, and ends where it needs a write's result", async () => {
    const { server, start } = setUp({ policy: { destructive: "deny" } });
    const gateway = await start();
    const plan = await gateway.execute(
      "const {name} = await desk.get({}); await desk.create({name});\nconst made = await desk.comment({n: 2});\nawait desk.create({id: made.id})",
      { dryRun: true },
    );
    expect(plan).toMatchObject({
      status: "done",
      warnings: [expect.stringMatching(/plan ends here.*desk\.comment \(line 2\)/)],
    });
    expect(plan.calls).toMatchObject([
      { status: "done" },
      { status: "planned", args: { name: "get" }, effect: "write" },
      { status: "planned", args: { n: 2 } },
    ]);
    expect(await gateway.execute("({made: await desk.create({})})", { dryRun: true })).toMatchObject({
      value: { made: "(planned)" },
      warnings: [],
    });
    expect((await gateway.execute("desk.purge({})", { dryRun: true })).error.code).toBe("denied");
    expect(server.calls().map(({ call }) => call)).toEqual(["get"]);
  });

  test("shows the HTTP request", async () => {
    let requests = 0;
    const baseUrl = await listen((_request, response) => response.end(String(++requests)));
    const file = configFile({ sources: { api: { type: "rest", baseUrl } } });
    const { calls } = (
      await sluice(["run", "-e", "api.post({path: '/a', body: {b: 1}})", "--dry-run", "--config", file])
    ).json();
    expect([calls[0].request, requests]).toMatchObject([{ method: "POST", url: `${baseUrl}/a` }, 0]);
  });
});
