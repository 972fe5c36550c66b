import { existsSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { inEachBrowser, mails, signedIn } from "../support/browsing.ts";
import { ALLOW_ALL } from "../support/index.ts";

inEachBrowser(() => {
  test("a double click on Run sends one write", async () => {
    const { go, script, button, clickTwice, see, writes } = await signedIn({ policy: ALLOW_ALL });
    await go("playground");
    await script().fill(mails(1));
    await clickTwice(button("Run"), 300);
    await see("Writes: 1 done");
    await button("Run").click({ trial: true });
    expect(writes()).toEqual(["POST /mail"]);
  });

  test("a run is opened with its own input, the draft is kept, and a long id keeps its digits", async () => {
    const { page, desk, script, button, see, play, opened } = await signedIn();
    const code = "await notes.get({ id: input.id }).catch(() => {})";
    await play(`${code} // draft`, '{"id": 1234567890123456789}');
    await expect.poll(desk.sent).toEqual(["GET /notes/1234567890123456789"]);
    await opened(code, "runs", { input: { id: 42 } });
    await see('"id": 42');
    await page.getByRole("link", { name: "Open in the playground" }).click();
    await button("Back to my draft").waitFor();
    await button("Run").click();
    await expect.poll(() => desk.sent().slice(1)).toEqual(["GET /notes/42", "GET /notes/42"]);
    await button("Run").click({ trial: true });
    await opened("return 2", "runs");
    await page.getByRole("link", { name: "Open in the playground" }).click();
    await expect.poll(() => script().inputValue()).toBe("return 2");
    await button("Back to my draft").click();
    expect(await script().inputValue()).toBe(`${code} // draft`);
    await play(code, '{"id": 0.12345678901234567891}');
    await see("would be rounded");
  });

  test("a skill that no call could use is not saved", async () => {
    const { page, desk, go, script, button, see } = await signedIn();
    await go("playground");
    await button("Save as a skill").click();
    await page.getByLabel("Name").fill("job");
    await page.getByLabel("Description").fill("A job");
    await script().fill("// later\n");
    await button("Save").click();
    await see("The script is empty");
    await script().fill("return input.length");
    await page.getByPlaceholder("Optional JSON").fill("[1, 2]");
    await button("Save").click();
    await see("A skill is called with an object");
    expect(existsSync(join(dirname(desk.file), "skills/job.ts"))).toBe(false);
  });

  test("its paused run goes on when it is answered on another page, and is there on return", async () => {
    const { page, go, button, see, play, writes } = await signedIn();
    await play(`${mails(1)}; return "all " + "sent"`);
    await button("Approve").waitFor();
    await go("approvals");
    await page.locator("article").getByRole("button", { name: "Approve" }).click();
    await see("The run is done.");
    await go("playground");
    await see("all sent");
    expect(writes()).toEqual(["POST /mail"]);
  });

  test("with no payloads kept, it still shows a value and an error", async () => {
    const { button, see, play } = await signedIn({ audit: { payloads: false } });
    await play('await sleep(1500); return "the " + "value"');
    await see("the value");
    await play(`${mails(1)}; throw new Error("the " + "cause")`);
    await button("Approve").click();
    await see("the cause");
  });

  test("50,000 rows can be sorted, searched, opened and jumped in", async () => {
    const { page, button, see, play, expectAccessible } = await signedIn();
    await play("Array.from({ length: 50000 }, (_, id) => ({ id, owner: { name: 'Owner' + id } }))");
    const first = () => page.locator(".data tbody td").first().innerText();
    await page.getByLabel("Page", { exact: true }).press("Backspace");
    await page.keyboard.press("Delete");
    await page.keyboard.type("1000");
    await page.keyboard.press("Enter");
    await expect.poll(first).toBe("24975");
    await button("id").click();
    await button("id ↑").click();
    await expect.poll(first).toBe("49999");
    await page.getByLabel("Search the rows").fill("owner31415");
    await expect.poll(first).toBe("31415");
    await page.locator(".data summary").click();
    await see('"Owner31415"');
    await expectAccessible();
  });

  test("what is offered for export can be exported", async () => {
    const { page, button, play } = await signedIn();
    // Firefox's driver reports no download, so the link is caught. console-api.test.ts has a real one.
    await page.evaluate(() => {
      URL.createObjectURL = (blob) => Object.assign(window, { blob }) && "blob:caught";
      HTMLAnchorElement.prototype.click = function () {
        window.ending = this.download.split(".").at(-1);
      };
    });
    const saved = async (code, name) => {
      await play(code);
      await button(name).click();
      return page.evaluate(async () => [window.ending, await window.blob.text()]);
    };
    const wrapped = 'return { data: [{ id: 1 }], meta: { links: [{ next: "b" }] } }';
    expect(await saved(wrapped, "CSV")).toEqual(["csv", "id\r\n1\r\n"]);
    expect(await saved('return "a\\nb"', "TXT")).toEqual(["txt", "a\nb"]);
    expect(await saved('return new TextEncoder().encode("%PDF-1.7")', "PDF")).toEqual(["pdf", "%PDF-1.7"]);
  });
});
