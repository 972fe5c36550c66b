import { expect, test } from "vitest";
import { timeline } from "./timeline.ts";

const at = (ms) => new Date(1e12 + ms).toISOString();

test("the wait for a person is left out, and a script's own wait is kept", () => {
  const { bars, span } = timeline(at(0), [
    { n: 1, started: at(5), ms: 10 },
    { n: 2, started: at(20), ms: 30, answered: at(60_000) },
    { n: 3, started: at(90_000), ms: 10 },
    { n: 4, started: at(90_002), ms: 5, parent: 3 },
    { n: 5, started: at(91_000), ms: 10, answered: at(91_001) },
  ]);
  expect(bars.map(({ offset }) => offset)).toEqual([5, 20, 50, 52, 1050]);
  expect(bars.map(({ depth }) => depth)).toEqual([0, 0, 0, 1, 0]);
  expect(span).toBe(1060);
});
