// One run of seeded writes over five real programs, and its undo. Each state is read without Sluice.
import { expect, test } from "vitest";
import { ALLOW_ALL, configFile, open } from "../support/index.ts";
import { mixedGitea, mixedMeilisearch, recordedChanges } from "../support/mixed-http.ts";
import { exactPart, mixedFiles, mixedPostgres, mixedSqlite, randomFrom } from "../support/mixed-local.ts";
import { startPostgres } from "../support/postgres.ts";
import { seed } from "../support/seeded.ts";

const WRITES = 200;
const SCRIPT = `const sources = { gitea, meili, files, lite, pg };
for (const { path, args } of input) {
  const [source, operation] = path.split(".");
  await sources[source][operation](args);
}`;

test("of 200 mixed writes, at least 120 are exact, and an undo leaves all of those as they were", async () => {
  const programs = [
    await mixedGitea(),
    await mixedMeilisearch(),
    mixedFiles(),
    mixedSqlite(),
    mixedPostgres(await startPostgres()),
  ];
  for (const program of programs) await program.seed();
  const snapshots = () => Promise.all(programs.map(async (program) => exactPart(await program.snapshot())));
  const sources = Object.assign({}, ...programs.map((program) => program.sources));
  const file = configFile({ sources, policy: ALLOW_ALL, limits: { calls: 1000, timeoutMs: 300_000 } });
  const gateway = await open({ configFile: file });
  const random = randomFrom(seed);
  const input = Array.from({ length: WRITES }, (_, at) => programs[at % programs.length].nextWrite(random));
  const before = await snapshots();

  const { run, error } = await gateway.execute(SCRIPT, { input });
  expect(error).toBeUndefined();
  for (const [at, state] of (await snapshots()).entries()) expect(state).not.toEqual(before[at]);
  const changes = await recordedChanges(file, run);
  const exact = changes.filter(({ undo }) => undo === "exact").map(({ n }) => n);
  console.log(`${exact.length} of ${changes.length} writes are exact, with the seed ${seed}.`);
  expect(changes).toHaveLength(WRITES);
  expect(exact.length).toBeGreaterThanOrEqual(120);

  const undone = await gateway.undo(run);
  const { left } = undone.value ?? undone.error.data;
  expect(left.filter(({ n }) => exact.includes(n))).toEqual([]);
  expect(await snapshots()).toEqual(before);
});
