import { beforeAll, expect, test } from "vitest";
import { gatewayWith, run } from "./support/index.ts";
import { desk } from "./support/mcp.ts";

const server = desk();
let gateway;
beforeAll(async () => {
  gateway = await gatewayWith({ sources: { desk: server.source }, limits: { cpuMs: 1500, memoryMb: 16, calls: 20 } });
});

test.each([
  ["an endless loop", "for (;;) {}", /cpuMs/],
  ["an endless loop that catches", "for (;;) try { for (;;) {} } catch {}", /cpuMs/],
  [
    "a promise chain",
    "const again = () => Promise.resolve().then(() => { again() }); again(); await sleep(60000)",
    /cpuMs/,
  ],
  ["a slow regular expression", "/^(a+)+$/.test('a'.repeat(60) + 'b')", /cpuMs/],
  [
    "a slow built-in",
    "Array.prototype.indexOf.call({length: 2 ** 53 - 1}, 1); for (;;) 'a'.repeat(4e6).indexOf('a'.repeat(2e6) + 'b')",
    /cpuMs/,
  ],
  ["memory growth", "const kept = []; for (;;) try { kept.push(new Array(1e5).fill(0)) } catch {}", /memoryMb/],
  ["typed arrays", "const kept = []; for (;;) kept.push(new Uint8Array(1e6))", /memoryMb/],
  ["recursion", "const f = () => f() + 1; f()", /stack limit/],
  ["a promise that never settles", "await new Promise(() => {})", /timeoutMs/],
  ["too many calls", "for (;;) desk.get({})", /limits\.calls/],
])("%s ends with the limit's name, and harms no other run", async (_name, code, limit) => {
  const beside =
    "const a = await desk.get({n: 1}); const r = Math.random(); console.log('once'); await sleep(300); await desk.get({r}); return a.args.n";
  const before = server.calls().length;
  const neighbours = [gateway.execute(beside), gateway.execute(beside), gateway.execute(beside)];
  await expect.poll(() => server.calls().length).toBeGreaterThanOrEqual(before + 3);
  expect((await gateway.execute(code)).error).toMatchObject({
    code: "limit_exceeded",
    message: expect.stringMatching(limit),
  });
  for (const outcome of await Promise.all(neighbours))
    expect(outcome).toMatchObject({ status: "done", value: 1, logs: ["once"] });
  expect(server.calls()).toHaveLength(before + 6);
  expect(await run(gateway, "1 + 1")).toBe(2);
});

test("wall time can be narrowed for a run", async () => {
  expect((await gateway.execute("await sleep(60000)", { timeoutMs: 100 })).error.message).toMatch(
    /timeoutMs, which is 100 ms/,
  );
});

test("a busy script can be cancelled", async () => {
  const patient = await gatewayWith({ limits: { cpuMs: 600_000 } });
  expect((await patient.execute("for (;;) {}", { signal: AbortSignal.timeout(300) })).error.code).toBe("cancelled");
  expect(await run(patient, "2")).toBe(2);
});

test("nothing passes from one run to the next", async () => {
  const seen = new Set();
  for (let round = 0; round < 5; round++) {
    const code =
      "const clean = [typeof left, typeof [].mark, JSON.parse('1'), RegExp.$1 ?? '']; globalThis.left = 1; Array.prototype.mark = 1; JSON.parse = () => 0; return [clean, Math.random()]";
    const [clean, random] = await run(gateway, code);
    expect(clean).toEqual(["undefined", "undefined", 1, ""]);
    seen.add(random);
  }
  expect(seen.size).toBe(5);
});

test("a script reaches no file, socket, variable or host object", async () => {
  const probes = [
    "globalThis.process",
    "globalThis.__host",
    "globalThis.std",
    "globalThis.os",
    "globalThis.fetch",
    "sleep.constructor('return this')().process",
    "Intl.NumberFormat().format.constructor('return typeof require')() === 'function' || undefined",
  ];
  expect(await run(gateway, `return [${probes}].filter(Boolean)`)).toEqual([]);
  expect(await run(gateway, `return eval("import('node:fs')").then(() => "loaded", () => "refused")`)).toBe("refused");
});

test("a script over the size limit is refused", async () => {
  await expect(gateway.execute(`//${"x".repeat(1_000_000)}`)).rejects.toMatchObject({ code: "limit_exceeded" });
  expect((await gateway.execute(`return ${"[".repeat(50_000)}`)).error.code).toBe("script_error");
});
