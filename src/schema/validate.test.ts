import { describe, expect, test } from "vitest";
import { Mismatch } from "./fault.ts";
import { checkArguments } from "./validate.ts";

const [string, integer, number, boolean] = ["string", "integer", "number", "boolean"].map((type) => ({ type }));
const list = (items) => ({ type: "array", items });
const object = (properties, rest) => ({ type: "object", properties, ...rest });
const REFUSED = Symbol("refused");

/** What is sent for the one argument `v`. */
function sent(schema, v, { examples = [], ...leeway } = {}) {
  const schemas = { input: object({ v: schema }), examples: examples.map((example) => ({ v: example })) };
  const whole = { nullIsAbsent: false, passedOn: ["v"], judged: [], warn: false, ...leeway };
  const { result } = checkArguments({ v }, schemas, "whole", () => whole);
  return result instanceof Mismatch ? REFUSED : result.v;
}

test.each([
  [integer, "30", 30],
  [number, "10.50", 10.5],
  [string, 30, "30"],
  [boolean, "false", false],
  [list(integer), '[1, "2"]', [1, 2]],
  [object({ a: string }), '{"a": 1}', { a: "1" }],
  [list(string), "bug", ["bug"]],
  [{ enum: [1, 2] }, "2", 2],
  [{ type: "string", enum: ["3.9", "3.10"] }, "3.10", "3.10"],
  [{ anyOf: [list(integer), integer, { type: "null" }] }, "7", 7],
  [{ anyOf: [integer, string] }, "7", "7"],
])("%j reads %j as %j", (schema, given, read) => expect(sent(schema, given)).toEqual(read));

test.each([
  [integer, "007"],
  [integer, "1.5"],
  [integer, ""],
  [number, "1.234567890123456789"],
  [string, 3.1],
  [boolean, "yes"],
  [boolean, 1],
  [list(string), "a,b"],
  [list(string), "[a]"],
  [list(number), "[1e999]"],
  [{ ...integer, maximum: 5 }, "30"],
  [{ anyOf: [object({ a: string, b: string }), object({ a: integer, b: integer })] }, { a: 1, b: "2" }],
])("%j has no one reading of %j", (schema, given) => expect(sent(schema, given)).toBe(REFUSED));

test("null is left out only where that is allowed, and the field is optional and cannot be null", () => {
  const schema = object({ a: string, b: { ...string, nullable: true }, c: string }, { required: ["c"] });
  expect(sent(schema, { a: null, b: null, c: "" }, { nullIsAbsent: true })).toEqual({ b: null, c: "" });
  expect(sent(schema, { c: null }, { nullIsAbsent: true })).toBe(REFUSED);
  expect(sent(schema, { a: null, c: "" })).toBe(REFUSED);
  expect(sent(schema, { a: null, c: "" }, { warn: true })).toEqual({ a: null, c: "" });
});

test("a field that one part of a schema marks as read-only is not required by another", () => {
  const id = { allOf: [{ ...string, readOnly: true }] };
  const parts = [
    object({ id, owner: object({ id }) }),
    object({ owner: { required: ["id"] } }, { required: ["id", "owner"] }),
  ];
  expect(sent({ allOf: parts }, { owner: {} })).toEqual({ owner: {} });
  expect(sent({ allOf: parts }, {})).toBe(REFUSED);
});

describe("an example", () => {
  const fields = {
    details: object({}),
    level: { enum: ["low"] },
    size: { ...integer, maximum: 5 },
    id: string,
    tags: list(object({ n: string })),
  };
  const schema = object(fields, { required: ["id"], additionalProperties: false });
  const example = { details: "Full.", level: "high", size: 10, extra: 1, tags: [{ n: 1 }] };

  test.each([example, { details: "Empty." }, { size: 7 }, { tags: [{ n: "a" }, { n: 2 }] }])(
    "speaks for %j",
    (given) => {
      expect(sent(schema, given, { examples: [example] })).toEqual(given);
      expect(sent({ ...schema, example }, given)).toEqual(given);
    },
  );

  test.each([{ details: [] }, { level: "huge" }, { size: 11 }, { other: 1 }])("does not speak for %j", (given) =>
    expect(sent(schema, given, { examples: [example] })).toBe(REFUSED),
  );

  test("counts neither for a field that policy reads, nor where Sluice reads the argument itself", () => {
    for (const leeway of [{ judged: ["v.level"] }, { passedOn: [] }])
      expect(sent(schema, { level: "high" }, { examples: [example], ...leeway })).toBe(REFUSED);
  });

  test("that has lost its quotes does not keep a number from becoming text", () =>
    expect(sent({ ...string, example: 12345 }, 678)).toBe("678"));
});

test.each([
  ["its value", object({ status: { enum: ["open"] } }), { status: "CLOSED" }],
  ["what holds it", object({ status: string }), "status=closed"],
  ["a key beside it", object({ status: string }, { additionalProperties: false }), { state: "closed" }],
  [
    "the alternative that declares it",
    { oneOf: [object({ kind: { const: "a" }, status: { enum: ["open"] } }), object({ kind: { const: "b" } })] },
    { kind: "a", status: "CLOSED" },
  ],
])("where policy reads a field, warn does not excuse %s", (_name, schema, given) => {
  expect(sent(schema, given, { warn: true })).toEqual(given);
  expect(sent(schema, given, { warn: true, judged: ["v.status"] })).toBe(REFUSED);
});
