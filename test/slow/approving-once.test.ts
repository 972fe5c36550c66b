// One answer for a whole task, wherever a person gives it.
import { execFile } from "node:child_process";
import { chmodSync, existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { promisify, stripVTControlCharacters } from "node:util";
import axe from "axe-core";
import { expect, test, vi } from "vitest";
import { startBrowser } from "../support/console.ts";
import { CLI, ROOT, scratch } from "../support/index.ts";
import { connect, GENERATIONS } from "../support/mcp.ts";
import { startPostgres } from "../support/postgres.ts";
import { startServer, tokenFor } from "../support/server.ts";
import { TASKS, tracker } from "../support/tracker.ts";

const ALL_WRITES = TASKS.reduce((sum, [, writes]) => sum + writes, 0);
const choose = (answer) => ({ action: "accept", content: { answer } });

test.each(GENERATIONS)("in the form of a %s client", async (generation) => {
  const desk = await tracker();
  const forms = [];
  const { execute } = await connect(generation, desk.file, { elicit: (form) => forms.push(form) && choose("plan") });
  for (const [code] of TASKS) expect((await execute(code)).text).toMatch(/^finished/);
  expect([forms.length, desk.writes().length]).toEqual([TASKS.length, ALL_WRITES]);
  expect(Object.values(forms[0].requestedSchema.properties)).toMatchObject([
    { enum: ["no", "once", "plan", "script", "always", "source"] },
  ]);
  expect(forms[0].message).toMatch(
    /\| Dear team,\n +\| the build is red\.[\s\S]*api\.click \(write\): Click an element/,
  );
  expect(forms[1].message).toMatch(
    /50 × api.update \(write\), each with state: \(not known\) → "closed"\n +call +issue +id\n +1\* +issue 1 +1\n/,
  );
});

test("in the terminal", async () => {
  const desk = await tracker();
  for (const [code] of TASKS) {
    const command = [
      join(ROOT, "test/support/terminal.py"),
      "p\r",
      process.execPath,
      CLI,
      "run",
      "-e",
      code,
      "--config",
      desk.file,
    ];
    const shown = stripVTControlCharacters((await promisify(execFile)("python3", command)).stdout);
    expect([shown.match(/Allow\?/g).length, /finished\s*$/.test(shown)]).toEqual([1, true]);
  }
  expect(desk.writes()).toHaveLength(ALL_WRITES);
});

test("in Python", async () => {
  const desk = await tracker({ sandbox: { python: true } });
  const code =
    'made = await api.create(body={})\nawait api.update(id=made["id"], body={"by": f"{made[\'owner\'][\'name\']}!"})\nif made["id"] > 5:\n    await api.remove(id=1)';
  const asked = [];
  await (await desk.start()).execute(code, {
    language: "python",
    onApproval: (request) => (asked.push(request) === 1 ? "plan" : false),
  });
  expect(asked[0].plan).toMatchObject({
    stopped: expect.stringContaining("past line 3"),
    mayCall: expect.arrayContaining(["api.remove"]),
  });
  expect(desk.writes()).toEqual(["POST /issues {}", 'PATCH /issues/701 {"by":"ada!"}']);
});

test("in a browser, with no form and no second terminal", async () => {
  const dir = scratch({ browser: '#!/bin/sh\necho "$1" >> "$(dirname "$0")/opened"\n' });
  chmodSync(join(dir, "browser"), 0o755);
  vi.stubEnv("BROWSER", join(dir, "browser"));
  const opened = () =>
    existsSync(join(dir, "opened")) ? readFileSync(join(dir, "opened"), "utf8").trim().split("\n") : [];
  const desk = await tracker({ policy: { notify: { browser: true } } });
  const { execute, tool } = await connect("v1", desk.file);
  const browser = await startBrowser();
  const page = await browser.newPage();
  await page.addInitScript(axe.source);
  let link;
  for (const [at, [code]] of TASKS.entries()) {
    const { text, run } = await execute(code);
    await expect.poll(opened).toHaveLength(at + 1);
    [link] = /http:\S+/.exec(text);
    expect(text).not.toContain("sign-in");
    const resumed = tool("execute", { resume: run });
    await page.goto(opened()[at]);
    await page.getByRole("radio", { name: /^The plan/ }).check();
    await page.setViewportSize({ width: 360, height: 800 });
    const { violations } = await page.evaluate("axe.run({ preload: false })");
    expect(violations.filter(({ impact }) => /serious|critical/.test(impact))).toEqual([]);
    expect(await page.evaluate("document.documentElement.scrollWidth")).toBeLessThanOrEqual(360);
    await page.getByRole("button", { name: "Approve", exact: true }).click();
    expect((await resumed).text).toMatch(/^finished/);
    await page.getByText("The run is done.").waitFor();
  }
  expect([desk.writes().length, opened().length]).toEqual([ALL_WRITES, TASKS.length]);
  await page.getByRole("link", { name: "Overview" }).click();
  await page.getByRole("link", { name: "api.update ×50" }).waitFor();

  // The model's own browser gets as far as asking for the person's to be opened.
  const models = await browser.newPage();
  await models.goto(link);
  await models.getByRole("button", { name: "Continue in my own browser" }).click();
  await expect.poll(() => opened().at(TASKS.length)).toMatch(/#\/sign-in\/.*next=approvals%2Frun_/);
  expect(await models.evaluate("localStorage.getItem('sluice.token')")).toBeNull();

  const png = "iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAADUlEQVR42mNk+M9QDwADhgGAWjR9awAAAABJRU5ErkJggg==";
  await execute(`({ shot: { type: "image", mimeType: "image/png", data: "${png}" } })`);
  await page.getByRole("link", { name: /shot/ }).click();
  await expect.poll(() => page.locator("img.returned").evaluate((image) => image.naturalWidth)).toBe(1);
});

test.each(["v1", "v2 modern"])(
  "resume waits for the answer when a %s client declines every form",
  async (generation) => {
    const desk = await tracker();
    let forms = 0;
    const { execute, tool } = await connect(generation, desk.file, { elicit: () => ++forms && { action: "decline" } });
    const { run } = await execute(TASKS[2][0]);
    const resumed = tool("execute", { resume: run });
    await expect.poll(() => forms).toBe(2);
    await desk.cli("approve", run, "--plan");
    expect((await resumed).text).toMatch(/^finished/);
  },
);

test("on another node, where a grant takes the approve scope and is for one caller", async () => {
  const desk = await tracker({ store: { type: "postgres", url: (await startPostgres()).url } });
  const token = (name, scopes) => tokenFor(desk.file, "--name", name, "--scope", scopes);
  const [ada, bob, lead] = await Promise.all([
    token("ada", "read,write,confirm"),
    token("bob", "read,write"),
    token("lead", "approve"),
  ]);
  const [a, b] = await Promise.all([1, 2].map(() => startServer(desk.file, { env: { SLUICE_HOME: scratch() } })));
  const runs = [];
  for (const [code] of TASKS) runs.push((await a.as(ada)("/v1/runs", { code })).body);
  a.child.kill("SIGKILL");
  await a.exited;
  for (const { run, plan } of runs) {
    expect((await b.as(ada)(`/v1/runs/${run}/approve`, { plan: true })).status).toBe(403);
    await b.as(lead)(`/v1/runs/${run}/approve`, { plan: true, shown: plan.id });
    expect((await b.as(ada)(`/v1/runs/${run}/resume`, {})).body.value).toBe("finished");
  }
  expect(desk.writes()).toHaveLength(ALL_WRITES);

  const code = "api.create({ body: {} })";
  const forms = [];
  const { execute } = await connect(
    "v1",
    { url: b.url, token: ada },
    { elicit: (form) => forms.push(form) && choose("always") },
  );
  const { run, text } = await execute(code);
  expect([text, forms[0].requestedSchema.properties.answer.enum]).toEqual([
    expect.stringMatching(/^approval_required/),
    ["no", "once", "script"],
  ]);
  const [grant] = (await b.as(lead)(`/v1/runs/${run}/approve`, { always: true })).body.grants;
  expect(grant).toMatchObject({ caller: "ada", by: "lead" });
  const statuses = await Promise.all(
    [ada, bob].map(async (who) => (await b.as(who)("/v1/runs", { code })).body.status),
  );
  expect(statuses).toEqual(["done", "paused"]);
  expect((await b.as(bob)("/v1/grants")).body.grants).toEqual([]);
  expect((await b.as(bob)(`/v1/grants/${grant.id}/revoke`, {})).status).toBe(404);
  expect((await b.as(ada)("/v1/runs?limit=1")).body.runs[0].operations).toEqual({ "api.create": 1 });
});
