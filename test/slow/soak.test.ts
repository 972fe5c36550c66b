import { expect, test } from "vitest";
import { scratch } from "../support/index.ts";
import { soak } from "../support/soak.mjs";

test("with upstreams that crash, hang and flood, each outcome is true and nothing leaks", async () => {
  const { endings, serverStarts } = await soak({ runs: 200, seed: 1, dir: scratch() });
  expect(Object.keys(endings).sort()).toEqual(["done", "limit_exceeded", "timeout", "unavailable"]);
  expect(serverStarts).toBeGreaterThan(4);
});
