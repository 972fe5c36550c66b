import { expect, test } from "vitest";
import { compileCondition } from "./conditions.ts";

test.each([
  [{ a: { b: 5 } }, "a.b", "<=", 5, true],
  [{ a: { b: 6 } }, "a.b", "<=", 5, false],
  [{ a: "5" }, "a", "<=", 5, "doubt"],
  [{ a: null }, "a", ">", 5, "doubt"],
  [{}, "a", ">", 5, "doubt"],
  [{}, "a", "=", 5, false],
  [{}, "a", "!=", 5, "doubt"],
  [{}, "a", "not_contains", "x", "doubt"],
  [{}, "constructor", "=", 5, false],
  [{ a: ["x"] }, "a", "=", "x", "doubt"],
  [{ a: '{"b":1}' }, "a.b", "=", 1, "doubt"],
  [{ a: [{ b: 1 }] }, "a.b", "=", 1, "doubt"],
  [{ a: [{ b: 1 }] }, "a.0.b", "=", 1, true],
  [{ "a.b": 1 }, "a.b", "=", 1, true],
  [{ a: 9007199254740993n }, "a", ">", "9007199254740992", true],
  [{ a: "2026-02-01" }, "a", ">=", "2026-01-15", true],
  [{ a: "main" }, "a", "in", ["main", 1], true],
  [{ a: "dev" }, "a", "in", ["main", 1], false],
  [{ a: ["main"] }, "a", "in", ["main"], "doubt"],
  [{ a: ["x", "y"] }, "a", "contains", "y", true],
  [{ a: [["y"]] }, "a", "not_contains", "y", "doubt"],
  [{ a: "a DROP b" }, "a", "contains", "DROP", true],
  [{ a: { y: 2, x: 1 } }, "a", "=", { x: 1, y: 2 }, true],
])("%o: %s %s %o is %s", (subject, field, op, value, verdict) =>
  expect(compileCondition({ field, op, value })(subject)).toBe(verdict),
);
