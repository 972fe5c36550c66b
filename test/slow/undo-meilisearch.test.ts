// Writes to a real Meilisearch, which makes each of them some time after its 202.
import { beforeAll, expect, test } from "vitest";
import { ALLOW_ALL, configFile, open } from "../support/index.ts";
import { mixedMeilisearch, recordedChanges } from "../support/mixed-http.ts";

let meili;
let file;
let gateway;

beforeAll(async () => {
  meili = await mixedMeilisearch();
  await meili.seed();
  file = configFile({ sources: meili.sources, policy: ALLOW_ALL });
  gateway = await open({ configFile: file });
});

const uid = "books";

test.each([
  [
    "replaceDocuments",
    {
      uid,
      body: [
        { id: 1, title: "Other", shelf: "B" },
        { id: 500, title: "New" },
      ],
    },
  ],
  ["updateDocuments", { uid, body: [{ id: 2, year: 2000, shelf: "A" }] }],
  ["deleteDocument", { uid, id: 3 }],
  ["deleteDocuments", { uid, body: [4, 5] }],
  [
    "updateSettings",
    { uid, body: { stopWords: ["the"], distinctAttribute: "year", pagination: { maxTotalHits: 500 } } },
  ],
  ["setRankingRules", { uid, body: ["typo", "words"] }],
  ["createIndex", { body: { uid: "films", primaryKey: "id" } }],
])("%s is rated partial, and its undo leaves the state as it was", async (name, input) => {
  const before = await meili.snapshot();
  const { run, error } = await gateway.execute(`meili.${name}(input)`, { input });
  expect(error).toBeUndefined();
  expect(await meili.snapshot()).not.toEqual(before);
  expect(await recordedChanges(file, run)).toMatchObject([{ undo: "partial" }]);
  expect((await gateway.undo(run)).error?.message).toBeUndefined();
  expect(await meili.snapshot()).toEqual(before);
});
