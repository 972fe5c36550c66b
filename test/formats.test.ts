import { readFileSync } from "node:fs";
import { join } from "node:path";
import { DatabaseSync } from "@photostructure/sqlite";
import { afterAll, beforeAll, beforeEach, describe, expect, test, vi } from "vitest";
import { recorder } from "./support/http.ts";
import { configFile, open, ROOT, sluice, storeOf } from "./support/index.ts";

test("a store of format 1 opens whole, and its paused run goes on under the answers that it had", async () => {
  const { origin, requests } = await recorder();
  const file = configFile({
    sources: { api: { type: "rest", baseUrl: origin } },
    audit: { days: 36_500, resultDays: 36_500 },
  });
  const db = new DatabaseSync(storeOf(file));
  db.exec(readFileSync(join(ROOT, "test/fixtures/format-1.sql"), "utf8"));
  db.close();

  const [paused, done] = (await sluice(["runs", "--config", file], { env: { SLUICE_DAEMON: "0" } })).json();
  expect([paused, done].map(({ status, calls }) => [status, ...calls.map((call) => call.status)])).toEqual([
    ["paused", "done", "done", "waiting"],
    ["done", "done", "done"],
  ]);
  const gateway = await open({ configFile: file });
  expect(await gateway.call("sluice.result", done.result)).toEqual({ n: 7 });
  expect(await gateway.call("sluice.state.get", "k")).toEqual([1]);
  await gateway.approve(paused.run);
  expect((await gateway.resume(paused.run)).status).toBe("done");
  expect(requests.map(({ method, url, text }) => `${method} ${url} ${text}`)).toEqual([
    'PUT /second?force=1 {"note":"é"}',
    "POST /third ",
  ]);
});

describe("a store of format 2", () => {
  let [shop, gateway, runs] = [];
  beforeAll(async () => {
    // An answer is bound to its source's address, so the source keeps the one that it had, behind a proxy.
    shop = await recorder(() => ({ body: { id: 7 } }));
    vi.stubEnv("http_proxy", shop.origin);
    const endpoints = Object.fromEntries(
      ["refund", "pay", "log", "note"].map((name) => [name, { method: "POST", path: `/${name}` }]),
    );
    const file = configFile({
      sources: { shop: { type: "rest", baseUrl: "http://shop.invalid", endpoints } },
      policy: {
        rules: [{ match: "shop.pay", when: [{ field: "body.amount", op: ">", value: 1000 }], decision: "ask" }],
      },
      audit: { days: 36_500, resultDays: 36_500 },
    });
    const db = new DatabaseSync(storeOf(file));
    db.exec(readFileSync(join(ROOT, "test/fixtures/format-2.sql"), "utf8"));
    runs = db
      .prepare("SELECT id FROM runs ORDER BY id")
      .all()
      .map(({ id }) => id);
    db.close();
    gateway = await open({ configFile: file });
  });
  afterAll(() => vi.unstubAllEnvs());
  beforeEach(() => void shop.requests.splice(0));
  const sent = () => shop.requests.map(({ url, text }) => `${url.split("/").at(-1)} ${text}`).sort();
  const waiting = ({ calls }) => calls.filter(({ status }) => status === "waiting").map(({ args }) => args.body);

  test("keeps a call that was left out waiting, and the answer for the run", async () => {
    expect(waiting(await gateway.resume(runs[0]))).toEqual([{ amount: 9000 }]);
    await gateway.approve(runs[0]);
    expect((await gateway.resume(runs[0])).status).toBe("done");
    expect(sent()).toEqual([10, 30, 40, 9000].map((amount) => `refund {"amount":${amount}}`));
  });

  test("uses an entry once that two plans showed", async () => {
    expect(waiting(await gateway.resume(runs[1]))).toEqual([{ id: 7, amount: 5 }]);
    expect(sent()).toEqual(['log {"at":"number"}', 'pay {"id":7,"amount":5}']);
  });

  test("shows its plan under the id that it had", async () => {
    await gateway.approve(runs[2], { plan: true, shown: "8f0657026ccdaf86" });
    expect([(await gateway.resume(runs[2])).status, sent()]).toEqual(["done", ["log {}", 'refund {"id":7}']]);
  });

  test("covers a script's calls only for the reason that was shown", async () => {
    expect(waiting(await gateway.resume(runs[3]))).toEqual([{ amount: 30_000 }]);
    expect(sent()).toEqual(['pay {"amount":5}', 'pay {"amount":6}']);
  });

  test("remembers a rejection", async () => {
    const outcome = await gateway.resume(runs[4]);
    expect([waiting(outcome), sent()]).toEqual([[{ n: 1 }], ['log {"n":2}']]);
    expect(outcome.calls[0].error.message).toContain("Not that one");
  });

  test("keeps its grants", async () => {
    expect((await gateway.execute("await shop.note({ body: { n: 2 } })")).status).toBe("done");
  });
});
