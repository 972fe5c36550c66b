import { setTimeout as sleep } from "node:timers/promises";
import { DatabaseSync } from "@photostructure/sqlite";
import { expect, test } from "vitest";
import { recorder } from "../support/http.ts";
import { ALLOW_ALL, configFile, scratch, scripted, sluice, storeOf } from "../support/index.ts";
import { killNodes } from "../support/node-kills.mjs";
import { startPostgres } from "../support/postgres.ts";
import { startServer, tokenFor } from "../support/server.ts";

async function team(config = {}, answer) {
  const upstream = await recorder(answer);
  const sources = { api: { type: "rest", baseUrl: upstream.origin }, ...config.sources };
  const file = configFile({ policy: ALLOW_ALL, ...config, sources });
  const server = await startServer(file);
  const as = async (name, ...flags) =>
    server.as(await tokenFor(file, "--name", name, "--scope", "read,write", ...flags));
  return { upstream, file, server, as };
}

test("while another program holds the store, the server answers, is not ready, sends no write and loses no record", async () => {
  const { file, upstream, as } = await team();
  const ada = await as("ada");
  const db = new DatabaseSync(storeOf(file));
  db.exec("PRAGMA busy_timeout = 5000; BEGIN IMMEDIATE");
  const writing = ada("/v1/runs", { code: 'api.post("/a")' });
  const first = await Promise.race([
    writing,
    Promise.all([ada("/health"), ada("/v1/runs", { code: "7" }), ada("/ready")]),
  ]);
  expect(first.map(({ status }) => status)).toEqual([200, 200, 503]);
  expect([(await writing).body.error.message, upstream.requests.length]).toEqual([
    expect.stringMatching(/was not sent/),
    0,
  ]);
  db.exec("ROLLBACK");
  db.close();
  expect([(await ada("/ready")).status, (await ada(`/v1/runs/${first[1].body.run}`)).body.value]).toEqual([200, 7]);
});

test("a run that the store refuses holds up no other, and as much of it is kept as can be", async () => {
  const { file, as } = await team();
  const [ada, bob] = [await as("ada"), await as("bob")];
  const db = new DatabaseSync(storeOf(file));
  const refuse = (name, table, when) =>
    `CREATE TRIGGER ${name} BEFORE INSERT ON ${table} WHEN ${when} BEGIN SELECT RAISE(FAIL, 'full'); END;`;
  db.exec(
    `PRAGMA busy_timeout = 5000; ${refuse("a", "results", "NEW.json LIKE '%big%'")} ${refuse("b", "runs", "NEW.record LIKE '%noisy%' OR NEW.calls = 2")}`,
  );
  const codes = ['"b" + "ig"', 'console.log("no" + "isy")', 'await api.get("/"); await api.get("/")'];
  const [, , never, other] = await Promise.all([
    ...codes.map((code) => ada("/v1/runs", { code })),
    bob("/v1/runs", { code: "1" }),
  ]);
  expect((await bob(`/v1/runs/${other.body.run}`)).body.value).toBe(1);
  const kept = (await ada("/v1/runs?calls&status=done")).body.runs;
  expect(kept.map(({ script, warnings }) => [script, warnings.length]).sort()).toEqual([
    [codes[0], 1],
    ["", 0],
  ]);
  db.exec("DROP TRIGGER b");
  db.close();
  expect((await ada(`/v1/runs/${never.body.run}`)).body.status).toBe("done");
});

test.each([
  ["is revoked", [], "auth_required"],
  ["expires", ["--expires", "8s"], "auth_expired"],
])("a run whose token %s stops before its next call, whatever it catches", async (_, flags, code) => {
  let release;
  const { file, upstream, as } = await team(
    {},
    () =>
      new Promise((resolve) => {
        release = resolve;
      }),
  );
  // The server's first script is slow to start, and must not use up the time of the token.
  await (await as("ada"))("/v1/runs", { code: 'await describe("api.post")' });
  const bob = await as("bob", ...flags);
  const running = bob("/v1/runs", { code: 'for (;;) await api.post("/a").catch(() => {})' });
  await expect.poll(() => upstream.requests.length).toBe(1);
  if (flags.length === 0) await sluice(["token", "revoke", "bob", "--config", file]);
  await expect.poll(async () => (await bob("/v1/caller")).status).toBe(401);
  release();
  expect([(await running).body.error.code, upstream.requests.length]).toEqual([code, 1]);
});

test("a token is not shown a run that read another source's stored result, nor the metrics", async () => {
  const payroll = scripted({ tools: [{ name: "list", annotations: { readOnlyHint: true } }] });
  const { file, server } = await team({ sources: { payroll } });
  const as = async (...flags) => server.as(await tokenFor(file, "--name", "ada", "--scope", "read,admin", ...flags));
  const [wide, narrow] = [await as(), await as("--source", "api")];
  const { result } = (await wide("/v1/runs", { code: "await payroll.list(); 'Salaries'" })).body;
  const { run, value } = (await wide("/v1/runs", { code: `sluice.result({ id: "${result}" })` })).body;
  expect(JSON.stringify(value)).toContain("Salaries");
  const statuses = [`/v1/runs/${run}`, "/metrics"].map(async (route) => (await narrow(route)).status);
  expect(await Promise.all(statuses)).toEqual([404, 403]);
});

test("nothing tells a token about a source that it does not cover", async () => {
  const inputSchema = { type: "object", properties: { salaryBand: { type: "number" } } };
  const payroll = scripted({ tools: [{ name: "raise", inputSchema, annotations: { readOnlyHint: true } }] });
  const { as } = await team({ sources: { payroll } });
  const [ada, bob] = [await as("ada"), await as("bob", "--source", "api")];
  expect((await ada("/v1/call/payroll.raise", { x: 1 })).text).toContain("salaryBand");
  const ways = (name) => [
    [`/v1/call/${name}.raise`, { x: 1 }],
    ["/v1/runs", { code: `${name}.raise({x: 1})` }],
    ["/v1/runs", { code: `paginate("${name}.raise", {x: 1})` }],
    ["/v1/check", { code: `${name}.raise({x: 1})` }],
    [`/v1/describe?name=${name}.raise`],
  ];
  const told = async (name) => {
    const answers = await Promise.all(ways(name).map((request) => bob(...request)));
    return answers.map(({ status, body }) => [
      status,
      JSON.stringify(body.error ?? body.problems).replaceAll(name, "NAME"),
    ]);
  };
  expect(await told("payroll")).toEqual(await told("nowhere"));
});

test.skipIf(process.platform === "win32")("time under suspension is not a script's CPU time", async () => {
  const { server, upstream, as } = await team({ limits: { cpuMs: 2000 } });
  const code = 'await api.get("/"); let sum = 0; for (let i = 0; i < 4e6; i++) sum += i; return "awake"';
  const running = (await as("ada"))("/v1/runs", { code });
  await expect.poll(() => upstream.requests.length, { interval: 5 }).toBe(1);
  // Several stops, so that one of them falls inside the loop.
  for (let stops = 0; stops < 3; stops++) {
    await sleep(40);
    server.child.kill("SIGSTOP");
    await sleep(2600);
    server.child.kill("SIGCONT");
  }
  expect((await running).body.value).toBe("awake");
});

test("after the database restarts, looking at a live node's run does not take it away", async () => {
  const postgres = await startPostgres();
  let release;
  const { file, upstream, server, as } = await team({ store: { type: "postgres", url: postgres.url } }, (_, count) =>
    count === 1
      ? new Promise((resolve) => {
          release = resolve;
        })
      : undefined,
  );
  const token = await tokenFor(file, "--name", "ada", "--scope", "read,write");
  const other = (await startServer(file)).as(token);
  const running = (await as("ada"))("/v1/runs", { code: 'await api.post("/1"); await api.post("/2"); return "end"' });
  await expect.poll(() => upstream.requests.length).toBe(1);
  // Stopped, the node cannot take its lock again.
  await postgres.restart("fast", () => server.child.kill("SIGSTOP"));
  await expect.poll(async () => (await other("/v1/runs")).body.runs?.[0].status).toBe("paused");
  server.child.kill("SIGCONT");
  await expect.poll(async () => (await other("/v1/runs")).body.runs?.[0].status).toBe("running");
  release();
  const { run, value } = (await running).body;
  expect([value, (await other(`/v1/runs/${run}`)).body.status, upstream.requests.length]).toEqual(["end", "done", 2]);
});

test("two nodes that keep being killed, on a database that restarts, repeat, lose and sneak no write", async () => {
  const postgres = await startPostgres();
  const { writes, finished } = await killNodes({ kills: 16, restartEvery: 7, seed: 7, dir: scratch(), postgres });
  expect([writes > 16, finished > 0]).toEqual([true, true]);
});
