import fc from "fast-check";
import { expect, test } from "vitest";
import { parseJson } from "../../core/json.ts";
import { isPlainJson } from "./plain-json.ts";

test.each([
  "[]",
  '[{"a":1,"b":{"a":1}},{"b":1,"a":2},{"b":1},{"a":1,"ab":2}]',
  '{"a":{},"b":[[],[1,-0.5,null]],"c":"é \\"\\\\\\n😀"}',
  '{"a": 1, "b": [true, false], "c": {"d": 10.0}}',
])("%s is plain", (text) => expect(isPlainJson(text)).toBe(true));

test.each([
  ...["", "[", "[1,]", "[1}", '{"a"}', '{"a":1,}', '{"a":}', "{1:2}", "[1]]", "[1][2]", "[01]", "[1.]", "[tru]"],
  ...['["\\u0041"]', '["\\/"]', '["\t"]', '["\ud800"]', "[1,\n2]", "[1e400]", "[-0]", "[-0.0]", "[9007199254740993]"],
  ...['{"a":"hidden","a":1}', '[{"a":1,"b":2},{"a":1,"b":2,"a":3}]', '[{"a":1,"b":2},{"b":1,"b":2}]'],
  '{"a":{"b":1},"c":[{"a":1}],"a":2}',
  `${"[".repeat(5000)}${"]".repeat(5000)}`,
])("what is no JSON, or would be written otherwise, is not (%#)", (text) => expect(isPlainJson(text)).toBe(false));

test("a long string, or one with many escapes, does not overflow the pattern's stack", () => {
  expect(isPlainJson(JSON.stringify(["x".repeat(2e7)]))).toBe(true);
  expect(isPlainJson(JSON.stringify(["x\n".repeat(5e6)]))).toBe(false);
});

test("a plain text reads the same as after being parsed and written again", () => {
  let plain = 0;
  const edit = fc.tuple(fc.nat(), fc.nat(1), fc.constantFrom("", ...'{}[],:"\\ 0-.eu1'));
  fc.assert(
    fc.property(fc.json({ depthSize: "medium" }), fc.array(edit, { maxLength: 2 }), (json, edits) => {
      let text = json;
      for (const [at, cut, put] of edits)
        text = text.slice(0, at % json.length) + put + text.slice((at % json.length) + cut);
      if (!isPlainJson(text)) return;
      plain++;
      expect(JSON.parse(text)).toEqual(JSON.parse(JSON.stringify(parseJson(text))));
    }),
    { numRuns: 5000 },
  );
  expect(plain).toBeGreaterThan(200);
});

test("a text is plain exactly when no object in it has a key twice", () => {
  const objects = fc.letrec((tie) => ({
    value: fc.oneof({ maxDepth: 3 }, fc.constant("1"), tie("object"), tie("list")),
    list: fc.array(tie("value"), { maxLength: 3 }).map((items) => `[${items}]`),
    object: fc
      .array(fc.tuple(fc.constantFrom(..."abcdef"), tie("value")), { maxLength: 3 })
      .map((members) => `{${members.map(([key, value]) => `"${key}":${value}`)}}`),
  })).list;
  fc.assert(
    fc.property(objects, (text) => isPlainJson(text) === (JSON.stringify(JSON.parse(text)) === text)),
    { numRuns: 3000 },
  );
});
