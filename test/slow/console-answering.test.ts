// The approval page: what it shows, what a click does, and what it says afterwards.
import { readFileSync, writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { inEachBrowser, mails, signedIn } from "../support/browsing.ts";

const statuses = async (desk, run) => (await desk.cli("runs", run)).json().calls.map(({ approved }) => approved);
const inView = (locator) =>
  locator.evaluateAll((all) =>
    all.map((each) => {
      const { top, bottom, right } = each.getBoundingClientRect();
      const above = each.closest(".decide")
        ? innerHeight
        : Math.min(innerHeight, document.querySelector(".decide").getBoundingClientRect().top);
      return top >= 0 && bottom <= above && right <= innerWidth;
    }),
  );

inEachBrowser(() => {
  test("a second click approves nothing more, in the same run or the next", async () => {
    const { page, desk, go, button, see, clickTwice } = await signedIn();
    for (const apart of [150, 400]) {
      const { run } = await desk.gateway.execute(mails(1, 2, 3));
      await go(`approvals/${run}`);
      await page.getByLabel("Answer call 2").uncheck();
      await clickTwice(button("Approve 2 calls"), apart);
      await see("approved by local (calls 1, 3)");
      await button("Approve 0 calls").waitFor();
      expect(await statuses(desk, run)).toEqual([true, undefined, true]);
      await desk.gateway.cancel(run);
    }
    const { run } = await desk.gateway.execute(`${mails(1)}; ${mails(2)}`);
    await go(`approvals/${run}`);
    const resumed = desk.gateway.resume(run, { onApproval: () => undefined });
    await clickTwice(button("Approve"), 300);
    await resumed;
    await desk.gateway.resume(run);
    expect(await statuses(desk, run)).toEqual([true, undefined]);
  });

  test("no other run's buttons take the place of those being read, or cover its own summary", async () => {
    const { page, desk, go, see } = await signedIn();
    const many = mails(...Array.from({ length: 40 }, (_, id) => id));
    const [first] = [await desk.gateway.execute(many), await desk.gateway.execute(many)];
    await go("approvals");
    await expect.poll(() => page.locator(".decide").count()).toBe(2);
    const top = (locator) => locator.evaluate((each) => each.getBoundingClientRect().top);
    await page.evaluate((by) => scrollBy(0, by), (await top(page.locator(".summary").last())) - 780);
    expect(await top(page.locator(".decide").last())).toBeGreaterThan(800);
    await page.evaluate("scrollTo(0, 500)");
    await desk.gateway.approve(first.run, { by: "bob" });
    await see("approved by bob");
    expect(await top(page.locator("article").last())).toBeGreaterThanOrEqual(800);
    expect(await top(page.getByText("approved by bob"))).toBeGreaterThanOrEqual(0);
  });

  test("a double click revokes one grant, and one that has lapsed says so", async () => {
    const { page, desk, go, button, see, clickTwice } = await signedIn();
    const code = `${mails(1)}; await notes.create({ body: {} }); await notes.put({ id: 1, body: {} })`;
    await desk.gateway.execute(code, { onApproval: () => "always" });
    await go("approvals");
    await clickTwice(button("Revoke").first(), 300);
    await button("Revoke").first().click({ trial: true });
    expect((await desk.gateway.grants()).map(({ covers }) => covers)).toEqual(["notes.mail", "notes.put"]);
    writeFileSync(
      desk.file,
      readFileSync(desk.file, "utf8").replace('"overrides": {', '"overrides": { "mail": { "description": "Sends" },'),
    );
    await desk.cli("trust", "--yes");
    await see("No longer allowed, because it has changed: notes.mail");
    expect(await page.locator(".grants .badge").allInnerTexts()).toEqual(["lapsed", "write"]);
  });

  test("the verdict has each answer's calls, reason and grant, and Enter rejects", async () => {
    const { page, desk, go, button, see, opened } = await signedIn();
    const { run } = await opened(mails(1, 2));
    await page.getByLabel("Answer call 2").uncheck();
    await button("Reject 1 call").click({ trial: true });
    await page.getByLabel("Reason for rejecting").fill("Paid in cash");
    await page.keyboard.press("Enter");
    await see("rejected by local (call 1). Reason: Paid in cash");
    expect(await page.evaluate("document.activeElement.className")).toBe("question");
    await page.getByRole("radio", { name: /^Always: notes.mail/ }).check();
    await button("Approve").click();
    await see("approved by local");
    await see(`approved by local (call 2). That gave the standing grant ${(await desk.gateway.grants())[0].id}.`);
    await go(`runs/${run}`);
    await expect.poll(() => page.locator(".waterfall .badge").allInnerTexts()).toEqual(["rejected", "approved"]);
  });

  test("a rejection says that someone else has just approved one of its calls", async () => {
    const { page, desk, button, see, opened } = await signedIn();
    const { run } = await opened(mails(1, 2));
    await page.route("**/reject", async (route) => {
      await desk.gateway.approve(run, { calls: [1], by: "ada" });
      await route.continue();
    });
    await button("Reject 2 calls").click();
    await expect.poll(() => page.locator("main").innerText()).toMatch(/Call 1 had already been approved by ada/);
    await see("rejected by local (call 2)");
  });

  test("no choice promises more than it gives", async () => {
    const rules = [{ match: "notes.mail", when: [{ field: "body.id", op: ">", value: 100 }], decision: "ask" }];
    const { page, see, opened } = await signedIn({ policy: { rules } });
    await opened(`${mails(1)}; await notes.mail({ body: { id: 2, at: new Date().toISOString() } })`);
    await see("Calls whose arguments hold the time, such as one to notes.mail, cannot be shown");
    const labels = (await page.locator(".option").allInnerTexts()).join("\n");
    expect(labels).not.toContain("The plan");
    expect(labels).toContain("Always: notes.mail, with any arguments that no rule asks about");
  });

  test("one screen tells what 60 writes do and how much can be undone, with the buttons", async () => {
    const { page, desk, button, see, opened, expectAccessible } = await signedIn();
    for (let id = 1; id <= 40; id++) desk.notes[id] = { title: `Note ${id}`, text: "", state: "open" };
    await opened(`for (let id = 1; id <= 40; id++) {
      if (id <= 25) await notes.update({ id, body: { state: "closed" } });
      if (id > 20) await notes.put({ id, body: { title: "Note " + id, text: "seen", state: "open" } });
      if (id % 8 < 3) await notes.mail({ body: { about: id } });
    }`);
    await see(/^Closes 25 records, calls notes.mail 15 times, .* 45 of 60 writes can be undone, 15 not at all\.$/);
    for (const width of [1280, 390]) {
      await page.setViewportSize({ width, height: 800 });
      await button("Approve").waitFor();
      expect(await inView(page.locator(".summary, .tally li"))).toEqual(Array(4).fill(true));
      if (width === 1280) expect(await inView(page.locator(".decide button"))).toEqual([true, true]);
      expect(await page.evaluate("scrollY")).toBe(0);
      await expectAccessible();
    }
  });

  test("fifty pairs of calls take a table each, and can be ticked all at once", async () => {
    const { page, button, opened } = await signedIn();
    await opened(`await Promise.all(Array.from({ length: 50 }, (_, id) =>
      [notes.mail({ body: { id } }), notes.create({ body: { title: "T" + id } })]).flat())`);
    await button("None").click();
    await button("Approve 0 calls").waitFor();
    await button("All").click();
    expect(await inView(button("Approve 100 calls"))).toEqual([true]);
    expect(await page.evaluate("document.documentElement.scrollHeight")).toBeLessThan(4500);
  });

  test("an id stays on one line, and no column is off screen", async () => {
    const { page, opened, see, expectAccessible } = await signedIn();
    await opened(`await Promise.all([1, 2, 3, 4, 5].map((n) => notes.mail({ body: { id: 1234560 + n,
      ...Object.fromEntries(["title", "owner", "address", "note"].map((key) => [key, (key + n).repeat(7)])) } })))`);
    await see("1234561");
    for (const width of [1280, 390]) {
      await page.setViewportSize({ width, height: 800 });
      expect((await page.getByText("1234561").boundingBox()).height).toBeLessThan(30);
      const rights = await page
        .locator(".planned td")
        .evaluateAll((all) => all.map((td) => td.getBoundingClientRect().right));
      expect(Math.max(...rights)).toBeLessThanOrEqual(width);
      await expectAccessible();
    }
  });

  test("a new approval is shown after ten answers", async () => {
    const { page, desk, go, see } = await signedIn();
    await go("approvals");
    const runs = await Promise.all(Array.from({ length: 10 }, (_, id) => desk.gateway.execute(mails(id))));
    await expect.poll(() => page.locator("article").count()).toBe(10);
    for (const { run } of runs) await desk.gateway.reject(run);
    await see((await desk.gateway.execute(mails(11))).run);
    expect(await page.getByRole("button", { name: /Show more/ }).count()).toBe(0);
  });

  test("values before and after are text, and a run's page undoes them", async () => {
    const { page, desk, go, button, see, opened, expectAccessible } = await signedIn();
    desk.notes[1].title = "<b id=injected>First</b>";
    const before = structuredClone(desk.notes);
    const { run } = await opened(`await notes.update({ id: 1, body: { text: "Text 1\\nA second line" } });
      await notes.remove({ id: 3 }); ${mails(1)}`);
    await page.getByRole("radio", { name: /^The plan/ }).check();
    expect(await page.locator(".planned .title").allInnerTexts()).toEqual([before[1].title, "Note 3"]);
    expect(await page.locator(".diff .added").innerText()).toBe("+A second line");
    await page.getByText("Exact arguments").click();
    expect(await page.locator(".exact").innerText()).toContain('"id": 3');
    await button("Approve").click();
    await see("approved by local");
    await desk.gateway.resume(run);

    await go(`runs/${run}`);
    await button("Undo…").click();
    await see(/Would put back 2 changes/);
    await see(/call 3, notes.mail: No read is known/);
    await expectAccessible();
    expect(desk.notes[3]).toBeUndefined();
    desk.notes[1].text = "Theirs";
    await button("Undo now").click();
    await see("The records have changed, so nothing was sent");
    desk.notes[1].text = "Text 1\nA second line";
    await button("Undo now").click();
    await see(/Would put back 2 changes/);
    await button("Undo now").click();
    await button("Approve 2 calls").click();
    await see(/Put back 2 changes of run_\w+ 1 was not put back|Put back 2 changes/);
    expect(desk.notes).toEqual(before);
    await go(`runs/${run}`);
    await see("An undo of this run was started");
  });
});
