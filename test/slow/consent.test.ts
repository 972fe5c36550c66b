// Consent where it takes several processes: tokens, the daemon, signals and dead gateways.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { text } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { beforeAll, beforeEach, describe, expect, test } from "vitest";
import { recorder } from "../support/http.ts";
import { ALLOW_ALL, atEnd, CLI, configFile, daemonFor, sluice } from "../support/index.ts";
import { connect } from "../support/mcp.ts";
import { startServer, tokenFor } from "../support/server.ts";

let upstream;
let gate;
const rest = (more) => ({ type: "rest", baseUrl: upstream.origin, ...more });
const sent = () => upstream.requests.map(({ method, url }) => `${method} ${url}`);
beforeAll(async () => {
  upstream = await recorder(({ url }) => (url === "/slow" ? gate.promise : undefined));
});
beforeEach(() => {
  upstream.requests.length = 0;
  gate = {};
  gate.promise = new Promise((resolve) => Object.assign(gate, { open: () => resolve() }));
});

describe("on a team server", () => {
  let [file, server, clerk, lead, boss] = [];
  const token = (name, scope, ...more) => tokenFor(file, "--name", name, "--scope", scope, ...more);
  beforeAll(async () => {
    file = configFile({
      sources: { billing: rest(), deploy: rest(), deals: rest({ description: "The takeover" }) },
      policy: { rules: [{ match: "deals.*", decision: "deny" }] },
    });
    server = await startServer(file);
    clerk = server.as(await token("clerk", "read,write"));
    lead = server.as(await token("lead", "approve,admin", "--source", "deploy"));
    boss = server.as(await token("boss", "approve"));
  });
  const start = async (code, api = clerk) => (await api("/v1/runs", { code })).body;

  test("a token sees and answers only its own sources' part of a run", async () => {
    const { run, link } = await start('await Promise.all([billing.post("/987654"), deploy.post("/back")])');
    const other = await start('await billing.post("/987654")');
    expect(link).toBe(`${server.url}/#/approvals/${run}`);
    for (const path of [`/v1/runs/${run}`, "/v1/runs?calls=true", "/v1/runs"])
      expect((await lead(path)).text, path).not.toMatch(/987654|billing/);
    expect((await lead(`/v1/runs/${other.run}`)).status).toBe(404);
    expect((await lead(`/v1/runs/${run}/approve`, { always: true })).status).toBe(400);
    expect((await lead(`/v1/runs/${run}/cancel`, {})).status).toBe(403);
    expect((await lead(`/v1/runs/${run}/approve`, {})).body.calls).toMatchObject([{ path: "deploy.post" }]);
    expect([(await clerk(`/v1/runs/${run}/resume`, {})).body.status, sent()]).toEqual(["paused", ["POST /back"]]);
  });

  test("a narrower token of the same caller reads no result of another source, and loses no run", async () => {
    const narrow = server.as(await token("clerk", "read,write", "--source", "deploy"));
    const { result, calls } = await start('return billing.get("/total")');
    for (const handle of [result, calls[0].result]) expect((await narrow(`/v1/results/${handle}`)).status).toBe(404);
    const { run } = await start('await billing.post("/pay")');
    await boss(`/v1/runs/${run}/approve`, {});
    const reader = server.as(await token("clerk", "read"));
    for (const api of [narrow, reader]) expect((await api(`/v1/runs/${run}/resume`, {})).status).toBeGreaterThan(400);
    expect((await clerk(`/v1/runs/${run}/resume`, {})).body.status).toBe("done");
  });

  test("a run keeps the sources of the token that started it", async () => {
    const narrow = server.as(await token("clerk", "read,write", "--source", "deploy"));
    const { run } = await start('await deploy.post("/back"); return typeof globalThis["billing"]', narrow);
    await boss(`/v1/runs/${run}/approve`, {});
    expect((await clerk(`/v1/runs/${run}/resume`, {})).body.value).toBe("undefined");
    expect((await clerk(`/v1/runs/${run}`)).body.calls[0].caller).toMatchObject({ scopes: ["read", "write"] });
  });

  test("an approved run pauses when its token expires on the way, and goes on with a new one", async () => {
    const { run } = await start('await billing.post("/slow"); await billing.post("/next"); return 1');
    await boss(`/v1/runs/${run}/approve`, { plan: true });
    const brief = server.as(await token("clerk", "read,write", "--expires", "5s"));
    const resumed = brief(`/v1/runs/${run}/resume`, {});
    await expect.poll(async () => (await brief("/v1/caller")).status).toBe(401);
    gate.open();
    expect((await resumed).body).toMatchObject({ status: "paused", writes: { done: [1], waiting: [2] } });
    expect([(await clerk(`/v1/runs/${run}/resume`, {})).body.value, sent()]).toEqual([1, ["POST /slow", "POST /next"]]);
  });

  test("a source that policy wholly denies is in no list", async () => {
    const { client } = await connect("v1", { url: server.url, token: await token("support", "read") });
    const paths = ["/v1/sources", "/v1/docs", "/v1/search", "/v1/describe?name=deals", "/v1/operations/deals.get"];
    const texts = [JSON.stringify(await client.listTools())];
    for (const path of paths) texts.push((await clerk(path)).text);
    expect(texts.filter((each) => /takeover|deals\.post/.test(each))).toEqual([]);
  });

  test("the document declares each field of a paused run, an answer and a run's record", async () => {
    const { schemas } = (await clerk("/openapi.json")).body.components;
    const outcome = await start('await billing.post("/a"); await billing.post("/b")');
    const answer = (await boss(`/v1/runs/${outcome.run}/approve`, { forRun: true })).body;
    const detail = (await clerk(`/v1/runs/${outcome.run}`)).body;
    const given = {
      Outcome: outcome,
      Call: outcome.calls[0],
      Plan: outcome.plan,
      Answered: answer,
      Run: detail,
      RecordedCall: detail.calls[0],
    };
    for (const [name, value] of Object.entries(given))
      expect(Object.keys(schemas[name].properties), name).toEqual(expect.arrayContaining(Object.keys(value)));
  });

  test("runs --follow prints a run that was waiting before it began", async () => {
    const { run } = await start('await billing.post("/late")');
    const follower = spawn(process.execPath, [CLI, "runs", "--follow", "--fields", "run", "--config", file]);
    atEnd(() => follower.kill());
    let feed = "";
    follower.stdout.on("data", (chunk) => {
      feed += chunk;
    });
    await expect.poll(() => start("1").then(() => feed), { interval: 500 }).not.toBe("");
    await boss(`/v1/runs/${run}/approve`, {});
    await clerk(`/v1/runs/${run}/resume`, {});
    await expect.poll(() => feed).toContain(run);
    const last = await start("2");
    await expect.poll(() => feed).toContain(last.run);
    expect(new Set(feed.split("\n")).size).toBe(feed.split("\n").length);
  });
});

test.each([
  [["--read-only"], 'shop.delete("/1")'],
  [["--source", "shop"], "skills.pay()"],
])("a run keeps %j when the command resumes it", async (args, last) => {
  const policy = { ...ALLOW_ALL, rules: [{ match: "shop.get", decision: "ask" }] };
  const file = configFile(
    { sources: { shop: rest(), hr: rest() }, policy },
    { "skills/pay.ts": 'return hr.get("/pay")' },
  );
  const { run } = await (await connect("v1", file, { args })).execute(`await shop.get("/first"); return ${last}`);
  await sluice(["approve", run, "--config", file]);
  const { error } = await sluice(["resume", run, "--config", file]);
  expect([error().run, sent()]).toEqual([run, ["GET /first"]]);
});

test("a run in the daemon obeys a tightening at its next write", async () => {
  const file = configFile({ sources: { shop: rest() }, policy: ALLOW_ALL });
  const running = daemonFor(file)("run", "-e", 'await shop.post("/slow"); await shop.post("/next")');
  await expect.poll(sent).toHaveLength(1);
  writeFileSync(file, JSON.stringify({ sources: { shop: rest() }, policy: { write: "deny" } }));
  gate.open();
  expect([(await running).error().code, sent()]).toEqual(["denied", ["POST /slow"]]);
});

test("the daemon keeps a paused Deno run past its idle time, for any terminal", async () => {
  const file = configFile({ sources: { shop: rest() }, sandbox: { engine: "deno", workspace: "work" } });
  const { run } = (
    await daemonFor(file, { SLUICE_DAEMON_IDLE_MS: "300" })("run", "-e", 'await shop.post("/a"); return 1')
  ).error();
  await sleep(2000);
  await sluice(["approve", run, "--config", file]);
  expect((await sluice(["resume", run, "--config", file])).stdout).toBe("1\n");
});

test.each(["0", "1"])(
  "Ctrl-C during a write says that its outcome is unknown, with SLUICE_DAEMON=%s",
  async (daemon) => {
    const file = configFile({ sources: { shop: rest() }, policy: ALLOW_ALL });
    const { options } = daemonFor(file, { SLUICE_DAEMON: daemon });
    const child = spawn(process.execPath, [CLI, "call", "shop.post", "/slow"], {
      env: { ...process.env, ...options.env },
    });
    await expect.poll(sent).toHaveLength(1);
    child.kill("SIGINT");
    const [said, [code]] = await Promise.all([text(child.stderr), once(child, "exit")]);
    expect([code, JSON.parse(said).error]).toMatchObject([
      130,
      { code: "cancelled", run: expect.stringMatching(/^run_/), message: expect.stringMatching(/unknown outcome/) },
    ]);
  },
);

test("a run whose process has died and has not been reaped can be resumed", async () => {
  const file = configFile({ sources: { shop: rest() }, policy: ALLOW_ALL });
  const line = '"$@" >/dev/null 2>&1 & echo $!; exec sleep 60';
  const parent = spawn("sh", ["-c", line, "sh", process.execPath, CLI, "call", "shop.post", "/slow", "--config", file]);
  atEnd(() => parent.kill());
  const pid = Number((await once(parent.stdout, "data"))[0]);
  await expect.poll(sent).toHaveLength(1);
  process.kill(pid, "SIGKILL");
  await expect.poll(() => readFileSync(`/proc/${pid}/stat`, "utf8")).toContain(") Z");
  const [{ run, writes }] = (await sluice(["runs", "--config", file])).json();
  expect(writes.unknown).toEqual([1]);
  expect((await sluice(["resume", run, "--config", file])).error().message).toContain(
    "may or may not have taken effect",
  );
});
