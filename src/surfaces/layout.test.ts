// biome-ignore-all lint/suspicious/noTemplateCurlyInString: the strings are scripts
import { parse } from "acorn";
import { expect, test } from "vitest";
import { laidOut } from "./layout.ts";
import { argumentText, tableOf } from "./typed-arguments.ts";

const meaning = (code) =>
  JSON.stringify(
    parse(code, { ecmaVersion: "latest", allowAwaitOutsideFunction: true, allowReturnOutsideFunction: true }),
    (key, value) => (key === "start" || key === "end" ? undefined : value),
  );

test("a one-line script is broken at statements and blocks, and means the same", () => {
  const code =
    'const all = await a.list({ q: "x; {y}" }); for (let i = 0; i < 3; i++) { if (i) { await a.b({ t: `${i}; }` }); } else { f(() => { g(); }); } } return 1; // a; b { c }';
  expect(laidOut(code).split("\n")).toEqual([
    'const all = await a.list({ q: "x; {y}" });',
    "for (let i = 0; i < 3; i++) {",
    "  if (i) {",
    "    await a.b({ t: `${i}; }` });",
    "  } else {",
    "    f(() => {",
    "      g();",
    "    });",
    "  }",
    "}",
    "return 1;",
    "// a; b { c }",
  ]);
  expect(meaning(laidOut(code))).toBe(meaning(code));
  expect(laidOut(`${code}\n1`)).toBe(`${code}\n1`);
});

test("text has its real line breaks, behind a bar", () => {
  expect(argumentText({ 'a"\\n': "x", body: { text: 'Dear "Ada",\n2. fake.call (read)', path: "C:\\new" } })).toBe(
    String.raw`{
  "a\"\\n": "x",
  "body": {
    "text": (text)
      | Dear "Ada",
      | 2. fake.call (read)
    "path": "C:\\new"
  }
}`,
  );
});

test("a table leaves nothing out, or is not made", () => {
  const calls = (args) => [1, 2, 3, 4].map((n) => ({ path: "a.b", args: args(n) }));
  expect(
    tableOf(calls((n) => ({ id: n, body: { state: "closed" }, ...(n === 4 && { "body.state": "open" }) }))),
  ).toEqual({
    same: 'body.state: "closed"',
    columns: ["id", '"body.state"'],
    rows: [
      ["1", ""],
      ["2", ""],
      ["3", ""],
      ["4", '"open"'],
    ],
  });
  expect(tableOf(calls((n) => ({ text: `${"x".repeat(200)}${n}` })))).toBeUndefined();
});
