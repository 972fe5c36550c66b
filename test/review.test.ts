// What a person reads before they answer.
import fc from "fast-check";
import { beforeAll, expect, test } from "vitest";
import { approvalText } from "../src/surfaces/approval-text.ts";
import { gatewayWith } from "./support/index.ts";
import { notesWith } from "./support/records.ts";
import { sqliteFile } from "./support/sqlite.ts";

let desk;
beforeAll(async () => {
  desk = await notesWith();
});

async function reviewOf(code) {
  let text;
  await desk.gateway.execute(code, {
    onApproval(request) {
      text = approvalText(request);
    },
  });
  return text;
}

test("a triage of sixty interleaved writes has a summary, three tables and at most 80 lines", async () => {
  const ids = Array.from({ length: 40 }, (_, at) => at + 1);
  desk.notes = Object.fromEntries(ids.map((id) => [id, { title: `Note ${id}`, text: "", state: "open" }]));
  const text = await reviewOf(`await notes.get({ id: 1 });
    for (let id = 1; id <= 40; id++) {
      if (id <= 25) await notes.update({ id, body: { state: "closed" } });
      if (id > 20) await notes.put({ id, body: { title: "Note " + id, text: "seen", state: "open" } });
      if (id % 8 < 3) await notes.mail({ body: { about: id } });
    }`);
  const lines = text.split("\n");
  expect(lines[0]).toMatch(/^Closes 25 records, calls notes.mail 15 times, changes the text of 20 records\. /);
  expect(lines.filter((line) => / × notes\./.test(line))).toHaveLength(3);
  expect(text).toContain('each with state: "open" → "closed"');
  expect(text).toContain("It has read notes.get.");
  for (const id of ids) expect(text).toMatch(new RegExp(`Note ${id}\\b`));
  // A terminal adds eight lines for the choices and the prompt.
  expect(lines.length + 8).toBeLessThanOrEqual(80);
});

test("a later call says that an earlier one changes its fields, and one that comes to match unseen rows asks again", async () => {
  const path = sqliteFile(
    "CREATE TABLE items (id INTEGER PRIMARY KEY, status TEXT); INSERT INTO items VALUES (1, 'new'), (2, 'new')",
  );
  const gateway = await gatewayWith({ sources: { db: { type: "sqlite", path, writable: "rows" } } });
  const asked = [];
  const code = `for (const status of ["old", "new"]) await db.update({ table: "items", where: { id: 1 }, set: { status } });
    await db.update({ table: "items", where: { id: 2 }, set: { status: "old" } });
    await db.delete({ table: "items", where: { status: "old" } })`;
  await gateway.execute(code, {
    onApproval: (request) => (asked.push(approvalText(request)) === 1 ? "plan" : undefined),
  });
  expect(asked[0]).toMatch(/calls db.delete once.*Changed before \(call 2\).*Matches nothing now/s);
  expect(asked[1]).toMatch(/^Deletes 1 row/);
});

test("long text is a line diff", async () => {
  const before = Array.from({ length: 200 }, (_, at) => `Line ${at + 1}`).join("\n");
  desk.notes = { 1: { title: "Long", text: before } };
  const text = await reviewOf(`const { text } = await notes.get({ id: 1 });
    await notes.update({ id: 1, body: { text: text.replace("Line 120", "Changed") } })`);
  expect(text).toMatch(/\| {2}Line 119\n\s+\| -Line 120\n\s+\| \+Changed\n/);
  expect(text).not.toContain("Line 50");
});

test("every value that will be sent is in the review, whatever the change says", () => {
  const name = fc.constantFrom("id", "title", "text", "a", "b", "c", "d", "e", "f");
  const shape = fc.record({
    path: fc.constantFrom("api.a", "api.b"),
    action: fc.constantFrom("update", "create", "delete", undefined),
    given: fc.uniqueArray(fc.tuple(name, fc.boolean(), fc.boolean()), { selector: ([key]) => key, minLength: 1 }),
  });
  fc.assert(
    fc.property(fc.array(shape, { minLength: 1, maxLength: 12 }), (shapes) => {
      const calls = shapes.map(({ path, action, given }, at) => {
        const value = (key, long) => `<${at}${key}>${long ? "x".repeat(90) : ""}`;
        const body = Object.fromEntries(given.map(([key, long]) => [key, value(key, long)]));
        const fields = given.flatMap(([key, , differs]) => (differs ? { name: key, from: "old", to: body[key] } : []));
        const change = { title: "T", action, fields: action ? fields : [], undo: "exact" };
        return { n: at + 1, path, effect: "write", args: { body }, change };
      });
      const text = approvalText({ run: "run_1", script: "", calls: calls.slice(0, 1), ahead: calls.slice(1) });
      for (const { args } of calls) for (const value of Object.values(args.body)) expect(text).toContain(value);
    }),
  );
});
