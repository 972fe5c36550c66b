// Runs scripts against upstreams that crash, hang and flood, and checks each outcome against what the upstream saw.
// The soak test and the soak benchmark share it.
import assert from "node:assert/strict";
import { once } from "node:events";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { createGateway } from "../../dist/index.js";
import { seeded } from "./kills.mjs";

const text = (value) => ({ content: [{ type: "text", text: value }] });
const TOOLS = [
  { name: "write" },
  { name: "crash", exit: 1 },
  { name: "hang", hang: true },
  { name: "flood", result: text("x".repeat(1_200_000)) },
];

/** Each gets a mark of its own, and names the ways in which it may end. */
const SCRIPTS = [
  [6, (mark) => `(await steady.write({ mark: ${mark} })).args.mark`, /^(done|timeout)$/],
  [4, (mark) => `(await shaky.write({ mark: ${mark} })).args.mark`, /^(done|unavailable|timeout|limit_exceeded)$/],
  [4, (mark) => `await web.post({ path: "/ok", body: { mark: ${mark} } }); ${mark}`, /^(done|timeout)$/],
  [1, (mark) => `shaky.${["crash", "flood"][mark % 2]}({ mark: ${mark} })`, /^(unavailable|limit_exceeded|timeout)$/],
  [1, (mark) => `steady.hang({ mark: ${mark} })`, /^timeout$/],
  [
    2,
    (mark) => `web.post({ path: "/${["reset", "hang", "flood"][mark % 3]}", body: { mark: ${mark} } })`,
    /^(unavailable|timeout|limit_exceeded)$/,
  ],
  [
    1,
    (mark) => ["for (;;) {}", "const kept = []; for (;;) kept.push(new Uint8Array(1e6))"][mark % 2],
    /^limit_exceeded$/,
  ],
];

setFlagsFromString("--expose-gc");
const collect = runInNewContext("gc");

/** Open files, after a collection: a closed store lets go of its file only then. */
function handles() {
  collect();
  return process.platform === "linux" ? readdirSync("/proc/self/fd").length : 0;
}

function isAlive(pid) {
  try {
    return process.kill(pid, 0);
  } catch {
    return false;
  }
}

/** `dir` is a scratch folder, and SLUICE_HOME must be one too. Resolves to counts and memory samples, or rejects. */
export async function soak({ runs, seed, dir }) {
  const seen = [];
  const web = createServer(async (request, response) => {
    const body = Buffer.concat(await request.toArray().catch(() => [])).toString();
    if (body) seen.push(JSON.parse(body).mark);
    if (request.url === "/reset") request.socket.destroy();
    else if (request.url !== "/hang") response.end(request.url === "/flood" ? "x".repeat(1_200_000) : "ok");
  }).listen(0, "127.0.0.1");
  await once(web, "listening");
  const log = join(dir, "log");
  writeFileSync(join(dir, "server.json"), JSON.stringify({ tools: TOOLS, log, stderrBytes: 300_000 }));
  const server = {
    command: process.execPath,
    args: [fileURLToPath(new URL("scripted-server.mjs", import.meta.url)), join(dir, "server.json")],
    timeoutMs: 2000,
  };
  const sources = {
    steady: server,
    shaky: server,
    web: { type: "rest", baseUrl: `http://127.0.0.1:${web.address().port}`, timeoutMs: 2000 },
  };
  const config = {
    sources,
    policy: { write: "allow", destructive: "allow" },
    limits: { cpuMs: 500, memoryMb: 16, resultMb: 1 },
  };

  const random = seeded(seed);
  const weighted = SCRIPTS.flatMap((script) => Array(script[0]).fill(script));
  const results = [];
  const memory = [];
  async function session(count) {
    const gateway = await createGateway(config);
    for (const source of ["steady", "shaky"]) await gateway.describe(source);
    let started = 0;
    const client = async () => {
      while (started++ < count) {
        const [, script, ending] = weighted[Math.floor(random() * weighted.length)];
        const result = { mark: results.length };
        results.push(result);
        const { status, value, error, calls } = await gateway.execute(script(result.mark));
        assert.match(error?.code ?? status, ending, `${script(result.mark)}: ${error?.message}`);
        if (status === "done") assert.equal(value, result.mark);
        Object.assign(result, { call: calls[0]?.status, ending: error?.code ?? status });
        if (result.mark % Math.ceil(runs / 8) === 0) memory.push(Math.round(process.memoryUsage.rss() / 2 ** 20));
      }
    };
    await Promise.all(Array.from({ length: 12 }, client)).finally(() => gateway.close());
    web.closeAllConnections();
    await sleep(300);
  }

  try {
    // The first session opens what a process keeps for good, so that only the second's leaks are counted.
    await session(Math.min(30, runs));
    const before = handles();
    await session(runs);
    for (let waited = 0; handles() > before && waited < 50; waited++) await sleep(100);
    assert.ok(handles() <= before, `${handles() - before} handles leaked`);
  } finally {
    web.close();
  }
  const entries = readFileSync(log, "utf8")
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line));
  assert.deepEqual(entries.flatMap(({ start }) => start ?? []).filter(isAlive), [], "a server outlived the gateway");
  const arrived = [...seen, ...entries.flatMap(({ args }) => args?.mark ?? [])];
  const marks = new Set(arrived);
  assert.equal(marks.size, arrived.length, "a write was sent twice");
  for (const { mark, call } of results)
    if (call !== "unknown")
      assert.equal(marks.has(mark), call === "done", `call ${mark} is ${call}, which is not what the upstream saw`);
  const endings = {};
  for (const { ending } of results) endings[ending] = (endings[ending] ?? 0) + 1;
  return { endings, serverStarts: entries.filter(({ start }) => start).length, memoryMb: memory };
}
