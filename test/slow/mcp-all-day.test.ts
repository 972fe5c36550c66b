// Sessions over time: what servers are told of the client, paused runs, and restarts.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { events, httpMcp } from "../support/http-mcp-server.ts";
import { ALLOW_ALL, atEnd, CLI, configFile, daemonFor, open, ROOT, realServer, sluice } from "../support/index.ts";
import { connect, desk, isAlive } from "../support/mcp.ts";
import { GREETING, oddServer } from "../support/odd-server.ts";
import { startServer, tokenFor } from "../support/server.ts";

const remembering = (more) => ({
  command: process.execPath,
  args: [join(ROOT, "test/support/remembering-server.mjs")],
  ...more,
});
const YES = () => ({ action: "accept", content: { confirm: true } });

test.each([
  ["v1", undefined, undefined],
  ["v1", {}, ["form"]],
  ["v2 modern", { url: {} }, ["url"]],
])("a server hears what a %s client with elicitation %j can do", async (generation, modes, wanted) => {
  const seen = [];
  const up = await oddServer({ initialize: ({ result }) => result(GREETING, { "mcp-session-id": "s" }) }, seen);
  const { tool, execute } = await connect(generation, configFile({ sources: { up } }), { modes, elicit: modes && YES });
  await tool("search", { query: "get" });
  expect((await execute("up.get()")).text).toMatch(/^ok/);
  const greetings = seen
    .filter(({ method }) => method === "initialize")
    .map(({ params }) => params.capabilities.elicitation);
  expect(greetings.map((given) => given && Object.keys(given))).toEqual([wanted]);
});

test.each(["v1", "v2 modern"])(
  "a page that a server wants opened reaches a %s client, and the call goes on",
  async (generation) => {
    const page = { mode: "url", elicitationId: "e", message: "Connect", url: "https://auth.invalid/connect" };
    const asked = [];
    let notify;
    const up = await oddServer({
      GET: ({ response }) => (notify = events(response)),
      "tools/call": ({ refuse }) =>
        !asked.length && refuse({ code: -32042, message: "More", data: { elicitations: [page] } }),
    });
    const elicit = ({ url }) => {
      asked.push(url);
      notify({ method: "notifications/elicitation/complete", params: { elicitationId: "e" } });
      return { action: "accept" };
    };
    const { execute } = await connect(generation, configFile({ sources: { up } }), { modes: { url: {} }, elicit });
    expect([(await execute("up.get()")).text.slice(0, 2), asked]).toEqual(["ok", [page.url]]);
  },
);

test.each([
  ["2025", "silence", 1],
  ["2025", "events", 1],
  ["2025", "half of its JSON", 1],
  ["2026", "events", 0],
])("a call that ends early closes its connection to a %s server that sends %s", async (year, sent, notices) => {
  const stop = new AbortController();
  let closed;
  const up = await httpMcp({
    modern: year === "2026",
    call(_, response) {
      closed = once(response, "close");
      if (sent === "events") events(response);
      else if (sent !== "silence") response.writeHead(200, { "content-type": "application/json" }).write('{"result"');
      setTimeout(() => stop.abort(), 50);
      return true;
    },
  });
  const gateway = await open({ configFile: configFile({ sources: { up: { url: up.url } } }) });
  expect((await gateway.execute("up.get()", { signal: stop.signal })).error.code).toBe("cancelled");
  await closed;
  up.call = undefined;
  expect((await gateway.execute("up.get()")).value).toBe("ok");
  await expect.poll(() => up.count("notifications/cancelled")).toBe(notices);
  expect(up.count("initialize")).toBe(notices);
});

test("the reference server's task asks its question, and ends", async () => {
  const file = configFile({ sources: { up: realServer("everything") }, policy: ALLOW_ALL });
  const { execute } = await connect("v1", file, {
    elicit: () => ({ action: "accept", content: { interpretation: "snake" } }),
  });
  expect((await execute("up.simulateResearchQuery({ topic: 'python', ambiguous: true })")).text).toMatch(
    /Research Report: python \(snake\)/,
  );
});

test("a paused run keeps its server, goes on there when resumed elsewhere, and then lets it go", async () => {
  const file = configFile({ sources: { up: remembering({ idleMs: 1000 }) } });
  const gateway = await open({ configFile: file });
  const { value: pid } = await gateway.execute("await up.keep({ value: 'a page' }); up.pid()");
  const { run } = await gateway.execute("[await up.save(), await up.pid()]");
  await sleep(2500);
  await sluice(["approve", run, "--force", "--config", file]);
  expect((await sluice(["resume", run, "--config", file])).json()).toEqual(["a page", pid]);
  await expect.poll(() => isAlive(Number(pid))).toBe(false);
});

test("a daemon stays for a paused run, and a read-only gateway hands it no write", async () => {
  const file = configFile({ sources: { up: remembering() } });
  const command = daemonFor(file, { SLUICE_DAEMON_IDLE_MS: "500" });
  const pause = async () =>
    /run_\w+/.exec((await command("run", "-e", "await up.keep({ value: 'kept' }); up.save()")).stderr)[0];
  const [first, second] = [await pause(), await pause()];
  await sleep(1500);
  for (const run of [first, second]) await command("approve", run, "--force");
  const { tool } = await connect("v1", file, { args: ["--read-only"] });
  expect((await tool("execute", { resume: second })).text).toMatch(/^denied.*read-only/);
  expect((await command("resume", first)).stdout).toContain("kept");
});

test.each([
  ["crashed", undefined, "refused"],
  ["crashed", false, "warned"],
  ["restarted", true, "refused"],
  ["restarted", undefined, "warned"],
])("a paused run whose server has %s, with stateful %s, is %s", async (how, stateful, wanted) => {
  const file = configFile({ sources: { up: remembering({ stateful }) } });
  let gateway = await open({ configFile: file });
  const { run } = await gateway.execute("await up.keep({ value: 'a page' }); up.save()");
  if (how === "crashed") await gateway.execute("up.crash()");
  else {
    await gateway.close();
    gateway = await open({ configFile: file });
  }
  await sluice(["approve", run, "--force", "--config", file]);
  const gone = /session with up ended.*is gone\./;
  expect(await gateway.resume(run)).toMatchObject(
    wanted === "refused"
      ? {
          calls: [{}, { status: "failed" }],
          error: { code: "expired", message: expect.stringMatching(/is gone\. That call was not sent/) },
        }
      : { value: "nothing", warnings: [expect.stringMatching(gone)] },
  );
});

test("a 2025 client's session outlives a restart, can still be asked, and ends when the client ends it", async () => {
  const file = configFile({ sources: { desk: desk().source } });
  const token = await tokenFor(file, "--scope", "read,write,confirm");
  const first = await startServer(file);
  const { execute, transport } = await connect("v1", { url: first.url, token }, { elicit: YES });
  const { sessionId } = transport;
  first.child.kill("SIGTERM");
  await first.exited;
  const second = await startServer(file, { port: new URL(first.url).port });
  const asked = [];
  const { onmessage } = transport;
  transport.onmessage = (message) =>
    onmessage(message, message.method === "elicitation/create" && asked.push(message.id));
  expect((await execute("(await desk.create()).name")).text).toMatch(/^create/);
  // The first process would have numbered its first question 0.
  expect(asked).toEqual([expect.toSatisfy((id) => id > 1000)]);
  await transport.terminateSession();
  const headers = {
    "mcp-session-id": sessionId,
    "content-type": "application/json",
    accept: "application/json, text/event-stream",
  };
  expect((await second.as(token)("/mcp", { jsonrpc: "2.0", id: 1, method: "ping" }, headers)).status).toBe(404);
});

test("a batch on stdio is answered as one", async () => {
  const child = spawn(process.execPath, [CLI, "serve", "--config", configFile({})]);
  atEnd(() => child.stdin.end() && once(child, "exit"));
  const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  const ask = async (message) =>
    child.stdin.write(`${JSON.stringify(message)}\n`) && JSON.parse((await lines.next()).value);
  await ask({
    jsonrpc: "2.0",
    id: 1,
    method: "initialize",
    params: { protocolVersion: "2025-03-26", capabilities: {} },
  });
  const batch = [{ jsonrpc: "2.0", method: "notifications/initialized" }, { jsonrpc: "2.0", id: 2, method: "ping" }, 7];
  expect(await ask(batch)).toMatchObject([
    { jsonrpc: "2.0", id: 2, result: {} },
    { id: null, error: { code: -32600 } },
  ]);
});
