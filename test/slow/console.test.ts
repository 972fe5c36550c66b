import { readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { open, sluice } from "../support/index.ts";
import { tokenFor } from "../support/server.ts";
import {
  button,
  card,
  describeInBrowser,
  execute,
  expectAccessible,
  file,
  go,
  newPage,
  page,
  pause,
  play,
  REFUND,
  refunds,
  see,
  ui,
} from "../support/shop-console.ts";

describeInBrowser("the console in a browser", () => {
  test("of several calls, one can be rejected with a reason and the other approved", async () => {
    refunds.length = 0;
    const { link, run } = await pause(
      "return Promise.all([1, 2].map((order) => shop.createRefund({ body: { order } }).catch((error) => error.message)))",
    );
    await page.goto(link);
    await page.getByLabel("Answer call 2").uncheck();
    await page.getByLabel("Reason for rejecting").fill("Paid in cash");
    await button("Reject 1 call").click();
    await button("Approve").click();
    await see("Answered: approved by local (call 2)");
    expect(await execute({ resume: run })).toContain("Paid in cash");
    expect(refunds).toEqual([{ order: 2 }]);
  });

  test("the model's link needs a login, and a token without the scope cannot approve", async () => {
    const { link } = await pause();
    const other = await newPage();
    await other.goto(link);
    await other.getByLabel("Token").fill("slk_wrong");
    await button("Sign in", other).click();
    await see("That token is unknown", other);
    await expectAccessible(other);
    await other.getByLabel("Token").fill(await tokenFor(file, "--name", "local"));
    await button("Sign in", other).click();
    await see('needs a token with the "approve" scope', other);
    await button("Sign out", other).click();
    await other.goto(ui.link);
    await see("That link has been used", other);
    await other.close();
  });

  test("the catalogue shows health, requests, policy, and search as an agent sees it", async () => {
    await execute({ code: "await sluice.request({ need: 'A calendar' })" });
    await go("catalogue");
    await see(/Last error.*gone\.json/);
    await see("A calendar");
    await expectAccessible();
    await page.getByLabel("Answer").fill("Next week");
    await page.keyboard.press("Enter");
    await see("No open requests");
    await page.getByRole("link", { name: "shop", exact: true }).click();
    await page.getByText("shop.wipe").click();
    await see(/^deny by/);
    await expectAccessible();
    await page.getByRole("searchbox").fill("refund a purchase");
    await page.keyboard.press("Enter");
    const { stdout: text } = await sluice([
      "search",
      "refund a purchase",
      "--source",
      "shop",
      "-o",
      "text",
      "--config",
      file,
    ]);
    expect(text).toContain("shop.createRefund(");
    expect(await card("What an agent sees").locator("pre").textContent()).toBe(text.trimEnd());
  });

  test("the playground dry-runs, runs through an approval, and saves a skill", async () => {
    refunds.length = 0;
    await go("playground");
    await page.getByLabel("input").fill('{"order": 7}');
    await play("await shop.createRefund({ body: input });\nreturn input.order * 6;", "Dry run");
    await page.getByRole("button", { name: /shop.createRefund planned/ }).waitFor();
    await page.getByRole("textbox", { name: "Script", exact: true }).press("Control+Enter");
    await button("Approve").waitFor();
    expect(refunds).toEqual([]);
    await button("Approve").click();
    await see("42", card("Result"));
    expect(refunds).toEqual([{ order: 7 }]);
    await button("Save as a skill").click();
    await page.getByLabel("Name").fill("refundOne");
    await page.getByLabel("Description").fill("Refunds one order");
    await button("Save").click();
    await see("Agents can now call skills.refundOne");
    await expectAccessible();
    expect(readFileSync(join(dirname(file), "skills/refundOne.ts"), "utf8")).toContain("input.order * 6");
    expect((await sluice(["call", "skills.refundOne", "--order", "8", "--yes", "--config", file])).json()).toBe(48);
    await page.goto((await pause("const order = 9;\nawait skills.refundOne({ order });")).link);
    await see("inside skills.refundOne");
    expect(await page.locator("mark").allInnerTexts()).toEqual(["await skills.refundOne({ order });"]);
  });

  test("ten thousand runs and a 10 MB result are drawn a page at a time", async () => {
    const gateway = await open({ configFile: file });
    for (let round = 0; round < 100; round++)
      await Promise.all(Array.from({ length: 100 }, () => gateway.call("sluice.state.get", { key: "a" })));
    await gateway.close();
    await go("runs?path=state.get");
    await page.getByRole("link", { name: "Older" }).click();
    await page.getByRole("link", { name: "Newest" }).waitFor();
    expect(await page.locator("tbody tr").count()).toBe(50);
    await expectAccessible();
    await go("overview");
    await see(/in 10,0\d\d runs/);
    await see("Context saved (estimate)");
    await expectAccessible();
    await play("Array.from({ length: 50000 }, (_, id) => ({ id, text: 'x'.repeat(200) }))");
    await button("Next").click();
    await see("26–50 of 50,000");
    await button("Tree").click();
    await see("49,900 entries left");
  });

  test("an approval that was answered elsewhere, has expired or never was says so", async () => {
    const { link, run } = await pause();
    await sluice(["reject", run, "--config", file]);
    await page.goto(link);
    await see("Answered: rejected by local");
    const config = readFileSync(file, "utf8");
    writeFileSync(file, config.replace('"policy": {', '"policy": { "approvalTtlMs": 1000,'));
    const late = (await sluice(["run", "-e", REFUND, "--json", "--config", file])).json();
    await go(`approvals/${late.run}`);
    await see("This approval has expired");
    expect(await button("Approve").count()).toBe(0);
    await go("approvals/run_none");
    await see("There is no run run_none");
  });
});
