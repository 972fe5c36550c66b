import { execFileSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { isAlive } from "../../src/system/process.ts";
import { ALLOW_ALL, gatewayWith, scratch } from "../support/index.ts";
import { sourceContract } from "../support/source-contract.ts";

function repository() {
  const cwd = scratch();
  const git = (...args) =>
    execFileSync("git", ["-c", "user.name=t", "-c", "user.email=t@example.com", ...args], { cwd });
  git("init", "-q");
  for (const subject of ["first", "second"]) git("commit", "--allow-empty", "-m", subject);
  return cwd;
}

const log = { run: ["git", "log", "--format=%s", "{revision}"], effect: "read", description: "Lists commits." };
const start = (commands, extra, files) =>
  gatewayWith({ sources: { it: { type: "command", commands, ...extra } }, policy: ALLOW_ALL }, files);
const node = (code, ...args) => [process.execPath, "-e", code, ...args];

sourceContract("command", () => ({
  source: { type: "command", cwd: repository(), commands: { log } },
  broken: { type: "command", commands: { log: { run: ["no-such-program", "{revision}"] } } },
  cause: /no-such-program: it is not installed/,
  read: {
    name: "log",
    args: { revision: "HEAD~1" },
    value: { stdout: "first\n", stderr: "", code: 0 },
    words: "commits",
  },
}));

test("a value cannot become an option, and a failure is a result", async () => {
  const cwd = repository();
  const gateway = await start({ log }, { cwd });
  await expect(gateway.call("it.log", "--output=made")).rejects.toMatchObject({ code: "invalid_arguments" });
  expect(existsSync(join(cwd, "made"))).toBe(false);
  expect(await gateway.call("it.log", "nowhere")).toMatchObject({
    code: 128,
    stderr: expect.stringContaining("nowhere"),
  });
});

test("a value stays one argument; optional ones, flags and lists are filled in", async () => {
  const run = [process.execPath, "echo.cjs", "{text}", ["-n", "{count}"], "{all}", "\\{x} {{y}}", "--", "{files}"];
  const params = {
    count: { type: "integer", optional: true },
    all: { flag: "--all" },
    files: { type: "array", default: [] },
  };
  const files = {
    "echo.cjs": "console.log(JSON.stringify([...process.argv.slice(2), fs = require('fs').readFileSync(0, 'utf8')]))",
  };
  const gateway = await start({ echo: { run, params, stdin: "{text}" } }, {}, files);
  const argv = async (args) => JSON.parse((await gateway.call("it.echo", args)).stdout);
  const text = `a b; $(echo c) "{count}" $& 花`;
  expect(await argv({ text })).toEqual([text, "{x} {{y}}", "--", text]);
  expect(await argv({ text: "t", count: 2, all: true, files: ["-a", "b c"] })).toEqual([
    "t",
    "-n",
    "2",
    "--all",
    "{x} {{y}}",
    "--",
    "-a",
    "b c",
    "t",
  ]);
  expect((await gateway.search("echo"))[0].effect).toBe("destructive");
});

test.each([
  [["{program}"], "the program must be fixed"],
  [["git", "--{option}"], "would let a value choose the option"],
])("%j is refused", async (run, cause) => {
  await expect((await start({ a: { run } })).call("it.a", "x")).rejects.toThrow(cause);
});

test("parameter help comes from the program", async () => {
  const commit = { run: ["git", "commit", "-m", "{text}", "--author={who}"], help: ["git", "commit", "-h"] };
  const gateway = await start(
    { commit, tool: { run: ["python3", "tool.py", "{file}", "--depth={depth}"], help: true } },
    { cwd: ".", env: { GIT_DIR: join(repository(), ".git") } },
    {
      "tool.py":
        "import argparse\np = argparse.ArgumentParser()\np.add_argument('file', help='what to scan')\np.add_argument('--depth', help='how far down')\np.parse_args()",
    },
  );
  expect(await gateway.describe("it.commit")).toMatch(/commit message[\s\S]*override author/);
  expect(await gateway.describe("it.tool")).toMatch(/what to scan[\s\S]*how far down/);
});

test("output is capped, and says so", async () => {
  const gateway = await start({ loud: { run: node("console.log('花'.repeat(1e6))") } }, { maxOutputKb: 1 });
  expect(await gateway.execute("it.loud()")).toMatchObject({
    value: { stdout: "花".repeat(341), code: 0, truncated: true },
    warnings: [expect.stringContaining("cut at 1 KB")],
  });
});

test("the whole process tree ends on timeout", async () => {
  const cwd = scratch();
  const gateway = await start(
    { hang: { run: ["sh", "-c", "sleep 100 & echo $! > pid; wait"] } },
    { cwd, timeoutMs: 1500 },
  );
  await expect(gateway.call("it.hang")).rejects.toMatchObject({ code: "timeout" });
  const pid = Number(readFileSync(join(cwd, "pid"), "utf8"));
  // Where nothing reaps orphans, an ended process stays listed as a zombie.
  const zombie = () => existsSync(`/proc/${pid}`) && /\) Z/.test(readFileSync(`/proc/${pid}/stat`, "utf8"));
  await expect.poll(() => !isAlive(pid) || zombie()).toBe(true);
});
