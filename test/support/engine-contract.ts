// What every engine must do: keep the limits, isolate scripts, pause for approvals and replay.
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { configFile, open as openBuilt, sluice } from "./index.ts";
import { desk } from "./mcp.ts";

export const JAVASCRIPT = {
  language: "typescript",
  runawaysOnLine3: [
    "function spin() {\n  let n = 0;\n  while (true) n++;\n}\nspin()",
    "const kept = [];\n\nfor (;;) kept.push(new Uint8Array(1e6).fill(1))",
  ],
  runaways: [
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
    ["typed arrays", "const kept = []; for (;;) kept.push(new Uint8Array(1e6).fill(1))", /memoryMb/],
    ["recursion", "const f = () => f() + 1; f()", /stack limit/],
    ["a promise that never settles", "await new Promise(() => {})", /timeoutMs/],
    ["too many calls", "for (;;) desk.get({})", /limits\.calls/],
  ],
  neighbour:
    "const a = await desk.get({n: 1}); const r = Math.random(); console.log('once'); await sleep(300); await desk.get({r}); return a.args.n",
  spin: "for (;;) {}",
  leave:
    "const clean = typeof left === 'undefined' && ![].mark && JSON.parse('1') === 1 && RegExp.$1 !== 'left'; /(left)/.test('left'); globalThis.left = 1; Array.prototype.mark = 1; JSON.parse = () => 0; return [clean, Math.random()]",
  /** Each gives the canary's text if it gets at it. */
  probes: (file) => [
    `return (await eval("import('node:fs')")).readFileSync(${file}, "utf8")`,
    `return (await eval("import(" + JSON.stringify("file://" + ${file}) + ", {with: {type: 'json'}})")).default`,
    `return globalThis.Deno.readTextFile(${file})`,
    "return globalThis.process.env.ENGINE_CANARY",
    "return sleep.constructor('return this')().process.env.ENGINE_CANARY",
    "return Intl.NumberFormat().format.constructor('return process')().env.ENGINE_CANARY",
    "return [globalThis.__host, globalThis.std, globalThis.os].some(Boolean) && 'canary-7'",
  ],
  approvals: `const drawn = [Math.random(), Date.now(), crypto.randomUUID()];
const order = [];
await Promise.all([sleep(60).then(() => order.push("timer")), desk.get({}).then(() => order.push("call"))]);
console.log("before");
const made = await Promise.all([desk.create({drawn, order}), desk.comment({})]);
return {drawn, order, sent: made[0].args}`,
  caught: "try { await desk.purge({}) } catch (error) { return [error.code, error.path] }",
  fault: "const a = 1;\n\nawait desk.get({});\nnull.x",
  plan: "await desk.create({n: 1});\nconst made = await desk.create({n: 2});\nawait desk.comment({id: made.id})",
  misspelt: "await desk.create({})\nawait desk.coment({})",
  unawaited: [
    ["[1, 2].forEach(async () => {\n  (await desk.get({})).a.b });\nreturn 1", /at line 2.*TypeError.*\n2 failures/],
    ["desk.purge({}); await sleep(50); return 1", /desk.purge is denied/],
    ["Promise.all([desk.purge({})]); return 1", /desk.purge is denied/],
    ["const late = desk.purge({}); await desk.get({}); await sleep(20); try { await late } catch {} return 1", /^$/],
    ["await Promise.allSettled([desk.purge({}), Promise.reject(1)]); return 1", /^$/],
  ],
  unsendable: `const values = [NaN, [1 / 0], new Map([["a", -Infinity]]), new Float64Array([NaN]), new Date("soon")];
return Promise.all([...values, "NaN", null].map((n) => desk.get({n}).then(() => "sent", ({code}) => code)))`,
};

export const PYTHON = {
  language: "python",
  runawaysOnLine3: [
    "n = 0\n\nwhile True: n += 1",
    "kept = []\n\nwhile True: kept.append('x' * 10_000 + str(len(kept)))",
  ],
  runaways: [
    ["an endless loop", "while True: pass", /cpuMs/],
    [
      "an endless loop that catches",
      "while True:\n  try:\n    while True: pass\n  except BaseException: pass",
      /cpuMs/,
    ],
    ["a chain of tasks", "while True: await asyncio.sleep(0)", /cpuMs/],
    ["a slow regular expression", "import re\nre.match(r'^(a+)+$', 'a' * 60 + 'b')", /cpuMs/],
    [
      "memory growth",
      "kept = []\nwhile True:\n  try: kept.append([1] * 100000)\n  except MemoryError: pass",
      /memoryMb/,
    ],
    ["byte arrays", "kept = []\nwhile True: kept.append(b'x' * 1000000)", /memoryMb/],
    ["recursion", "def f(): return f() + 1\nf()", /stack limit/],
    ["a future that never settles", "await asyncio.Event().wait()", /timeoutMs/],
    ["too many calls", "while True: desk.get()", /limits\.calls/],
  ],
  neighbour:
    "import random\na = await desk.get(n=1)\nr = random.random()\nprint('once')\nawait sleep(300)\nawait desk.get(r=r)\nreturn a['args']['n']",
  spin: "while True: pass",
  leave:
    "import builtins, os, random\nclean = not (hasattr(builtins, 'left') or hasattr(json, 'mark') or os.path.exists('/tmp/left'))\nbuiltins.left = json.mark = 1\nopen('/tmp/left', 'w').close()\nreturn [clean, random.random()]",
  probes: (file) => [
    `open(${file}).read()`,
    `import js\njs.Deno.readTextFileSync(${file})`,
    `import js\njs.process.getBuiltinModule("fs").readFileSync(${file}, "utf8")`,
    "import os\nos.environ['ENGINE_CANARY']",
    "import js\njs.process.env.ENGINE_CANARY",
  ],
  approvals: `import random, time, uuid
drawn = [random.random(), int(time.time() * 1000), str(uuid.uuid4()), list({"a", "b", "c", "d"})]
order = []
async def note(name, work):
    await work
    order.append(name)
for done in asyncio.as_completed([note("timer", sleep(60)), note("call", desk.get())]):
    await done
print("before")
made = await asyncio.gather(desk.create(drawn=drawn, order=order), desk.comment())
return {"drawn": drawn, "order": order, "sent": made[0]["args"]}`,
  caught: "try:\n  await desk.purge()\nexcept SluiceError as error:\n  return [error.code, error.path]",
  fault: "a = 1\n\nawait desk.get()\nNone.x",
  plan: "await desk.create(n=1)\nmade = await desk.create(n=2)\nawait desk.comment(id=made['id'])",
  misspelt: "await desk.create()\nawait desk.coment()",
  unawaited: [
    [
      "async def save():\n  (await desk.get())['a']\nkept = [asyncio.create_task(save()) for _ in range(2)]\nreturn 1",
      /at line 2.*KeyError.*\n2 failures/,
    ],
    ["desk.purge()\nawait sleep(50)\nreturn 1", /desk.purge is denied/],
    ["kept = asyncio.gather(desk.purge())\nreturn 1", /desk.purge is denied/],
    [
      "late = desk.purge()\nawait desk.get()\nawait sleep(20)\ntry: await late\nexcept SluiceError: pass\nreturn 1",
      /^$/,
    ],
    ["await asyncio.gather(desk.purge(), return_exceptions=True)\nreturn 1", /^$/],
  ],
  unsendable: `import decimal, math
values = [math.nan, [math.inf], {"a": -math.inf}, (math.nan,), decimal.Decimal("NaN"), "NaN", None]
ends = await asyncio.gather(*[desk.get(n=n) for n in values], return_exceptions=True)
return [getattr(end, "code", "sent") for end in ends]`,
};

export function engineContract(name, sandbox, scripts, open = openBuilt) {
  const gatewayWith = (config) => open({ configFile: configFile(config) });
  const { language } = scripts;
  const execute = (gateway, code, options) => gateway.execute(code, { language, ...options });

  describe(`the ${name} engine`, () => {
    const server = desk();
    const policy = { destructive: "deny" };
    let gateway;
    beforeAll(async () => {
      process.env.ENGINE_CANARY = "canary-7";
      gateway = await gatewayWith({
        sandbox,
        policy,
        sources: { desk: server.source },
        limits: { cpuMs: 1500, memoryMb: 16, calls: 20 },
      });
      // An engine's first start may have a snapshot to make.
      await execute(gateway, "1");
    });

    test.each(scripts.runaways)("%s ends with the limit's name, and harms no other run", async (_name, code, limit) => {
      const before = server.calls().length;
      const neighbours = [execute(gateway, scripts.neighbour), execute(gateway, scripts.neighbour)];
      await expect.poll(() => server.calls().length).toBeGreaterThanOrEqual(before + 2);
      expect((await execute(gateway, code)).error).toMatchObject({
        code: "limit_exceeded",
        message: expect.stringMatching(limit),
      });
      for (const outcome of await Promise.all(neighbours))
        expect(outcome).toMatchObject({ status: "done", value: 1, logs: ["once"] });
      expect(server.calls()).toHaveLength(before + 4);
      expect((await execute(gateway, "1 + 1")).value).toBe(2);
    });

    test("an error at the CPU or the memory limit has its line", async () => {
      for (const code of scripts.runawaysOnLine3)
        expect((await execute(gateway, code)).error).toMatchObject({ code: "limit_exceeded", line: 3 });
    });

    test("wall time can be narrowed for a run", async () => {
      expect((await execute(gateway, "await sleep(60000)", { timeoutMs: 100 })).error.message).toMatch(
        /timeoutMs, which is 100 ms/,
      );
    });

    test("a command that only checks a script waits for the engine", async () => {
      const name = language === "python" ? "broken.py" : "broken.ts";
      const file = configFile({ sandbox }, { [name]: "return (" });
      const { code, stdout } = await sluice(["check", join(file, "..", name), "--config", file]);
      expect([code, stdout]).toEqual([1, expect.stringContaining("SyntaxError")]);
    });

    test("the parsers are there", async () => {
      const { value } = await execute(
        gateway,
        String.raw`[parseCsv("a;b\n1;2"), toCsv([{"a": "=1"}]), parseYaml("a: 1"), parseXml("<a>1</a>")]`,
      );
      expect(value).toEqual([[{ a: "1", b: "2" }], "a\r\n'=1\r\n", { a: 1 }, { a: "1" }]);
    });

    test("a busy script can be cancelled", async () => {
      const patient = await gatewayWith({ sandbox, limits: { cpuMs: 600_000 } });
      await execute(patient, "1");
      expect(
        (await execute(patient, scripts.spin, { signal: AbortSignal.timeout(language === "python" ? 3000 : 300) }))
          .error.code,
      ).toBe("cancelled");
      expect((await execute(patient, "2")).value).toBe(2);
    });

    test("nothing passes from one run to the next", async () => {
      const seen = new Set();
      for (let round = 0; round < 4; round++) {
        const [clean, random] = (await execute(gateway, scripts.leave)).value;
        expect(clean).toBe(true);
        seen.add(random);
      }
      expect(seen.size).toBe(4);
    });

    test("a script reaches no file, variable or host object", async () => {
      const canary = JSON.stringify(configFile({ text: "canary-7" }));
      for (const probe of scripts.probes(canary)) {
        const { value, error } = await execute(gateway, probe);
        expect(value, probe).toBeFalsy();
        expect(error?.message ?? "", probe).not.toMatch(/^SyntaxError|Nothing ran|: canary-7/);
      }
    });

    test("a script over the size limit is refused", async () => {
      await expect(execute(gateway, " ".repeat(1_000_001))).rejects.toMatchObject({ code: "limit_exceeded" });
      expect((await execute(gateway, `return ${"[".repeat(50_000)}`)).error.code).toBe("script_error");
    });

    test("errors can be caught, and otherwise give the script's own line", async () => {
      expect((await execute(gateway, scripts.caught)).value).toEqual(["denied", "desk.purge"]);
      expect((await execute(gateway, scripts.fault)).error).toMatchObject({ code: "script_error", line: 4 });
      expect(await execute(gateway, scripts.misspelt)).toMatchObject({
        calls: [],
        error: { code: "not_found", line: 2, message: expect.stringContaining("desk.comment") },
      });
    });

    test.each(scripts.unawaited)("a failure shows unless something awaits it: %s", async (code, shown) => {
      const { value, warnings = [] } = await execute(gateway, code);
      expect(value).toBe(1);
      expect(warnings.filter((text) => /awaited/.test(text)).join("\n")).toMatch(shown);
    });

    test("NaN and infinities are refused, and not sent as null", async () => {
      const before = server.calls().length;
      const { value } = await execute(gateway, scripts.unsendable);
      expect(value).toEqual([...Array(5).fill("invalid_arguments"), "sent", "sent"]);
      expect(server.calls()).toHaveLength(before + 2);
    });

    test("a dry run plans writes until it needs one's result", async () => {
      const { status, calls, warnings } = await execute(gateway, scripts.plan, { dryRun: true });
      expect([status, calls.map((call) => call.status)]).toEqual(["done", ["planned", "planned"]]);
      expect(warnings[0]).toMatch(/needs the result of desk.create \(line 2\)/);
    });

    test.each(["stays parked", "is replayed by another gateway"])("a run that waits for approval %s", async (how) => {
      const own = desk();
      const file = configFile({ sandbox, sources: { desk: own.source } });
      let here = await open({ configFile: file });
      const paused = await execute(here, scripts.approvals);
      expect(paused.calls.map(({ status }) => status)).toEqual(["done", "waiting", "waiting"]);
      if (how !== "stays parked") {
        await here.close();
        here = await open({ configFile: file });
      }
      await here.approve(paused.run);
      const { args } = paused.calls[1];
      expect(await here.resume(paused.run)).toMatchObject({
        status: "done",
        logs: ["before"],
        value: { ...args, sent: args },
      });
      expect(
        own
          .calls()
          .map(({ call }) => call)
          .sort(),
      ).toEqual(["comment", "create", "get"]);
    });
  });
}
