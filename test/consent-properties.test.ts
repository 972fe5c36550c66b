import { expect, test } from "vitest";
import { createGateway } from "../dist/index.js";
import { tryConsent } from "./support/consent-trial.mjs";
import { scratch } from "./support/index.ts";
import { options, scale, seed } from "./support/seeded.ts";

test("what is sent, what waits and what replies say are as the model of the manual has them", options, async () => {
  const counts = await tryConsent({ createGateway, dir: scratch(), sequences: 40 * scale, seed });
  expect(Object.entries(counts).filter(([, count]) => count === 0)).toEqual([]);
  expect(counts.paused).toBeGreaterThan(counts.sequences / 3);
});
