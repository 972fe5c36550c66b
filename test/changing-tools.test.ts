import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { ALLOW_ALL, gatewayWith, realServer, run, scratch } from "./support/index.ts";

const TEXT = '\ufeff{ "n": 1.10 }\r\n  two\r\n';
const root = scratch({ "a.json": TEXT, "latin.txt": Buffer.from([0xe9]) });
const gateway = await gatewayWith({
  sources: {
    disk: realServer("filesystem", root),
    graph: { ...realServer("memory"), env: { MEMORY_FILE_PATH: join(scratch(), "memory.jsonl") } },
  },
  policy: ALLOW_ALL,
});

async function graph() {
  const { entities, relations } = await run(gateway, "graph.readGraph()");
  return [...entities, ...relations].map((each) => JSON.stringify(each)).sort();
}

test("a file that is edited, written under another path and moved gets its bytes back", async () => {
  const outcome = await gateway.execute(`
    await disk.editFile({ path: "a.json", edits: [{ oldText: "two  ", newText: "$& three" }] });
    await disk.writeFile({ path: ${JSON.stringify(join(root, "a.json"))}, content: "[]" });
    await disk.moveFile({ source: "./a.json", destination: "b.json" })`);
  expect((await gateway.undo(outcome.run)).value.putBack).toHaveLength(3);
  expect(readFileSync(join(root, "a.json"), "utf8")).toBe(TEXT);
});

test.each([
  ["new.txt", "cannot delete"],
  ["latin.txt", "not UTF-8"],
])("a write of %s promises no undo", async (path, words) => {
  const { calls } = await gateway.execute(`disk.writeFile({ path: "${path}", content: "x" })`, { dryRun: true });
  expect(calls[0].change).toMatchObject({ undo: "none", reason: expect.stringContaining(words) });
});

const entity = (name, ...observations) => JSON.stringify({ name, entityType: "person", observations });
const link = (from, to) => JSON.stringify({ from, to, relationType: "knows" });

test("a graph gets back its relations and the order of its observations, and keeps what existed", async () => {
  await run(
    gateway,
    `await graph.createEntities([${entity("a/b", "1", "2", "3")}, ${entity("c", "x")}]); await graph.createRelations([${link("c", "a/b")}, ${link("c", "d")}])`,
  );
  const before = await graph();
  const outcome = await gateway.execute(`
    await graph.createEntities([${entity("c", "other")}, ${entity("d")}, ${entity("e")}]);
    await graph.createRelations([${link("c", "a/b")}, ${link("a/b", "d")}, ${link("e", "e")}]);
    await graph.deleteObservations([{ entityName: "a/b", observations: ["1"] }]);
    await graph.addObservations([{ entityName: "a/b", contents: ["2", "4"] }, { entityName: "d", contents: ["5"] }]);
    await graph.deleteEntities(["a/b"])`);
  const after = await graph();
  const undone = await gateway.undo(outcome.run);
  expect(undone.error?.message).toBeUndefined();
  expect(await graph()).toEqual(before);
  expect((await gateway.undo(undone.run)).error?.message).toBeUndefined();
  expect(await graph()).toEqual(after);
});

test("a new entity stays when someone has related it since", async () => {
  const outcome = await gateway.execute(`await graph.createEntities([${entity("new")}])`);
  await run(gateway, `await graph.createRelations([${link("c", "new")}])`);
  expect((await gateway.undo(outcome.run)).error.message).toContain("relations has changed");
  expect(await graph()).toContain(entity("new"));
});
