import { expect, test } from "vitest";
import { pairedChanging, pairOf } from "./paired.ts";

const tool = (native, effect, required, optional = {}) => ({
  native,
  effect,
  input: { type: "object", properties: { ...required, ...optional }, required: Object.keys(required) },
});
const [text, list] = [{ type: "string" }, { type: "array", items: { type: "string" } }];
const get = tool("get_issue", "read", { id: text });
const update = tool("update_issue", "write", { id: text }, { title: text, labels: list, due: text });

test.each([
  ["another subject", tool("update_issue_note", "write", { id: text }), get],
  ["a tool that is not read-only", update, { ...get, effect: "destructive" }],
  ["a read that needs more", update, tool("get_issue", "read", { id: text, project: text })],
  ["a write that needs another id", tool("delete_issue", "write", { id: text, note_id: text }), get],
  ["a batch", tool("update_issues", "write", { inputs: list }), tool("get_issues", "read", { inputs: list })],
  ["a write that may create", tool("update_or_create_issue", "write", { id: text }), get],
])("nothing is paired for %s", (_what, write, read) => {
  expect(pairOf(write, [read, write])).toBeUndefined();
});

test("a paired update is partial, and writes back only what was read in a form that it accepts", () => {
  const changing = pairedChanging(update, { id: "7", title: "New", labels: ["bug"], due: "Monday" }, [get, update]);
  expect(changing.reads).toEqual([{ native: "get_issue", args: { id: "7" } }]);
  const { undo, edits } = changing.edits([{ value: { title: "Old", labels: [{ name: "ui" }], due: null } }]);
  expect(undo).toBe("partial");
  expect(edits).toMatchObject([{ title: "Old", lost: ["labels", "due"] }]);
  expect(changing.restore(edits[0], ["title"], edits[0].after)).toEqual([
    { native: "update_issue", args: { id: "7", title: "Old" } },
  ]);
});
