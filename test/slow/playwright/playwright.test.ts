// The real Playwright server behind Sluice, with the recipe from docs/mcp.md.
import { execFile } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";
import { expect, test } from "vitest";
import { parseJsonc } from "../../../src/config/jsonc.ts";
import { CHROMIUM } from "../../support/browsers.mjs";
import { configFile, listen, ROOT, sluice } from "../../support/index.ts";
import { connect } from "../../support/mcp.ts";
import { NPM_ENV } from "../../support/npm.ts";

const HERE = join(ROOT, "test/slow/playwright");
const PAGE = `<title>Guest book</title><form method="post"><input id="name" name="name" aria-label="Name"><button>Sign</button></form>`;

test.skipIf(!CHROMIUM)("a page stays open through several runs, a pause and a screenshot", async () => {
  const install = ["install", "--no-save", "--ignore-scripts", "--no-audit", "--no-fund"];
  await promisify(execFile)("npm", install, { cwd: HERE, env: NPM_ENV });
  const signed = [];
  const url = await listen(async (request, response) => {
    if (request.method === "POST") signed.push(Buffer.concat(await request.toArray()).toString());
    response.writeHead(200, { "content-type": "text/html" }).end(signed.length ? "<h1>Thank you</h1>" : PAGE);
  });
  const [, recipe] = /```jsonc\n([^`]*@playwright\/mcp[^`]*)```/.exec(readFileSync(join(ROOT, "docs/mcp.md"), "utf8"));
  const config = parseJsonc(recipe, "docs/mcp.md").value;
  const { browser } = config.sources;
  const own = browser.args.slice(browser.args.findIndex((arg) => arg.startsWith("@playwright/mcp")) + 1);
  const args = [
    join(HERE, "node_modules/@playwright/mcp/cli.js"),
    ...own,
    "--executable-path",
    CHROMIUM,
    "--no-sandbox",
  ];
  Object.assign(browser, { command: process.execPath, args, idleMs: 4000 });
  const file = configFile(config);
  const { execute } = await connect("v1", file);

  expect((await execute(`browser.browserNavigate({ url: "${url}" })`)).text).toContain("Guest book");
  const paused = await execute(`
    const [, target] = /textbox "Name" \\[ref=(\\w+)\\]/.exec(await browser.browserSnapshot());
    await browser.browserType({ target, text: "Ada", submit: true });
    return browser.browserSnapshot();`);
  await sleep(6000);
  expect(signed).toEqual([]);
  await sluice(["approve", paused.run, "--force", "--config", file]);
  expect((await sluice(["resume", paused.run, "--config", file])).stdout).toContain("Thank you");
  expect(signed).toEqual(["name=Ada"]);

  const { content } = await execute("browser.browserTakeScreenshot()");
  const image = content.find(({ type }) => type === "image");
  expect(Buffer.from(image.data, "base64").toString("latin1", 1, 4)).toBe("PNG");
  for (const name of ["browserSnapshot", "browserTakeScreenshot", "browserConsoleMessages"])
    expect((await execute(`browser.${name}({ filename: "written.png" })`)).text).toMatch(/^denied/);
  expect(readdirSync(dirname(file), { recursive: true }).filter((name) => name.includes("written"))).toEqual([]);
});

test.skipIf(!CHROMIUM)("without the recipe's rule, a tool that is marked read-only writes a file", async () => {
  const args = [
    join(HERE, "node_modules/@playwright/mcp/cli.js"),
    "--headless",
    "--isolated",
    "--executable-path",
    CHROMIUM,
    "--no-sandbox",
  ];
  const file = configFile({ sources: { browser: { command: process.execPath, args } } });
  await sluice(["call", "browser.browserSnapshot", "--filename", "written.md", "--config", file]);
  expect(readdirSync(dirname(file))).toContain("written.md");
});
