// Tests that run in each browser, on a console whose upstream is the store of notes.
import axe from "axe-core";
import { afterEach, beforeAll, describe, expect } from "vitest";
import { CHROMIUM, FIREFOX } from "./browsers.mjs";
import { startBrowser, startConsole } from "./console.ts";
import { notesWith } from "./records.ts";
import { apiOf } from "./server.ts";

let browser;
const contexts = [];
const faults = [];

export function inEachBrowser(tests) {
  describe.each([
    ["chromium", CHROMIUM],
    ["firefox", FIREFOX],
  ])("in %s", (name, found) => {
    if (!found && !process.env.CI) return describe.skip(`which is not installed`, tests);
    beforeAll(async () => {
      browser = await startBrowser(name);
      return () => browser.close();
    });
    afterEach(async () => {
      await Promise.all(contexts.splice(0).map((context) => context.close()));
      expect(faults.splice(0)).toEqual([]);
    });
    tests();
  });
}

/** A tab with nothing stored, and the ways in which a person uses it. */
export async function tabOn(url) {
  const context = await browser.newContext({ viewport: { width: 1280, height: 800 } });
  contexts.push(context);
  const page = await context.newPage();
  page.setDefaultTimeout(20_000);
  page.on("pageerror", (error) => faults.push(error.message));
  await page.addInitScript(axe.source);
  const button = (name) => page.getByRole("button", { name, exact: true });
  const go = async (route) => {
    if (!page.url().startsWith(url)) await page.goto(`${url}/`);
    await page.evaluate((hash) => location.assign(hash), `#/${route}`);
  };
  const script = () => page.getByRole("textbox", { name: "Script", exact: true });
  return {
    ...{ page, button, go, script },
    see: (text) => page.getByText(text).first().waitFor(),
    text: () => page.locator("main").innerText(),
    async signIn(token) {
      await go("");
      await page.getByLabel("Token").fill(token);
      await button("Sign in").click();
      await button("Sign out").waitFor();
    },
    async play(code, input = "") {
      await go("playground");
      await script().fill(code);
      await page.getByPlaceholder("Optional JSON").fill(input);
      await button("Run").click();
    },
    /** Two clicks on one spot, whatever is there by the second. */
    async clickTwice(target, apartMs) {
      await target.click({ trial: true });
      const { x, y, width, height } = await target.boundingBox();
      await page.mouse.click(x + width / 2, y + height / 2);
      await page.waitForTimeout(apartMs);
      await page.mouse.click(x + width / 2, y + height / 2);
    },
    async expectAccessible() {
      const { violations } = await page.evaluate("axe.run({ preload: false, resultTypes: ['violations'] })");
      const serious = violations.filter(({ impact }) => impact === "serious" || impact === "critical");
      expect(serious.flatMap(({ nodes }) => nodes.map((node) => `${node.html} ${node.failureSummary}`))).toEqual([]);
      expect(await page.evaluate("document.documentElement.scrollWidth")).toBeLessThanOrEqual(
        page.viewportSize().width,
      );
    },
  };
}

/** A store of notes, its `sluice ui`, and a tab that its link has signed in. */
export async function signedIn(config, { source, env } = {}) {
  const desk = await notesWith(config, source);
  desk.reset();
  const ui = await startConsole(desk.file, env);
  const tab = await tabOn(ui.url);
  await tab.page.goto(ui.link);
  await tab.button("Sign out").waitFor();
  const api = apiOf(ui.url, await tab.page.evaluate("localStorage.getItem('sluice.token')"));
  return {
    ...{ ...tab, desk, ui },
    writes: () => desk.sent().filter((line) => !line.startsWith("GET")),
    /** Runs a script as an agent, and opens its page. */
    async opened(code, page = "approvals", options) {
      const outcome = await desk.gateway.execute(code, options);
      // A run that only reads is stored a moment after it has ended.
      await expect.poll(async () => (await api(`/v1/runs/${outcome.run}`)).body.status).toBe(outcome.status);
      await tab.go(`${page}/${outcome.run}`);
      return outcome;
    },
  };
}

export const mails = (...ids) =>
  `await Promise.allSettled(${JSON.stringify(ids)}.map((id) => notes.mail({ body: { id } })))`;
