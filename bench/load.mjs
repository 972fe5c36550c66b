// The team server under load, on loopback. Usage: node bench/load.mjs [SECONDS] [POSTGRES_URL]
import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { Agent, request } from "node:http";
import { json } from "node:stream/consumers";
import { CLI, ENV, jsonFile, rssMb, scripted } from "./support/measure.mjs";

const [seconds = "60", postgres] = process.argv.slice(2);
const [CLIENTS, CALLERS, PAUSED] = [200, 10, 1000];

const desk = scripted([{ name: "echo", annotations: { readOnlyHint: true } }, { name: "write" }]);
const store = postgres && { type: "postgres", url: postgres, schema: `bench_${Date.now()}` };
const config = ["--config", jsonFile({ sources: { desk }, store, server: { log: "warn" } })];
const tokens = Array.from(
  { length: CALLERS },
  () =>
    JSON.parse(
      execFileSync(process.execPath, [CLI, "token", "create", "--scope", "read,destructive,approve", ...config], {
        env: ENV,
      }),
    ).token,
);
const server = spawn(process.execPath, [CLI, "serve", "--http", "--port", "0", ...config], { env: ENV });
process.on("exit", () => server.kill());
const { url } = JSON.parse((await once(server.stderr, "data"))[0]);
server.stderr.pipe(process.stderr);

const agent = new Agent({ keepAlive: true });
const post = (client, path, body) =>
  new Promise((resolve, reject) => {
    const headers = { authorization: `Bearer ${tokens[client % CALLERS]}` };
    request(url + path, { method: "POST", agent, headers }, (response) => resolve(json(response)))
      .on("error", reject)
      .end(JSON.stringify(body));
  });

const runs = [];
for (let count = 0; count < PAUSED; count++)
  runs.push(
    await post(count, "/v1/runs", { code: `await desk.echo({}); return (await desk.write({ n: ${count} })).args.n` }),
  );
assert.ok(runs.every(({ status }) => status === "paused"));
console.log(`With ${PAUSED} paused runs: ${rssMb(server.pid)} MB`);
for (const [count, { run }] of runs.entries()) {
  await post(count, `/v1/runs/${run}/approve`, {});
  assert.equal((await post(count, `/v1/runs/${run}/resume`, {})).value, count);
}
console.log("Each then resumed to its own answer.");

const times = [];
const memory = [];
const sampler = setInterval(() => memory.push(rssMb(server.pid)), (seconds * 1000) / 6);
const end = Date.now() + seconds * 1000 + 100;
await Promise.all(
  Array.from({ length: CLIENTS }, async (_, client) => {
    for (let count = 0; Date.now() < end; count++) {
      const mark = `${client}-${count}`;
      const start = performance.now();
      const outcome = await post(client, "/v1/runs", {
        code: `return (await desk.echo({ mark: "${mark}" })).args.mark`,
      });
      assert.equal(outcome.value, mark, JSON.stringify(outcome));
      times.push(performance.now() - start);
    }
  }),
);
clearInterval(sampler);
times.sort((a, b) => a - b);
const at = (share) => Math.round(times[Math.floor(times.length * share)]);
console.log(
  `${CLIENTS} clients for ${seconds} s: ${times.length} runs, ${Math.round(times.length / seconds)} a second, none lost or crossed`,
);
console.log(`Latency: median ${at(0.5)} ms, p99 ${at(0.99)} ms\nMemory over time: ${memory.join(", ")} MB`);
agent.destroy();
server.kill();
await once(server, "exit");
