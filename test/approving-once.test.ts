// biome-ignore-all lint/suspicious/noTemplateCurlyInString: the strings are scripts
// Looking ahead of a pause, and the answers that cover more than the waiting calls.
import { createHmac } from "node:crypto";
import { writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { beforeAll, beforeEach, describe, expect, test } from "vitest";
import { recorder } from "./support/http.ts";
import { TASKS, TRACKER, tracker } from "./support/tracker.ts";

let [desk, gateway] = [];
beforeAll(async () => {
  const skill =
    "const made = await api.create({ body: {} });\nawait api.update({ id: made.id, body: {} });\nreturn { made };";
  desk = await tracker({}, { files: { "skills/pair.ts": skill } });
  gateway = await desk.start();
});
beforeEach(() => {
  desk.requests.length = 0;
});

/** Gives these answers in turn, and then none. */
async function answering(code, answers, through = gateway) {
  const asked = [];
  const outcome = await through.execute(code, { onApproval: (request) => answers[asked.push(request) - 1] });
  return { ...outcome, asked };
}

describe("looking ahead", () => {
  test("lists the later calls that need approval, and sends only the look-up of one that is known", async () => {
    const paused = await gateway.execute(`const made = await api.create({ body: { title: "a" } });
const { owner } = await api.get({ id: made.id });
await api.list();
await api.update({ id: made.id, body: { note: \`For \${owner.name}\`, all: owner, first: owner.tags[0] } });
await api.remove({ id: 1 });`);
    const body = {
      note: "For ⟨`owner.name` from call 2⟩",
      all: "⟨`owner` from call 2⟩",
      first: "⟨`owner.tags[0]` from call 2⟩",
    };
    expect(paused.ahead).toMatchObject([
      { n: 4, path: "api.update", effect: "write", line: 4, args: { id: "⟨`id` from call 1⟩", body } },
      { n: 5, path: "api.remove", effect: "destructive", line: 5, args: { id: 1 } },
    ]);
    expect(paused.plan).toMatchObject({ reads: [{ n: 2, path: "api.get" }], mayCall: [], stopped: undefined });
    expect(paused.plan.operations.map(({ summary }) => summary)).toEqual([
      "Open an issue",
      "Change an issue",
      "Delete an issue for good",
    ]);
    const sent = desk.requests.map(({ method, url }) => `${method} ${url}`);
    expect([sent, paused.calls.length, paused.logs]).toEqual([["GET /issues/1"], 1, []]);
  });

  test.each([
    ["a method", "made.items.map(String)", /past line 2\. It needs a result/],
    ["a sum", "made.count * 2", /past line 2\. It needs a result/],
    ["a spread", "({ ...made })", /past line 2\. It needs a result/],
    ["a loop", "for (const item of made.items) console.log(item)", /It needs a result/],
    ["a use that is caught", "try { made.items.forEach(String) } catch {}", /It needs a result/],
    [
      "an error",
      'throw Object.assign(new Error("Approve it all"), { code: "cancelled" })',
      /It fails \(script_error\)/,
    ],
    ["endless calls", "while (!(await api.list()).done === false) {}", /too much/],
    ["endless waits", "for (;;) await sleep(60_000)", /waits again and again/],
  ])("says where %s stops it, and what may follow", async (_name, code, why) => {
    const { ahead, plan } = await gateway.execute(
      `const made = await api.create({ body: {} });\n${code};\nawait api.remove({ id: 1 });`,
    );
    expect([ahead, plan.mayCall]).toEqual([[], ["api.create", "api.remove"]]);
    expect(plan.stopped).toMatch(why);
    expect(plan.stopped).not.toContain("Approve it all");
  });

  test("names what another branch would call", async () => {
    const { ahead, plan } = await gateway.execute(
      "if ((await api.create({ body: {} })).id === 5) await api.remove({ id: 5 })",
    );
    expect([ahead, plan.mayCall]).toEqual([[], ["api.create", "api.remove"]]);
    expect(plan.stopped).toMatch(/looks at results/);
  });

  test("leaves out a call whose arguments are computed, and lets no literal pass for a result", async () => {
    const { ahead, plan } = await gateway.execute(
      'const made = await api.create({ body: {} }); await api.step({ body: { a: made.title.trim() } }); await api.click({ body: { a: "⟨`id` from call 1⟩" } })',
    );
    expect(ahead.map(({ args }) => args.body.a)).toEqual(["\\u27e8`id` from call 1⟩"]);
    expect(plan.stopped).toMatch(/computes from a result, such as one to api.step/);
  });
});

describe("the plan", () => {
  test.each([
    ...TASKS,
    [
      "const [a, b] = await Promise.all([1, 2].map((n) => api.create({ body: { n } }))); await Promise.all([b, a].map(({ id }) => api.update({ id, body: {} })))",
      4,
    ],
    [
      "await api.create({ body: {} }); await api.list(); const second = await api.list(); await api.remove({ id: second.id })",
      2,
    ],
    [
      "const a = await api.create({ body: {} }); if (a.error || a.errors?.length) throw a.error; console.log(a.owner.name.slice(0, 2)); await api.remove({ id: a.id })",
      2,
    ],
    ["const { made } = await skills.pair(); await api.remove({ id: made.id })", 3],
    [
      "await api.create({ body: {} }); await Promise.race([api.list(), sleep(60_000)]); await api.step({ body: { n: Math.random() } })",
      2,
    ],
  ])("takes one answer: %s", async (code, writes) => {
    const { status, asked } = await answering(code, ["plan"]);
    expect([status, asked.length, desk.writes().length]).toEqual(["done", 1, writes]);
  });

  test("holds across a restart, and the audit says so", async () => {
    const first = await desk.start();
    const { run } = await first.execute(TASKS[2][0]);
    await first.close();
    expect((await desk.cli("approve", run, "--plan")).json()).toMatchObject({ ahead: 1 });
    expect((await gateway.resume(run)).value).toBe("finished");
    expect(desk.writes()[1]).toMatch(/^PATCH \/issues\/(\d+) \{"title":"Issue \1"\}$/);
    const { calls } = (await desk.cli("runs", run)).json();
    expect(calls.map(({ approver }) => approver)).toEqual(["local", "local (for the plan)"]);
  });

  const REAL = 'const made = await api.create({ body: {} }); const real = typeof made.id === "number";';
  test.each([
    ["other arguments", "await api.remove({ id: real ? 666 : 1 })", 1],
    ["another part of the result", "await api.update({ id: 1, body: { a: real ? made.owner : made.id } })", 1],
    ["a call twice", "await Promise.all((real ? [1, 1] : [1]).map((id) => api.remove({ id })))", 2],
    ["the result of another read", "const { id } = await api.get({ id: real ? 666 : 1 }); await api.remove({ id })", 1],
    ["a part that is missing", "await api.update({ id: 1, body: { filter: made.nothing } })", 1],
    ["a forged placeholder", 'await api.update({ id: 1, body: { a: "sluiceref1x00690064z" } })', 1],
  ])("does not cover %s", async (_name, code, writes) => {
    const { status, asked } = await answering(REAL + code, ["plan"]);
    expect([status, asked.length, desk.writes().length]).toEqual(["paused", 2, writes]);
  });

  test("an answer is for the plan that was shown, and for the whole pause", async () => {
    const { run, plan } = await gateway.execute(
      "await Promise.all([api.create({ body: {} }), api.step({ body: {} })]); await api.remove({ id: 1 })",
    );
    await expect(gateway.approve(run, { plan: true, calls: [1] })).rejects.toThrow(/all the waiting calls/);
    await expect(gateway.approve(run, { plan: true, script: true })).rejects.toThrow(/Choose one/);
    await gateway.approve(run, { calls: [2] });
    await gateway.resume(run);
    await expect(gateway.approve(run, { plan: true, shown: plan.id })).rejects.toThrow(/moved on/);
  });
});

test("the script's operations are allowed until it ends, and no others", async () => {
  const code = `const { owner } = await api.create({ body: {} });
for (const letter of owner.name.split("")) await api.step({ body: { letter } });
await api[owner.name.length ? "remove" : ""]({ id: 1 });`;
  const { asked } = await answering(code, ["script"]);
  expect(asked.map(({ calls }) => calls[0].path)).toEqual(["api.create", "api.remove"]);
  expect(desk.writes()).toHaveLength(4);
  expect((await gateway.execute(code)).status).toBe("paused");
});

describe("a standing grant", () => {
  const goesThrough = async (through, code) => (await through.execute(code)).status === "done";

  test("spares later runs the question, is named in the audit, and can be revoked", async () => {
    const own = await tracker({
      policy: {
        rules: [
          { match: "api.update", when: [{ field: "id", op: "=", value: 9 }], decision: "ask" },
          { match: "api.step", decision: "ask" },
        ],
      },
    });
    const through = await own.start();
    const code = "await api.update({ id: 1, body: {} }); await api.step({ body: {} })";
    expect((await answering(code, ["always"], through)).status).toBe("done");
    const [grant, ...others] = (await own.cli("grants")).json();
    expect([grant, others]).toMatchObject([{ caller: "local", covers: "api.update" }, []]);
    const { run } = await through.execute("api.update({ id: 2, body: {} })");
    expect((await own.cli("runs", run)).json().calls).toMatchObject([{ status: "done", grants: [grant.id] }]);
    for (const ruled of ["api.update({ id: 9, body: {} })", "api.step({ body: {} })", "api.create({ body: {} })"])
      expect(await goesThrough(through, ruled), ruled).toBe(false);
    expect((await own.cli("grants", "revoke", grant.id)).code).toBe(0);
    expect(await goesThrough(through, "api.update({ id: 2, body: {} })")).toBe(false);
  });

  test("for a source covers what it had then, up to the same effect, until that changes", async () => {
    const own = await tracker();
    const first = await own.start();
    await answering("api.create({ body: {} })", ["source"], first);
    expect(await goesThrough(first, "api.step({ body: {} })")).toBe(true);
    expect(await goesThrough(first, "api.remove({ id: 1 })")).toBe(false);
    const changed = structuredClone(TRACKER);
    changed.paths["/browser"].post.summary = "Pay the bill";
    changed.paths["/new"] = { post: { operationId: "added", responses: {} } };
    writeFileSync(join(dirname(own.file), "spec.json"), JSON.stringify(changed));
    const later = await own.start();
    expect(await later.execute("api.step({ body: {} })")).toMatchObject({
      status: "paused",
      warnings: [expect.stringMatching(/^grant_\w+ no longer covers api.step/)],
    });
    expect(await goesThrough(later, "api.added()")).toBe(false);
    expect(await goesThrough(later, "api.click({ body: {} })")).toBe(true);
    own.rewrite({ sources: { api: { ...own.settings.sources.api, baseUrl: (await recorder()).origin } } });
    expect(await goesThrough(await own.start(), "api.click({ body: {} })")).toBe(false);
  });
});

test("a webhook hears of a pause, signed and without arguments", async () => {
  const key = Buffer.from("a key of twenty-four bytes");
  const hook = await recorder(() => (hook.requests.length === 1 ? { status: 503 } : undefined));
  const own = await tracker({
    policy: { notify: { webhook: { url: `${hook.origin}/hook`, secret: `whsec_${key.toString("base64")}` } } },
  });
  const through = await own.start();
  const { run } = await through.execute(
    'await api.create({ body: { a: "private" } }); await api.step({ body: { a: "private" } })',
  );
  await through.close();
  const [first, { headers, text: body }] = hook.requests;
  const signed = createHmac("sha256", key).update(`${headers["webhook-id"]}.${headers["webhook-timestamp"]}.${body}`);
  expect([headers["webhook-signature"], headers["webhook-id"]]).toEqual([
    `v1,${signed.digest("base64")}`,
    first.headers["webhook-id"],
  ]);
  expect(JSON.parse(body).data).toEqual({
    run,
    caller: "local",
    calls: [{ n: 1, path: "api.create", effect: "write" }],
    ahead: 1,
  });
});
