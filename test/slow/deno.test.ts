import { spawn } from "node:child_process";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { fromPs } from "../../src/sandbox/deno/usage.ts";
import { engineContract, JAVASCRIPT } from "../support/engine-contract.ts";
import { CLI, configFile, gatewayWith, listen, open, run, scratch, storeOf } from "../support/index.ts";
import { desk, isAlive } from "../support/mcp.ts";

const deno = { engine: "deno" };

engineContract("Deno", deno, JAVASCRIPT);

test("a refused permission names the key that grants it", async () => {
  const gateway = await gatewayWith({ sandbox: deno });
  const file = JSON.stringify(join(scratch({ "a.txt": "a" }), "a.txt"));
  let requests = 0;
  const url = await listen((_request, response) => response.end(String(++requests)));
  for (const [key, code] of Object.entries({
    read: `Deno.readTextFile(${file})`,
    write: `Deno.writeTextFile(${file}, "b")`,
    hosts: `fetch("${url}")`,
    programs: `new Deno.Command("node", {args: ["-v"]}).output()`,
    env: "process.env.HOME",
  }))
    expect((await gateway.execute(`await ${code}`)).error, key).toMatchObject({
      code: "denied",
      message: expect.stringContaining(`sandbox.allow.${key} `),
    });
  expect((await gateway.execute(`import "${url}/module.js"`)).status).toBe("failed");
  expect(requests).toBe(0);
});

test("the runtime's own modules and work need no grant, and its storage is not there", async () => {
  const gateway = await gatewayWith({ sandbox: deno });
  const code = `import path, { basename as base } from "node:path";
import * as zlib from "node:zlib";
const digest = await crypto.subtle.digest("SHA-256", new Uint8Array(1));
return [base(path.join("a", "b")), String(zlib.gunzipSync(zlib.gzipSync("z"))), digest.byteLength, typeof localStorage, typeof caches]`;
  expect(await run(gateway, code)).toEqual(["b", "z", 32, "undefined", "undefined"]);
  expect((await gateway.execute("Deno.exit(3)")).error.message).toMatch(/ended its process \(status 3\)/);
  expect((await gateway.execute("console.log('so far'); setTimeout(() => null.x, 1); await sleep(5000)")).logs).toEqual(
    ["so far"],
  );
});

test("grants reach what they name and no more, and calls go on beside the script's own work", async () => {
  process.env.SHOWN_NAME = "shown";
  process.env.HIDDEN_NAME = "hidden";
  let release;
  const url = await listen((_request, response) => {
    release = () => response.end("fetched");
  });
  const other = await listen((_request, response) => response.end("other"));
  const helper = await listen(async (_request, response) => {
    await expect.poll(() => release).toBeDefined();
    release();
    response.end("called");
  });
  const allow = { read: ["."], hosts: [new URL(url).host], env: ["SHOWN_NAME"], programs: [process.execPath] };
  const file = configFile(
    { sandbox: { ...deno, allow, workspace: "work" }, sources: { api: { type: "rest", baseUrl: helper } } },
    { "data.txt": "data", ".env": "A=1" },
  );
  const gateway = await open({ configFile: file });
  const code = `await Deno.writeTextFile("out.txt", await Deno.readTextFile("../data.txt"));
const { stdout } = await new Deno.Command(${JSON.stringify(process.execPath)}, { args: ["-p", "process.env.HIDDEN_NAME ?? 6 * 7"] }).output();
return [await Promise.all([fetch("${url}").then((answer) => answer.text()), api.get({ path: "/" })]), Deno.env.get("SHOWN_NAME"), new TextDecoder().decode(stdout)]`;
  expect(await run(gateway, code)).toEqual([["fetched", "called"], "shown", "42\n"]);
  expect(readFileSync(join(dirname(file), "work/out.txt"), "utf8")).toBe("data");
  for (const refused of [
    `fetch("${other}")`,
    'Deno.env.get("HIDDEN_NAME")',
    'Deno.writeTextFile("../data.txt", "")',
    'Deno.readTextFile("../.env")',
    'Deno.readTextFile("../sluice.json")',
  ])
    expect((await gateway.execute(`await ${refused}`)).error?.code, refused).toBe("denied");
  expect(
    (
      await gateway.execute(
        "await Deno.readTextFile('out.txt'); const kept = []; for (;;) kept.push(new Uint8Array(1e7).fill(1))",
      )
    ).error.message,
  ).toMatch(/memoryMb/);
});

test("the state folder stays closed inside a granted folder", async () => {
  const file = configFile({ sandbox: { ...deno, allow: { read: [process.env.HOME] } } }, { "data.txt": "data" });
  const gateway = await open({ configFile: file });
  expect(await run(gateway, 'Deno.readTextFile("data.txt")')).toBe("data");
  expect((await gateway.execute(`Deno.readFile(${JSON.stringify(storeOf(file))})`)).error?.code).toBe("denied");
});

test("listed packages are installed ahead, without their scripts, and no other is fetched", async () => {
  const file = configFile(
    { sandbox: { ...deno, packages: ["./greeter"] } },
    {
      "greeter/package.json": {
        name: "greeter",
        version: "1.0.0",
        main: "index.js",
        scripts: { postinstall: "exit 1" },
      },
      "greeter/index.js": "exports.greet = (name) => 'hello ' + name",
    },
  );
  const gateway = await open({ configFile: file });
  expect(await run(gateway, 'import { greet } from "greeter"; greet("Ada")')).toBe("hello Ada");
  expect((await gateway.execute('import "not-listed"')).error.message).toMatch(/not-listed/);
});

test("a run with grants waits for approval in memory, and once lost is not replayed, whatever the config says by then", async () => {
  const server = desk();
  const sources = { desk: server.source };
  const file = configFile({ sandbox: { ...deno, workspace: "work" }, sources });
  const gateway = await open({ configFile: file });
  const code = 'await Deno.writeTextFile("log", "x", { append: true }); await desk.create({}); return 1';
  expect(await gateway.execute(code, { onApproval: () => true })).toMatchObject({ value: 1 });
  const paused = await gateway.execute(code);
  await gateway.close();
  writeFileSync(file, JSON.stringify({ sources }));
  const next = await open({ configFile: file });
  await next.approve(paused.run);
  expect((await next.resume(paused.run)).error.message).toMatch(/cannot be replayed: its script had access of its own/);
  expect(readFileSync(join(dirname(file), "work/log"), "utf8")).toBe("xx");
  expect(server.calls()).toHaveLength(1);
});

test("a run whose process is killed is replayed", async () => {
  const server = desk();
  const gateway = await gatewayWith({ sandbox: deno, sources: { desk: server.source } });
  const paused = await gateway.execute("console.log(Deno.pid); await desk.get({}); await desk.create({}); return 1");
  process.kill(Number(paused.logs[0]), "SIGKILL");
  await expect.poll(() => isAlive(Number(paused.logs[0]))).toBe(false);
  await gateway.approve(paused.run);
  expect((await gateway.resume(paused.run)).value).toBe(1);
  expect(server.calls()).toHaveLength(2);
});

test.skipIf(process.platform === "win32")("a busy script does not outlive a gateway that is killed", async () => {
  const file = configFile({ sandbox: { ...deno, workspace: "work" }, limits: { cpuMs: 60_000 } });
  const code =
    "Deno.writeTextFileSync('draft', String(Deno.pid)); Deno.renameSync('draft', 'pid'); for (const end = Date.now() + 60000; Date.now() < end;);";
  const gateway = spawn(process.execPath, [CLI, "run", "-e", code, "--config", file], { stdio: "ignore" });
  const mark = join(dirname(file), "work/pid");
  await expect.poll(() => existsSync(mark)).toBe(true);
  const pid = Number(readFileSync(mark, "utf8"));
  expect((await fromPs(pid)).memoryMb).toBeGreaterThan(5);
  gateway.kill("SIGKILL");
  await expect.poll(() => isAlive(pid)).toBe(false);
});

test("grants without the engine are a config error", async () => {
  await expect(gatewayWith({ sandbox: { workspace: "work" } })).rejects.toThrow(/need "engine": "deno"/);
});
