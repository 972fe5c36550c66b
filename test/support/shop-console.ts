// A shop behind a gateway, with an agent, a console and a browser page on it. Importing this starts them for the file.
import { Client } from "@modelcontextprotocol/client";
import { StdioClientTransport } from "@modelcontextprotocol/client/stdio";
import axe from "axe-core";
import { afterEach, beforeAll, describe, expect } from "vitest";
import { ORDERS, SPEC } from "../../src/surfaces/demo/shop.ts";
import { CHROMIUM } from "./browsers.mjs";
import { startBrowser, startConsole } from "./console.ts";
import { atEnd, CLI, configFile, listen } from "./index.ts";

export const MARKUP = `<img src=x onerror="document.title='run'"><b id=injected>bold</b>`;
export const REFUND = `const orders = await shop.listOrders({ status: "open" });
await shop.createRefund({ body: { order: orders[0].id } });
return pick(orders, ["id", "customer"]);`;

export const refunds = [];
export let file;
export let ui;
export let execute;

/** An agent on a stdio server, which is a process of its own. */
export async function agentOn(config) {
  const client = new Client({ name: "agent", version: "1" });
  const args = [CLI, "serve", "--config", config];
  await client.connect(new StdioClientTransport({ command: process.execPath, args, env: process.env }));
  atEnd(() => client.close());
  return async (given) => (await client.callTool({ name: "execute", arguments: given })).content[0].text;
}

export async function pause(code = REFUND) {
  const [, link, run] = /(http:\S+\/(run_\w+))/.exec(await execute({ code }));
  return { link, run };
}

beforeAll(async () => {
  const baseUrl = await listen(async (request, response) => {
    const { pathname, searchParams } = new URL(request.url, "http://shop");
    const status = searchParams.get("status");
    if (pathname === "/refunds") refunds.push(JSON.parse(Buffer.concat(await request.toArray())));
    response.writeHead(status === "refunded" ? 400 : 200, { "content-type": "application/json" });
    const orders = status === "refunded" ? { message: MARKUP } : ORDERS.filter((order) => order.status === status);
    response.end(JSON.stringify(pathname === "/refunds" ? { refunded: 1 } : orders));
  });
  const wipe = { delete: { operationId: "wipe", summary: MARKUP, responses: {} } };
  file = configFile(
    {
      sources: {
        shop: { type: "openapi", spec: "shop.json", baseUrl },
        broken: { type: "openapi", spec: "gone.json" },
      },
      policy: { destructive: "deny" },
    },
    { "shop.json": { ...SPEC, paths: { ...SPEC.paths, "/all": wipe } } },
  );
  [ui, execute] = await Promise.all([startConsole(file), agentOn(file)]);
});

let browser;
export let page;
const faults = [];
export const button = (name, on = page) => on.getByRole("button", { name, exact: true });
export const see = (text, on = page) => on.getByText(text).first().waitFor();
export const card = (title) =>
  page.locator("section", { has: page.getByRole("heading", { name: title, exact: true }) });
export const go = (route) => page.goto(`${ui.url}/#/${route}`);

export async function newPage() {
  const made = await browser.newPage();
  made.setDefaultTimeout(20_000);
  made.on("pageerror", (error) => faults.push(error.message));
  made.on("console", (message) => /Security Policy|Trusted/.test(message.text()) && faults.push(message.text()));
  made.on("request", (request) => new URL(request.url()).origin === ui.url || faults.push(request.url()));
  await made.addInitScript(axe.source);
  return made;
}

/** Axe finds nothing serious and nothing spills sideways: light on a desktop, and dark on a phone. */
export async function expectAccessible(on = page) {
  for (const [colorScheme, width] of [
    ["dark", 360],
    ["light", 1280],
  ]) {
    await Promise.all([on.emulateMedia({ colorScheme }), on.setViewportSize({ width, height: 800 })]);
    const { violations } = await on.evaluate("axe.run({ preload: false, resultTypes: ['violations'] })");
    const serious = violations.filter(({ impact }) => impact === "serious" || impact === "critical");
    expect(serious.flatMap(({ nodes }) => nodes.map((node) => `${node.html} ${node.failureSummary}`))).toEqual([]);
    expect(await on.evaluate("document.documentElement.scrollWidth")).toBeLessThanOrEqual(width);
  }
}

export async function play(code, action = "Run") {
  await go("playground");
  await page.getByRole("textbox", { name: "Script", exact: true }).fill(code);
  await button(action).click();
}

/** A suite in which `page` is signed in to the console. */
export function describeInBrowser(name, tests) {
  const skipped = !CHROMIUM && !process.env.CI;
  if (skipped)
    process.stderr.write(
      "\nSKIPPED: the console's browser tests. Install Chromium or Chrome, or set CHROMIUM to one.\n\n",
    );

  describe.skipIf(skipped)(name, () => {
    beforeAll(async () => {
      if (!CHROMIUM) throw new Error("CI needs Chromium or Chrome for these tests. .ci/run installs it.");
      browser = await startBrowser();
      page = await newPage();
      await page.goto(ui.link);
      await see("No runs in the last 24 hours");
    });
    afterEach(() => expect(faults.splice(0)).toEqual([]));

    tests();
  });
}
