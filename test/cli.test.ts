import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { statSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";
import { countTokens } from "gpt-tokenizer/encoding/o200k_base";
import { describe, expect, test } from "vitest";
import { ALLOW_ALL, CLI, configFile, daemonFor, scripted, sluice } from "./support/index.ts";
import { desk, isAlive, READ, text, WRITE, watched } from "./support/mcp.ts";

const string = { type: "string" };
const properties = {
  zip: string,
  pageSize: { type: "integer" },
  big: { type: "integer" },
  active: { type: "boolean" },
  tags: { type: "array", items: string },
  ids: { type: "array", items: { type: "number" } },
  body: {
    type: "object",
    properties: { title: string, address: { type: "object", properties: { floor: { type: "integer" } } } },
  },
  labels: { type: "object", additionalProperties: { type: "number" } },
  upload: { type: "string", format: "binary" },
  json: string,
  force: { type: "boolean" },
};
const pages = { type: "object", properties: { cursor: string } };
const tools = [
  { name: "echo", annotations: READ, inputSchema: { type: "object", properties } },
  {
    name: "rows",
    annotations: READ,
    result: text({
      items: [
        { id: 1, who: { name: "Ada" }, note: "a,b" },
        { id: 2, who: { name: "\u001b]0;owned\u0007\u009b2J" } },
      ],
    }),
  },
  { name: "paged", annotations: READ, inputSchema: pages, result: text({ items: [1, 2], nextCursor: "more" }) },
  { name: "huge", annotations: READ, result: text("x".repeat(1_000_000)) },
  { name: "fails", annotations: READ, result: { ...text("no"), isError: true } },
  ...Array.from({ length: 300 }, (_, index) => ({
    name: `group${index % 3}.operation_number_${index}`,
    description: "Does one of the many things that this large server can do.",
  })),
];
const file = configFile(
  { sources: { up: scripted({ tools }), desk: desk().source } },
  { "note.txt": "from a file", "blob.bin": Buffer.from([0, 255]) },
);
const cli = daemonFor(file);

describe("call", () => {
  test.each([
    ["--zip 00420 --page-size 5 --active", { zip: "00420", pageSize: 5, active: true }],
    ["--pageSize=-5 --no-active --big 9007199254741001", { pageSize: -5, active: false, big: "9007199254741001" }],
    ["--tags a --tags 1 --ids [1,2] --ids 3", { tags: ["a", "1"], ids: [1, 2, 3] }],
    [
      "--body.address.floor 2 --title T --labels.x 1",
      { body: { address: { floor: 2 }, title: "T" }, labels: { x: 1 } },
    ],
    [
      "--zip @note.txt --upload @blob.bin --title @@home",
      { zip: "from a file", upload: { $bytes: "AP8=" }, body: { title: "@home" } },
    ],
    ['--args {"zip":"1","active":true} --zip 2', { zip: "2", active: true }],
    ["--json -- --json mine --force", { json: "mine", force: true }],
  ])("%s", async (flags, args) => {
    const sent = (await cli("call", "up.echo", ...flags.split(" "))).json().args;
    expect(sent).toEqual(args.big ? { ...args, big: String(Number(args.big)) } : args);
  });

  test("--stdin, --fields, --all and each output format", async () => {
    expect(
      (await sluice(["call", "up.echo", "--stdin"], { ...cli.options, input: '\ufeff{"zip": "9"}' })).json().args,
    ).toEqual({ zip: "9" });
    expect((await cli("call", "up.paged", "--all", "--max-pages", "2")).json().slice(0, 2)).toEqual([1, 2]);
    const as = async (format) => (await cli("call", "up.rows", "--fields", "id,note", "--output", format)).stdout;
    expect(await Promise.all(["json", "jsonl", "csv", "yaml", "table"].map(as))).toEqual([
      '[{"id":1,"note":"a,b"},{"id":2,"note":null}]\n',
      '{"id":1,"note":"a,b"}\n{"id":2,"note":null}\n',
      'id,note\r\n1,"a,b"\r\n2,\r\n',
      "- id: 1\n  note: a,b\n- id: 2\n  note: null\n",
      "id  note\n1   a,b\n2\n",
    ]);
  });

  test("upstream text cannot send escape sequences", async () => {
    for (const format of ["table", "text"])
      expect((await cli("call", "up.rows", "--output", format)).stdout).not.toMatch(/[^\P{Cc}\n]/u);
  });

  test("--yes answers for writes, --force for destructive calls too, and nothing prompts", async () => {
    const codes = await Promise.all(
      [
        ["create"],
        ["create", "--yes"],
        ["purge", "--yes"],
        ["purge", "--force"],
        ["create", "--yes", "--read-only"],
      ].map(async ([name, ...flags]) => (await cli("call", `desk.${name}`, ...flags)).code),
    );
    expect(codes).toEqual([11, 0, 11, 0, 10]);
    expect((await cli("call", "desk.purge", "--dry-run")).json().calls).toMatchObject([{ status: "planned" }]);
  });

  test.each([
    ["serach x", 2, 'Did you mean "search"'],
    ["list --jsno", 2, 'Did you mean "--json"'],
    ["call up.ecko", 5, "up.echo"],
    ["call up.echo --page-sise 1", 6, 'Did you mean "--page-size"'],
    ["call up.echo --page-size many", 6, "to be an integer"],
    ["call up.echo --zip @missing", 2, "write @@missing"],
    ["call up.echo --url http://127.0.0.1:1", 2, "put it after `--`"],
    ["call up.fails", 1, "no"],
    ["run missing.ts", 2, "no such file"],
  ])("%s exits %i", async (line, status, message) => {
    const result = await cli(...line.split(" "));
    expect([result.code, result.stdout, result.error().message]).toEqual([
      status,
      "",
      expect.stringContaining(message),
    ]);
  });
});

test("run takes a file, standard input or code, and --json always prints the outcome", async () => {
  writeFileSync(
    join(dirname(file), "task.ts"),
    Buffer.from("\ufeffconsole.log('hi');\r\nreturn input.n + 1", "utf16le"),
  );
  expect(await cli("run", "task.ts", "--input", '{"n": 1}')).toMatchObject({ stdout: "2\n", stderr: "hi\n" });
  expect((await sluice(["run", "-"], { ...cli.options, input: "3" })).stdout).toBe("3\n");
  const failed = await cli("run", "-e", "\nnull.x", "--json");
  expect([failed.code, failed.json()]).toMatchObject([
    1,
    { status: "failed", error: { code: "script_error", line: 2 } },
  ]);
});

test("each step of discovery is short, and paging reaches everything", async () => {
  const steps = await Promise.all(
    [["context"], ["list"], ["list", "up"], ["list", "up", "group1"], ["call", "up.echo", "--help"]].map((args) =>
      cli(...args),
    ),
  );
  for (const { stdout } of steps) expect(countTokens(stdout)).toBeLessThanOrEqual(600);
  expect(steps[0].json()).toMatchObject({
    sources: [{ name: "up", operations: 305 }, { name: "desk" }],
    policy: { write: "ask" },
    exitCodes: { 11: "approval_required" },
  });
  expect(steps[2].json().groups).toContainEqual({ name: "group1", operations: 100 });
  expect(steps[4].stdout).toMatch(/--page-size integer[\s\S]*-- --json string[\s\S]*--body\.address\.floor integer/);
  const paths = new Set();
  for (let page = steps[3].json(); page; page = page.more && (await cli(...page.more.split(" ").slice(1))).json())
    for (const { path } of page.operations) paths.add(path);
  expect(paths.size).toBe(100);
});

test("bash completes commands, operations and flags", async () => {
  const complete = async (...words) => {
    const script = `sluice() { "${process.execPath}" "${CLI}" "$@"; }; compopt() { :; }; eval "$(sluice completion bash)"; COMP_WORDS=(sluice "$@"); COMP_CWORD=$#; _sluice; echo "\${COMPREPLY[*]}"`;
    return (
      await promisify(execFile)("bash", ["-c", script, "bash", ...words], {
        env: { ...process.env, ...cli.options.env },
      })
    ).stdout.trim();
  };
  expect(
    await Promise.all([
      complete("sea"),
      complete("call", "de"),
      complete("call", "desk.c"),
      complete("call", "up.echo", "--pag"),
    ]),
  ).toEqual(["search", "desk.", "desk.create desk.comment", "--page-size"]);
});

test("a slow reader gets every byte, and one that leaves early gets a quiet exit", async () => {
  const start = () =>
    spawn(process.execPath, [CLI, "call", "up.huge"], { env: { ...process.env, ...cli.options.env } });
  let bytes = 0;
  for await (const chunk of start().stdout) bytes += await sleep(20, chunk.length);
  expect(bytes).toBe(1_000_003);
  const child = start();
  child.stdout.once("data", () => child.stdout.destroy());
  const stderr = child.stderr.toArray();
  expect([(await once(child, "exit"))[0], await stderr]).toEqual([0, []]);
});

describe("the daemon", () => {
  const setUp = (env) => {
    const server = watched({
      tools: [
        { name: "get", annotations: READ },
        { name: "slow", annotations: WRITE, hang: true },
      ],
    });
    const settings = { sources: { up: server.source }, policy: ALLOW_ALL };
    const config = configFile(settings);
    const run = daemonFor(config, env);
    return { server, settings, config, run, daemons: async () => (await run("daemon", "status")).json().daemons };
  };

  test("starts once for commands that start together, keeps upstreams warm, and is private", async () => {
    const { server, run, daemons } = setUp();
    await Promise.all([run("call", "up.get"), run("call", "up.get"), run("call", "up.get")]);
    const [{ socket, pid }, ...others] = await daemons();
    expect([server.starts().length, server.calls().length, others]).toEqual([1, 3, []]);
    expect([statSync(socket).mode & 0o077, statSync(dirname(socket)).mode & 0o077]).toEqual([0, 0]);
    await run("daemon", "stop");
    await expect.poll(() => [pid, ...server.starts()].filter(isAlive)).toEqual([]);
  });

  test("is not reused across a change of environment or config", async () => {
    const { server, settings, config, run, daemons } = setUp();
    await run("call", "up.get");
    await sluice(["call", "up.get"], { env: { ...run.options.env, ACCOUNT: "other" } });
    expect([server.starts().length, (await daemons()).length]).toEqual([2, 2]);
    writeFileSync(config, JSON.stringify({ ...settings, policy: { read: "deny" } }));
    expect((await run("call", "up.get")).code).toBe(10);
    await expect.poll(daemons).toHaveLength(1);
  });

  test("heals after being killed, and repeats no call", async () => {
    const { server, run, daemons } = setUp();
    const cut = run("call", "up.slow");
    await expect.poll(() => server.calls()).toHaveLength(1);
    process.kill((await daemons())[0].pid, "SIGKILL");
    expect((await cut).error()).toMatchObject({
      code: "unavailable",
      message: expect.stringContaining("not repeated"),
    });
    await expect
      .poll(async () => (await run("runs")).json()[0])
      .toMatchObject({ status: "paused", calls: [{ status: "unknown" }] });
    expect((await run("call", "up.get")).code).toBe(0);
    expect(server.calls("slow")).toHaveLength(1);
  });

  test("cancels the run of a command that is interrupted", async () => {
    const { server, run } = setUp();
    const child = spawn(process.execPath, [CLI, "call", "up.slow"], { env: { ...process.env, ...run.options.env } });
    await expect.poll(() => server.calls()).toHaveLength(1);
    child.kill("SIGINT");
    await expect.poll(async () => (await run("runs")).json()[0].error?.code).toBe("cancelled");
  });

  test("exits when idle", async () => {
    const { server, run } = setUp({ SLUICE_DAEMON_IDLE_MS: "500" });
    await run("call", "up.get");
    await expect.poll(() => server.starts().filter(isAlive)).toEqual([]);
  });
});
