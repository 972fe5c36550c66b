// Each stated limit just above and just within, and ordinary work at ten times its size, in a process with a capped heap.
// The limits of HTTP sources, of the other sources and of the team server are tried in their own tests.
import { describe, expect, test } from "vitest";
import { atEnd, configFile, scripted, sluice } from "../support/index.ts";
import { READ, text } from "../support/mcp.ts";

const env = { SLUICE_DAEMON: "", NODE_OPTIONS: "--max-old-space-size=768" };
const rows = Array.from({ length: 200_000 }, (_, id) => ({ id, group: id % 50, note: `row ${id}` }));
const tools = [
  { name: "echo", annotations: READ },
  { name: "rows", annotations: READ, result: text(rows) },
  { name: "deep", annotations: READ, result: text(`${"[".repeat(100_000)}${"]".repeat(100_000)}`) },
  ...Array.from({ length: 8000 }, (_, index) => ({
    name: `tool_${index}`,
    description: `Handles widget number ${index}`,
  })),
];
const file = configFile(
  { sources: { up: scripted({ tools }) }, limits: { cpuMs: 120_000 } },
  {
    "skills/nest.ts": "input.n > 1 ? skills.nest({ n: input.n - 1 }) : 'bottom'",
    "skills/wait.ts": "await sleep(3000); 1",
  },
);
atEnd(() => sluice(["daemon", "stop", "--config", file], { env }));

async function outcomeOf(code) {
  const result = await sluice(["run", "-", "--json", "--config", file], { env, input: code });
  return result.stdout ? result.json() : { error: result.error() };
}

describe.each([
  ["limits.calls", 1000, (n) => `(await Promise.all(Array.from({length: ${n}}, () => up.echo({})))).length`],
  ["limits.memoryMb", 250, (n) => `new Uint8Array(${n > 250 ? 257 : 250} * 2 ** 20).length`],
  ["limits.resultMb", 2 ** 26 - 2, (n) => `'x'.repeat(${n})`],
  ["1000000 characters", 1_000_000, (n) => `1//${"x".repeat(n - 3)}`],
  ["8 deep", 8, (n) => `skills.nest({ n: ${n} })`],
  ["64 scripts", 63, (n) => `(await Promise.all(Array.from({length: ${n}}, () => skills.wait()))).length`],
  ["state value", 999_998, (n) => `await sluice.state.set({key: 'k', value: 'x'.repeat(${n})}); 1`],
  ["10000 timers", 10_000, (n) => `for (let i = 0; i < ${n}; i++) setTimeout(() => {}, 60000); 1`],
])("%s", (name, most, script) => {
  test("holds just above, and lets the most through", async () => {
    expect((await outcomeOf(script(most + 1))).error).toMatchObject({
      code: "limit_exceeded",
      message: expect.stringContaining(name),
    });
    expect((await outcomeOf(script(most))).error).toBeUndefined();
  });
});

test("logs end at their limit, with a warning", async () => {
  const { logs, warnings, value } = await outcomeOf("for (let i = 0; i < 1e6; i++) console.log(i); 1");
  expect([logs.length, value, warnings]).toEqual([10_000, 1, [expect.stringContaining("Logs end")]]);
});

test("a config over its limit is refused", async () => {
  expect(
    (
      await sluice(["list", "--config", configFile(`{${" ".repeat(2 ** 24)}}`)], {
        env: { NODE_OPTIONS: env.NODE_OPTIONS },
      })
    ).error().message,
  ).toContain("over 16 MB");
});

test("an answer nested without end fails its call, and nothing else", async () => {
  expect((await outcomeOf("[await up.deep().catch((error) => error.code), (await up.echo({})).name]")).value).toEqual([
    "limit_exceeded",
    "echo",
  ]);
});

test("ten times the usual catalogue and result", async () => {
  const code =
    "const rows = await up.rows(); [(await search('widget number 7777'))[0].path, Object.keys(count(rows, 'group')).length, sum(rows, 'id')]";
  expect((await outcomeOf(code)).value).toEqual(["up.tool7777", 50, 19_999_900_000]);
});
