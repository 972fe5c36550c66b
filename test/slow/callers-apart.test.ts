import { readdirSync } from "node:fs";
import { getPriority } from "node:os";
import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { events, httpMcp, readTool } from "../support/http-mcp-server.ts";
import { ALLOW_ALL, configFile, gatewayWith, ROOT, run } from "../support/index.ts";
import { connect, isAlive, READ, text, watched } from "../support/mcp.ts";
import { startServer, tokenFor } from "../support/server.ts";

const program = { command: process.execPath, args: [join(ROOT, "test/support/remembering-server.mjs")] };
const PYTHON = `
import os, sys
notes = []
def note(text: str):
    print(text, file=sys.stderr, flush=True)
    notes.append(text)
    return notes
def crash():
    os._exit(3)
`;

let server, remote, ada, bob, eve;

beforeAll(async () => {
  // Each call asks on its own stream, once another call is under way too.
  const held = [];
  remote = await httpMcp({
    tools: [readTool("get"), readTool("ask")],
    async call({ id, params: { name, arguments: args } }, response) {
      if (name !== "ask") return false;
      const send = events(response);
      const params = { message: args.secret, requestedSchema: { type: "object", properties: {} } };
      held.push(() => send({ id: args.secret, method: "elicitation/create", params }));
      if (held.length === 2) for (const ask of held) ask();
      const answer = () => remote.seen.find((seen) => seen.id === args.secret)?.result;
      await expect.poll(answer).toBeDefined();
      send({ id, result: text(answer().content) });
      return response.end();
    },
  });
  const python = { type: "python", module: "notes.py" };
  const sources = {
    own: program,
    one: { ...program, maxSessions: 1, timeoutMs: 20_000 },
    shared: { ...program, session: "shared" },
    web: { url: remote.url, idleMs: 300 },
    webShared: { url: remote.url, session: "shared" },
    py: python,
    pyShared: { ...python, session: "shared" },
    db: { type: "sqlite", path: "a.db", create: true, writable: true },
  };
  const rules = ["py*", "db.*", "one.*"].map((match) => ({ match, decision: "allow" }));
  const file = configFile({ sources, policy: { rules } }, { "notes.py": PYTHON });
  server = await startServer(file);
  [ada, bob, eve] = await Promise.all(
    ["ada", "bob", "local"].map(async (name) => {
      const token = await tokenFor(file, "--name", name, "--scope", "read,write,destructive");
      const api = server.as(token);
      const asked = [];
      const elicit = ({ message }) => asked.push(message) && { action: "accept", content: { name } };
      const { execute } = await connect("v1", { url: server.url, token }, { elicit });
      return { api, asked, execute, run: async (code) => (await api("/v1/runs", { code })).body };
    }),
  );
});

test("each caller has a process of their own, whose state, tools and output no other sees", async () => {
  // On a team server, the operator is a caller like any other.
  await eve.run("own.grow({ value: 'eveTool' })");
  expect((await eve.run("own.eveTool()")).value).toBe("eveTool");
  expect((await eve.api("/v1/describe?name=own")).text).toContain("eveTool");
  await eve.run("await own.harden()");
  expect((await eve.run("own.recall()")).status).toBe("paused");
  expect((await bob.run("own.recall()")).value).toBe("nothing");
  await eve.run("own.spoil()");
  expect((await eve.run("own.pid()")).error.message).toContain("cannot list with eveTool");
  const seen = [
    await bob.api("/v1/search?query=note&source=own"),
    await bob.api("/v1/sources/own"),
    await bob.run("own.eveToo()"),
    await bob.run("own.crash({ value: 'mine' })"),
  ];
  expect(seen[0].text).toContain("note nothing");
  expect(seen[3].error.message).toContain("working on mine");
  seen.push(await bob.api("/v1/describe?name=own"));
  expect(JSON.stringify(seen)).not.toContain("eveTool");
  expect((await bob.run("own.recall()")).warnings).toEqual([expect.stringMatching(/session with own ended/)]);
});

test("a shared process keeps one state, and no question, output or listing error crosses over", async () => {
  expect((await ada.execute("shared.ask({ value: 'salary' })")).text).toMatch(/^accept/);
  expect((await ada.run("shared.askLater()")).value).toBe("salary");
  const late = await bob.execute("shared.recall()");
  expect(late.text).toMatch(/^cancel[\s\S]*nobody was asked/);
  const crashed = await bob.run("shared.crash()");
  expect(crashed.error.message).toMatch(/code 3.*withheld/);
  await ada.run("shared.spoil({ value: 'salary' })");
  const unlisted = await bob.run("shared.recall()");
  expect(unlisted.error.message).toContain("withheld");
  const sources = await bob.api("/v1/sources/shared");
  expect(JSON.stringify([late, crashed, unlisted, sources, bob.asked])).not.toContain("salary");
});

test("on a shared HTTP session, each question goes to the call whose stream it came on", async () => {
  const replies = await Promise.all([
    ada.execute("webShared.ask({ secret: 'first' })"),
    bob.execute("webShared.ask({ secret: 'second' })"),
  ]);
  expect(replies.map((reply) => reply.text.split("\n")[0])).toEqual(['{"name":"ada"}', '{"name":"bob"}']);
  expect(bob.asked).toEqual(["webShared asks: second"]);
});

test("each caller has an HTTP session, which is ended when idle, and the caller is told", async () => {
  const before = remote.seen.length;
  await Promise.all([ada.run("web.get()"), bob.run("web.get()")]);
  const sessions = (method) =>
    remote.seen.slice(before).flatMap((seen) => (seen.method === method ? seen.session : []));
  const used = [...new Set(sessions("tools/call"))];
  expect(used).toHaveLength(2);
  await expect.poll(() => sessions("DELETE")).toEqual(expect.arrayContaining(used));
  expect(await ada.run("web.get()")).toMatchObject({ value: "ok", warnings: [expect.stringContaining("idleMs")] });
});

test("a full pool lets a call finish, then makes room, and refuses a write that could rely on the lost state", async () => {
  const pid = Number((await ada.run("await one.keep({ value: 'page' }); one.pid()")).value);
  const [slow, newcomer] = await Promise.all([
    ada.run("Promise.all([1, 2, 3].map(() => one.wait({ ms: 1300 })))"),
    bob.run("one.recall()"),
  ]);
  expect([slow.value, newcomer.value, isAlive(pid)]).toEqual([["page", "page", "page"], "nothing", false]);
  expect(await ada.run("await one.save().catch(() => one.save())")).toMatchObject({
    calls: [{ status: "failed" }, { status: "failed" }],
    error: { code: "expired", message: expect.stringMatching(/make room.*That call was not sent/) },
  });
  expect((await ada.run("one.save()")).value).toBe("nothing");
});

test("Python's module state and output stay with their caller, unless shared", async () => {
  await ada.run("await py.note('secret'); pyShared.note('secret')");
  expect((await bob.run("[await py.note('b'), await pyShared.note('b')]")).value).toEqual([["b"], ["secret", "b"]]);
  const { value } = await bob.run("[py, pyShared].map((source) => source.crash().catch((error) => error.message))");
  expect(value).toEqual([expect.stringMatching(/answered\. b It/), expect.stringMatching(/withheld/)]);
  expect(value.join()).not.toContain("secret");
  expect((await ada.run("py.note('more')")).value).toEqual(["secret", "more"]);
});

test("a SQLite connection keeps nothing of one caller's statement for the next caller", async () => {
  const last = "(await db.execute('SELECT last_insert_rowid() AS id, changes() AS n')).rows";
  const own = await ada.run(
    `await db.execute("CREATE TABLE t (a)"); await sleep(100); await db.execute("INSERT INTO t (rowid) VALUES (77)"); ${last}`,
  );
  expect(own.status).toBe("done");
  expect((await bob.run(last)).value).toEqual([{ id: 0, n: 0 }]);
});

test("the lone local user costs one process", async () => {
  const up = watched({ tools: [{ name: "ping", annotations: READ }] });
  const gateway = await gatewayWith({ sources: { up: up.source }, policy: ALLOW_ALL });
  await Promise.all([gateway.search("ping"), run(gateway, "[up.ping(), up.ping()]")]);
  await gateway.call("up.pong").catch(() => {});
  expect(up.starts()).toHaveLength(1);
});

test.runIf(process.platform === "linux")(
  "a heavy caller's threads give way only once another caller is there",
  async () => {
    const file = configFile({});
    const { as, child } = await startServer(file);
    const [heavy, other] = [as(await tokenFor(file, "--name", "heavy")), as(await tokenFor(file, "--name", "other"))];
    const threads = () => readdirSync(`/proc/${child.pid}/task`).map(Number);
    const lowered = () => threads().filter((thread) => getPriority(thread) > getPriority()).length;
    const compute = () =>
      heavy("/v1/runs", { code: "let sum = 0; for (let i = 0; i < 2e7; i++) sum += i; return sum" });

    expect((await compute()).body.status).toBe("done");
    expect(lowered()).toBe(0);
    await other("/v1/runs", { code: "return 1" });
    await compute();
    expect(lowered()).toBeGreaterThan(0);
  },
);
