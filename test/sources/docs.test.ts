import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { sectionsOf } from "../../src/sources/docs/sections.ts";
import { gatewayWith, open, scratch } from "../support/index.ts";
import { sourceContract } from "../support/source-contract.ts";

const runbook =
  "---\ntitle: x\n---\n# Runbook\n\n## Restart\n\nDrain the queue first.\n\n### Checks\n\nWatch the lag.\n";
const restart = {
  id: "docs/run.md#restart",
  title: "Runbook > Restart",
  text: "## Restart\n\nDrain the queue first.\n\n### Checks\n\nWatch the lag.",
};

sourceContract("docs", () => ({
  source: { type: "docs", files: ["docs/**/*.md"] },
  broken: { type: "docs", files: "nowhere/*.md" },
  cause: /No file matches nowhere/,
  files: { "docs/run.md": Buffer.from(`\ufeff${runbook.replaceAll("\n", "\r\n")}`, "utf16le") },
  read: { name: "read", args: { id: restart.id }, value: restart, words: "read a document" },
}));

test("headings split a file, but not inside code", () => {
  const text = "Intro\n\nTop\n===\n\n````sh\n# comment\n```\n# still code\n````\n## Same ##\n## Same\n## C# 手順";
  expect(sectionsOf("a.md", text).map(({ id }) => id)).toEqual([
    "a.md",
    "a.md#top",
    "a.md#same",
    "a.md#same-1",
    "a.md#c-手順",
  ]);
});

test("sections are found beside operations, and only listed files can be read", async () => {
  const files = {
    "my [docs]/Run #1.MD": runbook,
    "my [docs]/old.md": Buffer.from("caf\xe9 x", "latin1"),
    "private.md": "# No",
  };
  const gateway = await gatewayWith({ sources: { kb: { type: "docs", files: "my [docs]" } } }, files);
  const id = "my [docs]/Run #1.MD#restart";
  expect((await gateway.search("drain queue"))[0]).toMatchObject({ path: "kb.read", args: { id } });
  expect(await gateway.call("kb.search", "draining")).toEqual([
    { id, title: restart.title, text: "Drain the queue first." },
  ]);
  await expect(gateway.call("kb.read", "private.md")).rejects.toMatchObject({ code: "not_found" });
});

test("new, changed and removed files are picked up", async () => {
  const dir = scratch({ "sluice.json": { sources: { kb: { type: "docs", files: "*.md" } } }, "a.md": "# Apples" });
  const gateway = await open({ configFile: join(dir, "sluice.json") });
  const titles = async () => (await gateway.call("kb.search", "apples pears plums")).map(({ title }) => title).sort();
  expect(await titles()).toEqual(["Apples"]);
  writeFileSync(join(dir, "a.md"), "# Pears");
  writeFileSync(join(dir, "b.md"), "# Plums");
  await expect.poll(titles).toEqual(["Pears", "Plums"]);
  rmSync(join(dir, "a.md"));
  await expect.poll(titles).toEqual(["Plums"]);
  expect((await gateway.search("plums"))[0].args).toEqual({ id: "b.md#plums" });
});
