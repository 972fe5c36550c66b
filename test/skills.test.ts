import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { configFile, gatewayWith, open, run, sluice } from "./support/index.ts";
import { connect, desk } from "./support/mcp.ts";

const skill = (head, code) => `/*---\n${head}\n---*/\n${code}`;
const server = desk();
const file = configFile(
  { sources: { desk: server.source, other: desk().source } },
  {
    "skills/fetch-ticket.ts": skill(
      "description: Fetch a ticket by number\nparameters:\n  id: integer\n  full: { type: boolean, default: true }",
      "(await desk.get(input)).args",
    ),
    "skills/triage/SKILL.md": Buffer.from(
      "\ufeff---\r\nname: triage\r\ndescription: Open and annotate a ticket\r\nsources: [desk]\r\n---\r\nUse it for new reports.\r\n",
      "utf16le",
    ),
    "skills/triage/script.ts":
      "const salt = Math.random(); await desk.get({}); await desk.create({salt}); await desk.comment({salt}); salt",
    "skills/etiquette/SKILL.md":
      "---\ndescription: How to word replies to customers\n---\nBe brief.\n```js\nexample()\n```",
    "skills/narrow.js": skill(
      "sources: desk\nlimits: { calls: 2 }",
      "for (const name of input.names) await globalThis[name].get({}); 'ok'",
    ),
    "skills/same.ts": skill("parameters: { id: integer }", "input.id"),
    "skills/ping.ts": "skills.pong()",
    "skills/pong.ts": "skills.ping()",
    "skills/needy.ts": skill("sources: [billing]", "1"),
    "skills/typo.ts": skill("limts: { calls: 1 }", "1"),
    "skills/faulty.ts": skill("description: x", "\nnull.x"),
  },
);
let gateway;
beforeAll(async () => {
  gateway = await open({ configFile: file });
});
const errorOf = async (code, options) => (await gateway.execute(code, options)).error;

test("a skill is found, typed, checked and called, and reloads when edited", async () => {
  expect((await gateway.search("fetch ticket by number"))[0].signature).toMatch(
    /^skills\.fetchTicket\(args: \{ id: number; full\?: boolean \}\)/,
  );
  expect(await run(gateway, "skills.fetchTicket(4)")).toEqual({ id: 4, full: true });
  expect((await errorOf("skills.fetchTicket({id: 'x'})")).code).toBe("invalid_arguments");
  expect(await run(gateway, "skills.same(9007199254741001n)")).toBe("9007199254741001");
  writeFileSync(join(file, "../skills/fetch-ticket.ts"), skill("parameters: { name: string }", "input.name"));
  expect(await run(gateway, "skills.fetchTicket('edited')")).toBe("edited");
});

test("its calls pause under the caller's policy, and replay in another process", async () => {
  const paused = await gateway.execute("return skills.triage()");
  expect(paused.calls.map(({ path, status }) => `${path} ${status}`)).toEqual([
    "skills.triage unknown",
    "desk.get done",
    "desk.create waiting",
  ]);
  const before = server.calls("get").length;
  expect((await sluice(["resume", paused.run, "--yes", "--config", file])).json()).toBe(paused.calls[2].args.salt);
  expect([server.calls("get").length, server.calls("create").length, server.calls("comment").length]).toEqual([
    before,
    1,
    1,
  ]);
  expect((await errorOf("skills.triage()", { readOnly: true })).message).toMatch(/desk\.create is denied by read-only/);
  expect(
    (await gateway.execute("skills.triage()", { dryRun: true })).calls.filter(({ status }) => status === "planned"),
  ).toHaveLength(2);
});

test("it can narrow what it may call and how much", async () => {
  expect(await run(gateway, "skills.narrow({names: ['desk']})")).toBe("ok");
  expect((await errorOf("skills.narrow({names: ['other']})")).code).toBe("denied");
  expect((await errorOf("skills.narrow({names: ['desk', 'desk', 'desk']})")).message).toMatch(
    /limits\.calls, which is 2/,
  );
});

test("a limit that a skill cannot narrow gets a warning, and the skill still runs", async () => {
  const timed = configFile({}, { "skills/timed.ts": skill("limits: { replyChars: 5000, timeoutMs: 5000 }", "7") });
  expect((await sluice(["call", "skills.timed", "--config", timed])).json()).toBe(7);
  const { stdout } = await sluice(["doctor", "--config", timed]);
  expect(stdout.match(/sets limits\.\w+/g)).toEqual(["sets limits.replyChars"]);
});

test("a skill ends at its own timeoutMs, and its caller goes on", async () => {
  const timed = await gatewayWith({}, { "skills/slow.ts": skill("limits: { timeoutMs: 50 }", "await sleep(60_000)") });
  const { value, warnings } = await timed.execute("await skills.slow().catch(({ code, message }) => [code, message])");
  expect(value).toEqual(["limit_exceeded", expect.stringContaining("limits.timeoutMs, which is 50 ms")]);
  expect(warnings).toEqual([]);
});

test("faults name their cause", async () => {
  expect((await errorOf("skills.ping()")).message).toMatch(/8 deep/);
  expect((await errorOf("skills.needy()")).message).toMatch(/needs the source "billing"/);
  expect((await errorOf("skills.typo()")).message).toMatch(/typo\.ts: unknown key "limts"/);
  expect(await errorOf("skills.faulty()")).toMatchObject({ line: 1, message: expect.stringContaining("5 | null.x") });
});

test("saving is a write, stays in its folder, and replaces nothing unasked", async () => {
  const args = {
    name: "double-it",
    description: "Doubles */ a number",
    parameters: { n: "number" },
    code: "```ts\nreturn input.n * 2\n```",
  };
  const save = (more) => gateway.call("sluice.skills.save", { ...args, ...more }, { onApproval: () => true });
  await expect(gateway.call("sluice.skills.save", args)).rejects.toMatchObject({ code: "approval_required" });
  expect(await save()).toEqual({ path: "skills.doubleIt" });
  expect(await run(gateway, "skills.doubleIt(21)")).toBe(42);
  await expect(save({ name: "doubleIt" })).rejects.toThrow(/exists already/);
  await expect(save({ name: "../escape" })).rejects.toMatchObject({ code: "invalid_arguments" });
  // Nobody is asked about a skill that cannot work.
  for (const [code, error] of [
    ["const = 1", "script_error"],
    ["desk.nope({})", "not_found"],
  ])
    await expect(gateway.call("sluice.skills.save", { ...args, name: "broken", code })).rejects.toMatchObject({
      code: error,
    });
  writeFileSync(join(file, "../skills/stale.ts"), "1;\ndesk.nope({})");
  await expect
    .poll(async () => (await gateway.execute("skills.stale()")).error.message)
    .toMatch(/^Line 2 of the skill stale: /);
});

test("guidance is found, read, and offered as a prompt", async () => {
  expect((await gateway.search("word a reply to a customer"))[0].path).toBe("skills.etiquette");
  expect(await gateway.describe("skills.etiquette")).toContain("Be brief.");
  const { client } = await connect("v1", file);
  expect((await client.listPrompts()).prompts).toEqual([
    { name: "etiquette", description: "How to word replies to customers" },
  ]);
  expect((await client.getPrompt({ name: "etiquette" })).messages[0].content.text).toContain("Be brief.");
});
