import axe from "axe-core";
import { expect, test } from "vitest";
import { CHROMIUM } from "../support/chromium.mjs";
import { startBrowser, startConsole } from "../support/console.ts";
import { notesWith } from "../support/records.ts";

test.skipIf(!CHROMIUM)("the console shows values before and after as text, and later what was changed", async () => {
  const desk = await notesWith();
  desk.reset();
  desk.notes[1].title = "<b id=injected>First</b>";
  const { run } = await desk.gateway.execute(`await Promise.all([
    notes.update({ id: 1, body: { text: "Text 1\\nA second line" } }),
    notes.update({ id: 2, body: { title: "Renamed" } }),
  ]);
  await notes.remove({ id: 3 });`);
  const { link, url } = await startConsole(desk.file);
  const page = await (await startBrowser()).newPage();
  await page.goto(link);
  await page.getByRole("link", { name: /Approvals/ }).click();
  expect(await page.locator(".summary").innerText()).toMatch(/deletes 1 record\. All 3 writes can be undone\.$/);
  expect(await page.locator(".planned .title").allInnerTexts()).toEqual([desk.notes[1].title, "Note 2", "Note 3"]);
  expect(await page.locator(".diff .added").innerText()).toBe("+A second line");
  await page.getByText("Exact arguments").click();
  expect(await page.locator("details").innerText()).toContain("Renamed");
  await page.evaluate(axe.source);
  expect(await page.evaluate("axe.run({ preload: false }).then(({ violations }) => violations)")).toEqual([]);

  await page.getByLabel("Answer call 1").uncheck();
  await page.getByRole("button", { name: "Approve 1 call" }).click();
  await expect.poll(() => page.locator(".planned .title").count()).toBeLessThan(3);
  await desk.gateway.resume(run);
  await page.goto(`${url}/#/runs/${run}`);
  const changed = page.locator(".card", { hasText: "What it changed" });
  expect(await changed.innerText()).toMatch(/"Note 2" → "Renamed".*sluice undo run_/s);
  expect(desk.notes[1].text).toBe("Text 1");
});
