// The pages that only show: runs, the overview and the catalogue.
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { inEachBrowser, mails, signedIn } from "../support/browsing.ts";

inEachBrowser(() => {
  test("a failed call is on top of its run, and its run is found by it", async () => {
    const { page, desk, go, see, opened } = await signedIn();
    desk.fault = ({ url }) =>
      (url === "/notes/2" && { status: 400, body: { message: 'The "Ärger" field' } }) || undefined;
    await desk.gateway.execute("1");
    const { run } = await opened(
      "for (let n = 1; n <= 450; n++) await notes.get({ id: n === 377 ? 2 : 1 }).catch(() => {})",
      "runs",
    );
    await see("Calls that failed");
    expect(await page.locator(".waterfall li").first().innerText()).toMatch(/377\s+notes.get\s+failed/);
    const later = new Date(Date.now() + 2 * 86_400_000).toISOString().slice(0, 16);
    const found = [
      ["", 2],
      ["text=ärger", 1],
      [`from=${later}`, 0],
      [`text=${run.slice(-8)}`, 1],
      ["text=450", 0],
      [`to=${later}&caller=LOC`, 2],
      ["to=2020-01-01T00:00", 0],
    ];
    for (const [query, count] of found) {
      await go(`runs?${query}`);
      if (count === 0) await see("No runs match");
      await expect.poll(() => page.locator("tbody tr").count(), { message: query }).toBe(count);
      if (count) expect(await page.locator("tbody tr").first().innerText()).toContain("1 call failed");
    }
  });

  test("a laid-out script has no line numbers, a read under way is running, and a wait is in no bar", async () => {
    const { page, desk, go, see, text, opened } = await signedIn();
    await opened(
      `const first = await notes.get({ id: 1 }); const second = await notes.get({ id: 2 }); second.a.b;`,
      "runs",
    );
    await page
      .getByRole("button", { name: /notes.get/ })
      .last()
      .click();
    await see("Arguments");
    expect(await text()).not.toMatch(/line 1/i);

    let release;
    desk.fault = () => new Promise((resolve) => (release = resolve));
    const running = desk.gateway.execute("await notes.get({ id: 1 })");
    await go("runs?status=running");
    await page.getByRole("link", { name: "notes.get" }).click();
    await expect.poll(() => page.locator(".waterfall .badge").allInnerTexts()).toEqual(["running"]);
    desk.fault = undefined;
    release();
    await running;

    mkdirSync(join(dirname(desk.file), "skills"));
    writeFileSync(join(dirname(desk.file), "skills/job.ts"), mails(1));
    const gateway = await desk.start();
    const { run } = await gateway.execute("await skills.job()");
    await page.waitForTimeout(1500);
    await gateway.approve(run);
    await gateway.resume(run);
    await go(`runs/${run}`);
    await see("skills.job");
    expect(await page.locator(".waterfall .ms").first().innerText()).toMatch(/ ms$/);
  });

  test("an idle overview asks little, and its window is the server's last day", async () => {
    const { page, ui, see } = await signedIn();
    await page.clock.install();
    const asked = [];
    page.on("request", (request) => asked.push(request.url().replace(ui.url, "")));
    await page.reload();
    await see("No runs in the last 24 hours");
    const pass = async (seconds) => {
      for (let left = seconds; left > 0; left -= 2)
        await Promise.all([page.clock.runFor(2000), page.waitForTimeout(60)]);
    };
    await pass(40);
    asked.length = 0;
    await pass(60);
    expect(asked.length).toBeLessThanOrEqual(15);
    expect(asked).toContain("/v1/usage?lastMs=86400000&periods=30");
  });

  test("the catalogue tells of a refused edit, and notices a repair", async () => {
    const { page, desk, go, see } = await signedIn();
    desk.fault = () => ({ status: 503 });
    await desk.gateway.execute("notes.get({ id: 1 })");
    await go("catalogue");
    const state = () => page.locator(".source", { hasText: "notes" }).locator(".badge").innerText();
    await expect.poll(state).toBe("failed");
    desk.fault = undefined;
    await expect.poll(state, { timeout: 40_000 }).toBe("ready");
    writeFileSync(desk.file, readFileSync(desk.file, "utf8").replace('"baseUrl"', '"baseUrl" "'));
    await see("An edit of the config was not applied");
  });
});
