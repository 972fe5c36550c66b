import { describe, expect, test } from "vitest";
import { ALLOW_ALL, gatewayWith } from "../support/index.ts";
import { exactPart, mixedFiles, mixedPostgres, mixedSqlite, randomFrom } from "../support/mixed-local.ts";
import { NO_POSTGRES, startPostgres } from "../support/postgres.ts";
import { scale, seed } from "../support/seeded.ts";

const postgres = NO_POSTGRES ? undefined : await startPostgres();
const MAKERS = {
  files: mixedFiles,
  SQLite: mixedSqlite,
  ...(postgres && { PostgreSQL: (options) => mixedPostgres(postgres, options) }),
};

async function runOf(gateway, mixed, from, count, options) {
  const random = randomFrom(from);
  const writes = Array.from({ length: count }, () => mixed.nextWrite(random));
  const outcome = await gateway.execute(
    writes.map(({ path, args }) => `await ${path}(${JSON.stringify(args)});`).join("\n"),
    options,
  );
  expect(outcome.error).toBeUndefined();
  return outcome.run;
}

describe.each(Object.entries(MAKERS))("%s", { timeout: 120_000 * scale }, (_name, make) => {
  test("an undo of exact writes leaves all as it was, and its own undo brings back the run's result", async () => {
    const mixed = make({ inexact: false });
    await mixed.seed();
    const gateway = await gatewayWith({ sources: mixed.sources, policy: ALLOW_ALL });
    for (let round = 0; round < 3 * scale; round++) {
      await mixed.seed();
      const before = await mixed.snapshot();
      const run = await runOf(gateway, mixed, seed + round * 7919, 60);
      const after = await mixed.snapshot();
      expect(after).not.toEqual(before);
      const undone = await gateway.undo(run);
      expect(undone.error?.message).toBeUndefined();
      expect(await mixed.snapshot()).toEqual(before);
      expect((await gateway.undo(undone.run)).error?.message).toBeUndefined();
      expect(await mixed.snapshot()).toEqual(after);
    }
  });

  test("among writes that cannot be undone, the exact ones are put back and the rest are named", async () => {
    const mixed = make();
    await mixed.seed();
    const gateway = await gatewayWith({ sources: mixed.sources, policy: ALLOW_ALL });
    const before = await mixed.snapshot();
    const { error } = await gateway.undo(await runOf(gateway, mixed, seed, 100));
    expect(error.code).toBe("not_undone");
    expect(error.data.left.filter(({ title }) => !/inexact|execute/.test(title))).toEqual([]);
    expect(exactPart(await mixed.snapshot())).toEqual(exactPart(before));
  });
});

test.each(Object.entries(MAKERS))("an undo of many writes to %s takes one approval", async (_name, make) => {
  const mixed = make({ inexact: false });
  await mixed.seed();
  const before = await mixed.snapshot();
  const gateway = await gatewayWith({ sources: mixed.sources });
  let asked = 0;
  const onApproval = () => ++asked > 0 && "plan";
  const run = await runOf(gateway, mixed, seed, 25, { onApproval });
  asked = 0;
  expect((await gateway.undo(run, { onApproval })).error?.message).toBeUndefined();
  expect(await mixed.snapshot()).toEqual(before);
  expect(asked).toBe(1);
});
