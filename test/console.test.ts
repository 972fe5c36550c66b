import { readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { Client } from "@modelcontextprotocol/client";
import { StdioClientTransport } from "@modelcontextprotocol/client/stdio";
import axe from "axe-core";
import { afterEach, beforeAll, describe, expect, test } from "vitest";
import { ORDERS, SPEC } from "../src/surfaces/demo/shop.ts";
import { CHROMIUM } from "./support/chromium.mjs";
import { startBrowser, startConsole } from "./support/console.ts";
import { atEnd, CLI, configFile, listen, open, sluice } from "./support/index.ts";
import { apiOf, startServer, tokenFor } from "./support/server.ts";

const MARKUP = `<img src=x onerror="document.title='run'"><b id=injected>bold</b>`;
const REFUND = `const orders = await shop.listOrders({ status: "open" });
await shop.createRefund({ body: { order: orders[0].id } });
return pick(orders, ["id", "customer"]);`;

const refunds = [];
let file;
let ui;
let execute;

/** An agent on a stdio server, which is a process of its own. */
async function agentOn(config) {
  const client = new Client({ name: "agent", version: "1" });
  const args = [CLI, "serve", "--config", config];
  await client.connect(new StdioClientTransport({ command: process.execPath, args, env: process.env }));
  atEnd(() => client.close());
  return async (given) => (await client.callTool({ name: "execute", arguments: given })).content[0].text;
}

async function pause(code = REFUND) {
  const [, link, run] = /(http:\S+\/(run_\w+))/.exec(await execute({ code }));
  return { link, run };
}

const signIn = ({ url, link }, headers) => apiOf(url)("/console/sign-in", { key: link.split("/").at(-1) }, headers);
const newLink = async () => (await sluice(["ui", "--no-browser", "--config", file])).json();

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

describe("sluice ui", () => {
  test("the page is open under a strict policy, and the data is not", async () => {
    const { headers, status } = await apiOf(ui.url)("/");
    expect(status).toBe(200);
    expect(headers.get("content-security-policy")).toMatch(/default-src 'none'.*frame-ancestors 'none'/);
    expect(headers.get("content-security-policy")).not.toMatch(/unsafe|\*/);
    expect((await apiOf(ui.url)("/v1/runs")).status).toBe(401);
  });

  test("a second command gives a link to the first console, which works once and not from another site", async () => {
    const second = await newLink();
    expect(second.url).toBe(ui.url);
    expect((await signIn(second, { origin: "http://127.0.0.1:1" })).status).toBe(403);
    const { body, headers } = await signIn(second);
    expect(headers.get("set-cookie")).toBeNull();
    expect((await apiOf(ui.url, body.token)("/v1/caller")).body.name).toBe("local");
    expect((await signIn(second)).body.error.code).toBe("expired");
  });

  test("a paused reply links to a console only while it lives, and its tokens end with it", async () => {
    const config = configFile({});
    const agent = await agentOn(config);
    const linkOf = async () =>
      /http:\S+/.exec(
        await agent({ code: "await sluice.skills.save({ name: 'a', description: 'a', code: '1' })" }),
      )?.[0];
    expect(await linkOf()).toBeUndefined();
    const first = await startConsole(config);
    const { token } = (await signIn(first)).body;
    expect((await linkOf()).replace(/run_[a-z\d]+$/, "ID")).toBe(`${first.url}/#/approvals/ID`);
    first.child.kill("SIGTERM");
    await first.exited;
    expect(await linkOf()).toBeUndefined();
    const team = await startServer(config);
    expect((await team.as(token)("/v1/caller")).status).toBe(401);
    expect((await team.as()("/")).text).toContain("<title>Sluice</title>");
    expect(await linkOf()).toContain(team.url);
    team.child.kill("SIGKILL");
    await team.exited;
    expect(await linkOf()).toBeUndefined();
  });

  test("only an admin is shown the operations that policy denies", async () => {
    const listed = async (scope) =>
      (await apiOf(ui.url, await tokenFor(file, "--scope", scope))("/v1/operations?source=shop&policy")).body
        .operations;
    const [reader, admin] = await Promise.all([listed("read"), listed("read,admin")]);
    expect(reader).toMatchObject([{ path: "shop.listOrders", policy: expect.stringMatching(/^allow/) }]);
    expect(admin.find(({ path }) => path === "shop.wipe").policy).toMatch(/^deny/);
  });
});

const skipped = !CHROMIUM && !process.env.CI;
if (skipped)
  process.stderr.write(
    "\nSKIPPED: the console's browser tests. Install Chromium or Chrome, or set CHROMIUM to one.\n\n",
  );

describe.skipIf(skipped)("the console in a browser", () => {
  let browser;
  let page;
  const faults = [];
  const button = (name, on = page) => on.getByRole("button", { name, exact: true });
  const see = (text, on = page) => on.getByText(text).first().waitFor();
  const card = (title) => page.locator("section", { has: page.getByRole("heading", { name: title, exact: true }) });
  const go = (route) => page.goto(`${ui.url}/#/${route}`);

  async function newPage() {
    const made = await browser.newPage();
    made.setDefaultTimeout(20_000);
    made.on("pageerror", (error) => faults.push(error.message));
    made.on("console", (message) => /Security Policy|Trusted/.test(message.text()) && faults.push(message.text()));
    made.on("request", (request) => new URL(request.url()).origin === ui.url || faults.push(request.url()));
    await made.addInitScript(axe.source);
    return made;
  }

  /** Axe finds nothing serious and nothing spills sideways: light on a desktop, and dark on a phone. */
  async function expectAccessible(on = page) {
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

  async function play(code, action = "Run") {
    await go("playground");
    await page.getByRole("textbox", { name: "Script", exact: true }).fill(code);
    await button(action).click();
  }

  beforeAll(async () => {
    if (!CHROMIUM) throw new Error("CI needs Chromium or Chrome for these tests. .ci/run installs it.");
    browser = await startBrowser();
    page = await newPage();
    await page.goto(ui.link);
    await see("No runs in the last 24 hours");
  });
  afterEach(() => expect(faults.splice(0)).toEqual([]));

  test("a paused run appears live, is approved by keyboard, and ends in a waterfall", async () => {
    await go("approvals");
    await see("Nothing is waiting");
    const { run } = await pause();
    await see('"order": 1002');
    expect(await page.locator(".asked p").first().innerText()).toMatch(/shop.createRefund\s+write/);
    expect(await page.locator("mark").allInnerTexts()).toEqual([REFUND.split("\n")[1]]);
    expect(await page.locator(".waterfall li").innerText()).toMatch(/shop.listOrders\s+done/);
    await expectAccessible();
    expect(refunds).toEqual([]);
    await button("Approve").press("Enter");
    await see("Answered: approved by local");
    expect(await execute({ resume: run })).toContain("shop.createRefund done");
    expect(refunds).toEqual([{ order: 1002 }]);
    await page.getByRole("link", { name: run }).click();
    await see("1–25 of 120");
    expect(await page.locator(".waterfall .bar.good").count()).toBe(2);
    await page.getByRole("button", { name: /shop.createRefund/ }).click();
    await see("refunded: 1");
    await expectAccessible();
    const [download] = await Promise.all([page.waitForEvent("download"), button("CSV").click()]);
    expect(readFileSync(await download.path(), "utf8")).toMatch(/id,customer\r?\n1002,/);
  });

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
    await see("Answered: rejected by local, approved by local");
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

  test("markup in scripts, arguments, results, logs, errors and docs stays text", async () => {
    const text = JSON.stringify(MARKUP);
    const expectText = async (where) => {
      await see(/<b id=injected>bold<\/b>/, where);
      expect(await page.locator("main img, #injected").count()).toBe(0);
    };
    await play(`console.log(${text}); return [{ [${text}]: ${text} }]`);
    for (const part of ["th", "td"]) await expectText(card("Result").locator(part));
    await button("Tree").click();
    for (const title of ["Result", "Logs"]) await expectText(card(title));
    await play('await shop.listOrders({ status: "refunded" })');
    await expectText(card("Error"));
    await go("runs?status=failed");
    await expectText(page.locator("table"));
    await go("catalogue?source=shop");
    await expectText(card("Operations of shop"));
    await page.goto((await pause(`await shop.createRefund({ body: { order: 1, note: ${text} + "\u202e" } })`)).link);
    for (const part of [".asked", "mark"]) await expectText(page.locator(part));
    await see("</b>\\u202e", page.locator(".asked"));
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

  test("a console whose gateway has stopped says so", async () => {
    await go("runs");
    await page.locator("table").waitFor();
    ui.child.kill("SIGKILL");
    await see("The gateway does not answer");
  });
});
