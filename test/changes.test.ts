// What a person is shown of a write, and what happens when its record has changed since.
import { beforeAll, beforeEach, describe, expect, test } from "vitest";
import { ALLOW_ALL } from "./support/index.ts";
import { notesWith } from "./support/records.ts";

const retitle = (id, title = "New") => `await notes.update({ id: ${id}, body: { title: "${title}" } });`;

let [desk, gateway] = [];
beforeAll(async () => {
  desk = await notesWith();
  ({ gateway } = desk);
});
beforeEach(() => void desk.reset());

describe("a change", () => {
  test("is on waiting and later calls, and says which were not looked up", async () => {
    const { calls, ahead } = await gateway.execute(`const { id } = ${retitle(1)} await notes.remove({ id: 2 });
      await notes.update({ id, body: { text: "x" } }); await notes.mail({ body: {} });`);
    expect(calls[0].change).toMatchObject({ fields: [{ name: "title", from: "Note 1", to: "New" }], undo: "exact" });
    expect(ahead.map(({ change }) => change)).toMatchObject([
      { action: "delete", fields: [{ from: "Note 2" }, { from: "Text 2" }] },
      { undo: "none", reason: expect.stringContaining("not looked up") },
      { undo: "none", fields: [] },
    ]);
    expect(desk.sent()).toEqual(["GET /notes/1", "GET /notes/2"]);
  });

  test("is on a dry run's planned calls", async () => {
    const { calls } = await gateway.execute(retitle(1), { dryRun: true });
    expect([calls[0].change.fields[0].from, desk.sent()]).toEqual(["Note 1", ["GET /notes/1"]]);
  });

  test("costs two reads for an approved write, and the audit has both with it", async () => {
    const { run } = await gateway.execute(retitle(1), { onApproval: () => true });
    expect(desk.sent()).toEqual(["GET /notes/1", "GET /notes/1", "PATCH /notes/1"]);
    const { calls } = (await desk.cli("runs", run)).json();
    expect(calls).toMatchObject([
      { change: { undo: "exact" }, lookUps: [{ path: "notes.get", args: { id: 1 } }, { status: "done" }] },
    ]);
  });

  test("uses none of the caller's limits", async () => {
    const rules = [{ match: "notes.get", decision: "allow", maxPerRun: 1 }];
    const own = await notesWith({
      policy: { ...ALLOW_ALL, read: "deny", rules, rateLimit: { calls: 2 } },
      limits: { calls: 2 },
    });
    own.reset();
    expect((await own.gateway.execute(`${retitle(1)} await notes.get({ id: 2 })`)).status).toBe("done");
    expect(own.sent()).toEqual(["GET /notes/1", "PATCH /notes/1", "GET /notes/2"]);
  });

  test.each([
    ["a read that would ask", { policy: { read: "ask" } }, {}, /never asks/],
    ['"undo": false', {}, { undo: false }, /"undo": false/],
  ])("is not looked up under %s, and the write goes ahead", async (_name, config, source, why) => {
    const own = await notesWith(config, source);
    own.reset();
    const asked = [];
    await own.gateway.execute(retitle(1), { onApproval: (request) => asked.push(request) > 0 });
    expect([asked[0].calls[0].change.reason, own.sent()]).toEqual([expect.stringMatching(why), ["PATCH /notes/1"]]);
  });

  test("of a denied write is never looked up, and one whose inverse is denied cannot be undone", async () => {
    const own = await notesWith({ policy: { rules: [{ match: "notes.put", decision: "deny" }] } });
    own.reset();
    await own.gateway.execute("await notes.put({ id: 1, body: {} })");
    expect(own.sent()).toEqual([]);
    const { calls } = await own.gateway.execute("await notes.remove({ id: 1 })");
    expect(calls[0].change).toMatchObject({
      undo: "none",
      reason: expect.stringContaining("notes.put, which is denied"),
    });
  });
});

describe("an approved write whose record has changed", () => {
  test.each([
    ["in the process that paused", () => gateway],
    ["after a replay", () => desk.start()],
  ])("asks again with the new values, %s", async (_name, resumer) => {
    const { run } = await gateway.execute(retitle(1) + retitle(2) + retitle(3));
    await gateway.approve(run, { plan: true });
    desk.notes[1].text = "Another field";
    desk.notes[2].title = "Theirs";
    const through = await resumer();
    const { calls } = await through.resume(run);
    expect(calls).toMatchObject([
      { status: "done" },
      { status: "waiting", setAside: "changed since shown", change: { fields: [{ from: "Theirs" }] } },
    ]);
    await through.approve(run);
    expect((await through.resume(run)).status).toBe("done");
  });

  test("asks again under an answer for the script too, and --yes does not answer that", async () => {
    const { run } = await gateway.execute(`${retitle(1)} await notes.remove({ id: 2 })`);
    await gateway.approve(run, { script: true });
    desk.notes[2].text = "Theirs";
    expect([(await desk.cli("resume", run, "--force")).code, desk.notes[2].text]).toEqual([11, "Theirs"]);
  });

  test("asks again when it cannot be read again, and then goes ahead", async () => {
    const asked = [];
    const onApproval = (request) => {
      desk.fault = ({ method }) => method === "GET" && { status: 500 };
      return asked.push(request.calls[0].change.reason) > 0;
    };
    expect((await gateway.execute(retitle(1), { onApproval })).status).toBe("done");
    expect(asked).toEqual([expect.any(String), expect.stringMatching(/look-up failed.*500/)]);
  });

  test("does not count the run's own earlier writes", async () => {
    let asked = 0;
    const code = `${retitle(1, "A")} ${retitle(1, "B")} await notes.remove({ id: 1 });
      await Promise.all(["C", "D"].map((title) => notes.update({ id: 2, body: { title } })))`;
    const { status } = await gateway.execute(code, { onApproval: () => ++asked && "plan" });
    expect([status, asked]).toEqual(["done", 1]);
  });
});
