import { setTimeout as sleep } from "node:timers/promises";
import { beforeAll, describe, expect, test } from "vitest";
import { openStore } from "../src/store/open.ts";
import { newRunId } from "../src/store/records.ts";
import { usageSince } from "../src/store/usage.ts";
import { atEnd, scratch } from "./support/index.ts";
import { NO_POSTGRES, startPostgres } from "./support/postgres.ts";

describe.each(NO_POSTGRES ? ["sqlite"] : ["sqlite", "postgres"])("the %s store", (type) => {
  let url;
  let schemas = 0;
  beforeAll(async () => {
    if (type === "postgres") ({ url } = await startPostgres());
  });

  /** Several connections to one new store, opened at the same moment. */
  async function connections(count) {
    const [dir, schema] = [scratch(), `case${++schemas}`];
    const stores = await Promise.all(
      Array.from({ length: count }, () => openStore({ type, url, schema, connections: 3 }, dir)),
    );
    atEnd(() => Promise.all(stores.map((store) => store.close())));
    return stores;
  }

  const runIn = (store, more) => ({
    id: newRunId("abcdef"),
    caller: "ada",
    status: "paused",
    owner: store.db.owner,
    epoch: 0,
    started: Date.now(),
    ms: 5,
    calls: 1,
    fetched: 3,
    returned: 1,
    code: "\0é",
    ...more,
  });
  const call = (more) => ({ n: 1, key: "1", path: "a.b_c", state: "waiting", ...more });

  test("keeps a run with its calls, events and results", async () => {
    const [a, b] = await connections(2);
    const run = runIn(a);
    a.journal.noteCall(run, call());
    a.journal.noteResult(run, 1, '"x"');
    a.journal.noteEvent(run, 0, ["", 1, 10]);
    await a.journal.flush();
    a.journal.noteEvent(run, 1, ["", -1, 11]);
    await a.journal.commit(run);
    expect([
      await b.run(run.id),
      await b.calls(run.id),
      await b.events(run.id),
      (await b.result(run.id, 1)).json,
    ]).toEqual([
      run,
      [call()],
      [
        ["", 1, 10],
        ["", -1, 11],
      ],
      '"x"',
    ]);
    const found = async (filter) => (await b.runs(filter)).length;
    expect(
      await Promise.all(
        [
          { path: "a.*" },
          { path: "a.b%" },
          { path: "a._*" },
          { caller: "bob" },
          { caller: "bob", orAsked: true },
          { callStatus: "waiting", status: "paused" },
          { since: Date.now() + 9000 },
        ].map(found),
      ),
    ).toEqual([1, 0, 0, 0, 1, 1, 0]);
    expect((await usageSince(b.db, Date.now() - 60_000, 2)).callers).toMatchObject([
      { caller: "ada", runs: 1, calls: 1, fetched: 3 },
    ]);
  });

  test("gives a claim and an answer to one of many, and fences out the old holder", async () => {
    const [a, ...others] = await connections(4);
    const run = runIn(a);
    const answer = { approved: true, by: "bob", at: 1, calls: [{ n: 1, round: 0 }], width: "calls", covers: {} };
    a.journal.noteCall(run, call({ expires: 9 }));
    await a.journal.commit(run);
    expect((await Promise.all(others.map((store) => store.answer(run, 0, answer)))).filter(Boolean)).toHaveLength(1);
    expect((await Promise.all(others.map((store) => store.claim(run)))).filter(Boolean)).toMatchObject([
      { epoch: 1, status: "running" },
    ]);
    a.journal.noteCall(run, call({ state: "sending", write: true }));
    await expect(a.journal.commit(run)).rejects.toThrow(/taken this run over/);
    expect(await a.answer(run, 1, answer)).toBe(false);
    expect(await a.standing(run)).toMatchObject({
      calls: [{ state: "waiting", answer: { approved: true, by: "bob" } }],
      ledger: { answers: [answer] },
      next: 1,
    });
  });

  test("knows whether an owner is alive", async () => {
    const [a, b] = await connections(2);
    expect(await b.db.isAlive(a.db.owner)).toBe(true);
    await a.close();
    await expect.poll(() => b.db.isAlive(a.db.owner)).toBe(false);
  });

  test("entries expire, are taken once, and lock", async () => {
    const stores = await connections(3);
    const all = stores.map((store) => store.entries("space"));
    const [entries] = all;
    await Promise.all([
      entries.set("a%", 1),
      entries.set("ab", { n: "\0" }),
      entries.set("gone", 1, -1),
      stores[0].entries("other").set("a", 2),
    ]);
    expect([await entries.list("a%"), await entries.get("ab"), await entries.get("gone")]).toEqual([
      [["a%", 1]],
      { n: "\0" },
      undefined,
    ]);
    expect((await Promise.all(all.map((each) => each.take("a%")))).filter(Boolean)).toEqual([1]);
    await Promise.all(
      all.map((each) => each.lock("n", async () => each.set("n", await sleep(10, ((await each.get("n")) ?? 0) + 1)))),
    );
    expect(await entries.get("n")).toBe(3);
    expect((await Promise.all(stores.map((store) => store.spend("k", 2, 60_000)))).filter(Boolean)).toHaveLength(1);
  });

  test("evicts the copies that an undo needs after all other results", async () => {
    const [store] = await connections(1);
    const runs = [1, 2].map(() => runIn(store, { status: "done" }));
    for (const run of runs) for (const n of [-1, 1]) store.journal.noteResult(run, n, "x".repeat(400_000));
    await store.prune({ days: 1, resultDays: 1, maxRuns: 9, maxMb: 1 });
    const kept = await store.db.query("SELECT n FROM results");
    expect(kept).toEqual([{ n: -1 }, { n: -1 }]);
  });

  test("prunes the oldest, and spares open runs", async () => {
    const [store] = await connections(1);
    const runs = ["paused", "done", "done", "done"].map((status) => runIn(store, { status }));
    for (const run of runs) store.journal.noteResult(run, 1, "x".repeat(700_000));
    await store.prune({ days: 1, resultDays: 1, maxRuns: 2, maxMb: 1 });
    const kept = await Promise.all(
      runs.map(async ({ id }) => [Boolean(await store.run(id)), Boolean(await store.result(id, 1))]),
    );
    expect(kept).toEqual([
      [true, true],
      [false, false],
      [true, false],
      [true, true],
    ]);
  });
});
