import { readdirSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { configFile, gatewayWith, open, run, scratch, scripted, sluice } from "../support/index.ts";
import { connect, desk, READ } from "../support/mcp.ts";

describe("a broken config names the file, line and key", () => {
  test.each([
    ['{\n"sources": {\n"a": {} "b": {}}}', /sluice\.json:3: comma expected/],
    ['{\n"sources": {},\n"polcy": {}}', /sluice\.json:3: polcy: unknown key\. Did you mean "policy"/],
    ['{"mcpServers": {},\n"polcy": {}}', /sluice\.json:2: polcy: unknown key/],
    ['{"policy": {\n"write": "yes"}}', /:2: policy\.write: "yes" is not allowed\. Use one of "allow", "ask", "deny"/],
    [
      '{"policy": {"rules": [\n{"match": "a", "decison": "deny"}]}}',
      /:2: policy\.rules\[0\]\.decison: unknown key\. Did you mean "decision"/,
    ],
    [
      '{"policy": {"rules": [{"match": "a", "decision": "deny",\n"when": [{"field": "x", "op": "~", "value": 1}]}]}}',
      /:2: policy\.rules\[0\]\.when\[0\]\.op: "~" is not allowed/,
    ],
    [
      '{"policy": {"rules": [{"match": "a", "decision": "deny", "when": [{"field": "x", "op": "in", "value": 1}]}]}}',
      /value: "in" needs a list/,
    ],
    ['{"limits": {"cpuMs": "1"}}', /limits\.cpuMs: expected number/],
    ['{"policy": {"write": "deny"},\n"policy": {}}', /:2: "policy" is given twice/],
    ['{"sources": {"search": {"command": "x"}}}', /sources\.search: .*Call the source "searchApi"/],
    ['{"sources": {"my-shop": {}, "myShop": {}}}', /would call both/],
    ["[]", /expected an object/],
    [Buffer.from('{\n"a": "caf\xe9"}', "latin1"), /sluice\.json:2: this is not UTF-8/],
  ])("%s", (config, message) =>
    expect(gatewayWith(config)).rejects.toMatchObject({ code: "config", message: expect.stringMatching(message) }),
  );
});

test("comments, encodings, line ends and .env read the same", async () => {
  const { command, args } = scripted({
    tools: [{ name: "echo", annotations: READ, inputSchema: { type: "object", properties: { a: {}, b: {}, c: {} } } }],
  });
  const source = { command, args, defaults: { a: "${FROM_FILE}", b: "${env:DO_NOT_TRACK}", c: "${MISSING:-é}" } };
  const config = `// mine\r\n{"sources": {"up": ${JSON.stringify(source)},},}\r\n`;
  const encodings = [
    (text) => Buffer.from(`\ufeff${text}`),
    (text) => Buffer.from(`\ufeff${text}`, "utf16le"),
    (text) => Buffer.from(text, "utf16le").swap16(),
  ];
  for (const encode of encodings) {
    const gateway = await gatewayWith(encode(config), { ".env": encode('FROM_FILE="x y"\r\nDO_NOT_TRACK=0\r\n') });
    expect((await gateway.call("up.echo")).args).toEqual({ a: "x y", b: "1", c: "é" });
  }
});

test("an MCP client's own file is a valid config", async () => {
  const file = configFile({
    globalShortcut: "x",
    mcpServers: { search: { type: "stdio", ...desk().source, autoApprove: [] }, off: { command: "x", disabled: true } },
  });
  const { stdout, stderr } = await sluice(["call", "searchMcp.get", "--config", file]);
  expect(JSON.parse(stdout).name).toBe("get");
  expect(stderr).toContain("so this source is called searchMcp");
});

test("a credential that an upstream echoes is redacted", async () => {
  const gateway = await gatewayWith({ sources: { desk: { ...desk().source, env: { API_TOKEN: "hunter2-hunter2" } } } });
  expect(await run(gateway, "desk.get({leak: 'key hunter2-' + 'hunter2'})")).toEqual({
    name: "get",
    args: { leak: "key [REDACTED]" },
  });
});

test("state is private to the user, and apart for each config", async () => {
  const home = join(scratch(), "state");
  for (const file of [configFile({}), configFile({})]) {
    const { stdout } = await sluice(
      [
        "run",
        "-e",
        "const seen = await sluice.state.get('k'); await sluice.state.set({key: 'k', value: 1}); seen",
        "--config",
        file,
      ],
      { env: { SLUICE_HOME: home } },
    );
    expect(stdout).toBe("null\n");
  }
  for (const name of ["", ...readdirSync(home, { recursive: true })])
    expect(statSync(join(home, name)).mode & 0o077).toBe(0);
});

test("a config found by looking upwards starts nothing until it is trusted, and again after it widens", async () => {
  const server = desk();
  const config = { sources: { desk: { ...server.source, env: { MODE: "${MODE}" } } } };
  const dir = scratch({ "sluice.json": config, "deep/keep": "", ".env": "MODE=a" });
  const call = () => sluice(["call", "desk.get"], { cwd: join(dir, "deep") });
  const edit = (more) => writeFileSync(join(dir, "sluice.json"), JSON.stringify({ ...config, ...more }));
  expect((await call()).error()).toMatchObject({ code: "config", message: expect.stringContaining("sluice trust") });
  expect(server.starts()).toEqual([]);
  await sluice(["trust"], { cwd: dir });
  edit({ policy: { write: "deny", rules: [{ match: "desk.purge", decision: "deny" }] } });
  expect((await call()).code).toBe(0);
  edit({ policy: { write: "allow" } });
  expect((await call()).error().message).toContain("policy.write");
  edit({});
  writeFileSync(join(dir, ".env"), "MODE=b");
  expect((await call()).error().message).toContain('the source "desk"');
});

test.each(["v1", "v2 modern"])(
  "a running gateway follows edits under the trust rule, for a %s client",
  async (generation) => {
    const sources = { desk: desk().source };
    const file = configFile({ sources });
    let notices = 0;
    const { client, execute, stderr } = await connect(generation, file, { onToolsChanged: () => notices++ });
    const answer = async (code) => (await execute(code)).text;
    expect(await answer("desk.get({})")).toMatch(/^\{"name":"get"/);

    const limits = { calls: 2 };
    writeFileSync(file, JSON.stringify({ sources, limits, policy: { read: "deny" } }));
    await expect.poll(() => answer("desk.get({})")).toMatch(/^denied/);
    // A tighter policy holds before its edit has been applied, so the limit is what shows that it has.
    await expect.poll(() => answer("for (const key of 'abc') await sluice.state.get(key)")).toMatch(/^limit_exceeded/);
    writeFileSync(file, "{ broken");
    await expect.poll(stderr).toMatch(/last good config stays.*sluice\.json:1/);
    writeFileSync(file, JSON.stringify({ sources: { ...sources, other: desk().source }, limits }));
    await expect.poll(stderr).toMatch(/not trusted \(the source "other", policy\.read\)/);
    expect(await answer("desk.get({})")).toMatch(/^denied/);
    expect(await answer("other.get({})")).toMatch(/^not_found.*edit of the config was not applied.*sluice trust/s);

    await sluice(["trust", "--config", file]);
    await expect.poll(() => answer("other.get({})")).toMatch(/^\{"name":"get"/);
    await expect.poll(() => notices).toBeGreaterThan(0);
    expect((await client.listTools()).tools[0].description).toContain("desk, other");
  },
);

test("a gateway warns when a source can reach its config", async () => {
  const file = configFile({ sources: { files: { command: "some-server", args: ["."] } } });
  const { stderr } = await connect("v1", file);
  await expect.poll(stderr).toContain('The source "files" can reach the config');
});

test("the library adds and removes sources while it runs", async () => {
  const gateway = await open({});
  await gateway.addSource("desk", desk().source);
  expect((await gateway.search("get a ticket"))[0].path).toBe("desk.get");
  await gateway.removeSource("desk");
  expect((await gateway.execute("desk.get({})")).error.code).toBe("not_found");
  await expect(gateway.addSource("class", {})).rejects.toMatchObject({ code: "config" });
});
