// Times `return 1` in each engine: cold, with a process ready, and back to back. Usage: node bench/engines.mjs [ROUNDS]
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { createGateway } from "../dist/index.js";

const rounds = Number(process.argv[2] ?? 9);
const home = mkdtempSync(join(tmpdir(), "sluice-bench-"));
process.env.SLUICE_HOME = home;

const ENGINES = [
  ["QuickJS", {}, "typescript"],
  ["Deno", { engine: "deno" }, "typescript"],
  ["Python", { python: true }, "python"],
];

let scripts = 0;

/** Each script differs by a comment, so that none is parsed from a cache. */
async function time(gateway, language) {
  const began = performance.now();
  const { value, error } = await gateway.execute(`return 1 ${language === "python" ? "#" : "//"} ${scripts++}`, {
    language,
  });
  if (value !== 1) throw new Error(error?.message);
  return performance.now() - began;
}

async function median(measure) {
  const times = [];
  for (let round = 0; round < rounds; round++) times.push(await measure());
  return times.sort((a, b) => a - b)[Math.floor(rounds / 2)];
}

async function withGateway(sandbox, use) {
  const gateway = await createGateway({ sandbox });
  return use(gateway).finally(() => gateway.close());
}

const rows = {};
for (const [name, sandbox, language] of ENGINES) {
  const start = () => withGateway(sandbox, (gateway) => time(gateway, language));
  const firstEver = await start();
  const cold = await median(start);
  const [backToBack, ready] = await withGateway(sandbox, async (gateway) => [
    await median(() => time(gateway, language)),
    await median(() => sleep(2 * cold).then(() => time(gateway, language))),
  ]);
  const times = { "first ever": firstEver, cold, "back to back": backToBack, ready };
  rows[name] = Object.fromEntries(Object.entries(times).map(([label, ms]) => [`${label}, ms`, Number(ms.toFixed(1))]));
}
console.table(rows);
rmSync(home, { recursive: true, force: true });
