import { beforeAll, beforeEach, expect, test } from "vitest";
import { ALLOW_ALL } from "./support/index.ts";
import { notesWith } from "./support/records.ts";
import { startServer, tokenFor } from "./support/server.ts";

const MIXED = `await notes.update({ id: 1, body: { title: "A" } }); await notes.update({ id: 1, body: { title: "B", text: "C" } });
await notes.update({ id: 2, body: { text: "D" } }); await notes.remove({ id: 2 });
const { id } = await notes.create({ body: { title: "E", text: "F" } }); await notes.update({ id, body: { title: "G" } });`;
const YES = { onApproval: () => true };
const writesIn = (sent) => sent.filter((request) => !request.startsWith("GET"));

let [desk, gateway, first] = [];
beforeAll(async () => {
  desk = await notesWith();
  ({ gateway } = desk);
});
beforeEach(() => {
  first = desk.reset();
});
const done = async (code, through = gateway) => (await through.execute(code, YES)).run;

test("an undo takes one plain approval, also after a replay, and can itself be undone", async () => {
  const run = await done(MIXED);
  const after = structuredClone(desk.notes);
  const paused = await gateway.undo(run);
  expect(paused.calls.filter(({ status }) => status === "waiting")).toHaveLength(6);
  await gateway.approve(paused.run);
  const undone = await (await desk.start()).resume(paused.run);
  expect([undone.value.putBack.length, desk.notes]).toEqual([6, first]);
  await gateway.undo(undone.run, YES);
  expect(desk.notes[1]).toEqual(after[1]);
});

test("a field that someone has changed since is left alone under --force, and the rest is put back", async () => {
  const run = await done(
    'await notes.update({ id: 1, body: { title: "A", text: "B" } }); await notes.mail({ body: {} })',
  );
  desk.notes[1].title = "Theirs";
  const { code, error } = await desk.cli("undo", run, "--force");
  expect([code, error().code, desk.notes[1]]).toEqual([1, "not_undone", { title: "Theirs", text: "Text 1" }]);
  expect(error().message).toMatch(
    /call 2, notes.mail: .*\n- call 1, notes.update \(Note 1\): Someone has changed title since/,
  );
});

test("so is one that changes while the undo waits for approval", async () => {
  const run = await done('await notes.update({ id: 1, body: { title: "A" } })');
  const onApproval = () => Boolean(Object.assign(desk.notes[1], { title: "Theirs" }));
  expect([(await gateway.undo(run, { onApproval })).error.code, desk.notes[1].title]).toEqual(["not_undone", "Theirs"]);
});

test("a created record that has changed is not deleted", async () => {
  const run = await done('await notes.create({ body: { title: "A" } })');
  desk.notes[desk.last].title = "Theirs";
  expect((await gateway.undo(run, YES)).error.message).toContain("not deleted");
  expect(desk.notes[desk.last]).toBeDefined();
});

test("a new undo replaces a paused one, and after a finished one sends nothing", async () => {
  const run = await done('await notes.update({ id: 1, body: { title: "A" } })');
  const paused = await gateway.undo(run);
  expect((await gateway.undo(run, YES)).status).toBe("done");
  expect((await gateway.resume(paused.run)).error.code).toBe("cancelled");
  desk.reset();
  desk.notes[1].title = "A";
  expect([(await gateway.undo(run, YES)).value.already.length, desk.sent()]).toEqual([1, []]);
});

test("an inverse that fails is named, and the next undo tries only that", async () => {
  const run = await done('for (const id of [1, 2]) await notes.update({ id, body: { title: "A" } })');
  desk.fault = ({ method, url }) => method === "PATCH" && url.endsWith("2") && { status: 400 };
  expect((await gateway.undo(run, YES)).error.data).toMatchObject({ putBack: [{ n: 1 }], left: [{ n: 2 }] });
  desk.fault = undefined;
  const before = desk.sent().length;
  await gateway.undo(run, YES);
  expect([writesIn(desk.sent().slice(before)), desk.notes]).toEqual([["PATCH /notes/2"], first]);
});

test("an inverse that the upstream ignores is not counted as put back", async () => {
  const run = await done('await notes.update({ id: 1, body: { title: "A" } })');
  desk.fault = ({ method }) => method === "PATCH" && { status: 200 };
  expect((await gateway.undo(run, YES)).error.message).toContain("was sent, but title has another value");
});

test("an inverse that is left out keeps the later ones waiting, in their order", async () => {
  const run = await done('for (const title of ["A", "B"]) await notes.update({ id: 1, body: { title } })');
  const paused = await gateway.undo(run);
  const [last, earlier] = paused.calls.filter(({ status }) => status === "waiting");
  await gateway.approve(paused.run, { calls: [earlier.n] });
  expect([(await gateway.resume(paused.run)).status, desk.notes[1].title]).toEqual(["paused", "B"]);
  await gateway.approve(paused.run, { calls: [last.n] });
  expect([(await gateway.resume(paused.run)).status, desk.notes]).toEqual(["done", first]);
});

test("a write that got a server's error is named, and one that was refused is not", async () => {
  desk.fault = ({ method, url }) => method === "PATCH" && { status: url.endsWith("1") ? 503 : 422 };
  const run = await done('for (const id of [1, 2]) await notes.update({ id, body: { title: "A" } }).catch(() => {})');
  expect((await gateway.undo(run, YES)).error.data.left).toMatchObject([
    { n: 1, reason: expect.stringContaining("may have made") },
  ]);
});

test("a call that a later one has overwritten is named, and is undone with the whole run", async () => {
  const run = await done('for (const title of ["A", "B"]) await notes.update({ id: 1, body: { title } })');
  expect((await gateway.undo(run, { ...YES, calls: [1] })).error.message).toContain("Call 2 of the same run");
  expect([(await gateway.undo(run, YES)).status, desk.notes]).toEqual(["done", first]);
});

test("a run whose undo was undone is not reported as put back", async () => {
  const run = await done('await notes.update({ id: 1, body: { title: "A" } })');
  const redo = await gateway.undo((await gateway.undo(run, YES)).run, YES);
  expect((await gateway.undo(run, YES)).error.message).toContain(`To put it back again, undo ${redo.run}.`);
  await gateway.undo(redo.run, YES);
  expect([(await gateway.undo(run, YES)).status, desk.notes]).toEqual(["done", first]);
});

test("a dry run sends nothing, and --call picks writes", async () => {
  const run = await done('for (const id of [1, 2]) await notes.update({ id, body: { title: "A" } })');
  const dry = await gateway.undo(run, { dryRun: true });
  expect(dry.calls.filter(({ change }) => change).map(({ change }) => change.fields)).toMatchObject([
    [{ to: "Note 2" }],
    [{ to: "Note 1" }],
  ]);
  expect((await desk.cli("undo", run, "--call", "1", "--yes")).json().summary).toBe(`Put back 1 change of ${run}.`);
  expect([desk.notes[1].title, desk.notes[2].title]).toEqual(["Note 1", "A"]);
});

test("an agent finds its run and undoes it from a script", async () => {
  await done('await notes.update({ id: 1, body: { title: "A" } })');
  const code = "const [last] = await sluice.runs(); await sluice.undo({ run: last.run }); return last.writes";
  expect([(await gateway.execute(code, YES)).value, desk.notes]).toEqual(["Writes: 1 done (notes.update).", first]);
});

test("a masked value is shown as its stand-in and put back as itself, and a redacted one is not put back", async () => {
  const token = "a-token-of-the-gateway-1234";
  const own = await notesWith({ policy: ALLOW_ALL, privacy: { pii: true } }, { auth: { type: "bearer", token } });
  own.reset();
  own.notes[1].text = "Ask ada@corp.example";
  own.notes[2].text = `Use ${token}`;
  const run = await done('for (const id of [1, 2]) await notes.update({ id, body: { text: "x" } })', own.gateway);
  const { calls } = (await own.cli("runs", run)).json();
  expect(calls.map(({ change }) => [change.fields[0].from, change.undo])).toEqual([
    ["Ask [EMAIL_1]", "exact"],
    ["Use [REDACTED]", "none"],
  ]);
  expect((await own.gateway.undo(run)).error.data.left).toMatchObject([{ n: 2 }]);
  expect([own.notes[1].text, own.notes[2].text]).toEqual(["Ask ada@corp.example", "x"]);
});

test("an admin puts back a value that is masked for another caller", async () => {
  const own = await notesWith({ policy: ALLOW_ALL, privacy: { pii: true } });
  own.reset();
  own.notes[1].text = "ada@corp.example";
  const server = await startServer(own.file);
  const as = async (name, scope) => server.as(await tokenFor(own.file, "--name", name, "--scope", scope));
  const [bot, admin] = await Promise.all([as("bot", "read,write"), as("root", "read,write,admin")]);
  const { run } = (await bot("/v1/runs", { code: 'await notes.update({ id: 1, body: { text: "x" } })' })).body;
  const { text } = await admin(`/v1/runs/${run}/undo`, {});
  expect([own.notes[1].text, text.includes("ada@")]).toEqual(["ada@corp.example", false]);
});

test("with audit.payloads off, nothing can be undone and the change says so", async () => {
  const own = await notesWith({ audit: { payloads: false } });
  own.reset();
  const shown = [];
  const onApproval = ({ calls }) => shown.push(calls[0].change) > 0;
  const { run } = await own.gateway.execute('await notes.update({ id: 1, body: { title: "A" } })', { onApproval });
  expect(shown[0]).toMatchObject({ undo: "none", fields: [{ from: "Note 1" }] });
  expect((await own.gateway.undo(run, YES)).error.message).toContain("audit.payloads is off");
});
