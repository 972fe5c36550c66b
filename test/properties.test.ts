import fc from "fast-check";
import { expect, test } from "vitest";
import { distinctPaths, plainPath } from "../src/catalog/paths.ts";
import { compileCondition, OPERATORS } from "../src/core/conditions.ts";
import { parseJson, stringify } from "../src/core/json.ts";
import { isIdentifier } from "../src/core/names.ts";
import { prepareScript } from "../src/sandbox/prepare.ts";
import { declarations } from "../src/schema/declarations.ts";
import { Mismatch } from "../src/schema/fault.ts";
import { definitions, documentedSignature, signature } from "../src/schema/signature.ts";
import { checkArguments } from "../src/schema/validate.ts";
import { pathText, queryPairs } from "../src/sources/http/styles.ts";
import { replyFor } from "../src/surfaces/tools/reply.ts";
import { compileErrors } from "./support/compile.ts";
import { open, run } from "./support/index.ts";
import { holds, options, scale, seed } from "./support/seeded.ts";

const odd = fc.constantFrom(
  "",
  "a",
  "A",
  "a-b",
  "a_b",
  "aB",
  "a.b",
  "a/b",
  "1",
  "new",
  "then",
  "*/",
  "__proto__",
  "constructor",
  "在庫",
  "İ",
  "ß",
  "a b",
  '"',
  "\\",
  "\n",
  "\u2028",
  "Promise",
  "Array",
  "𝒳",
  "$&",
);
const name = fc.oneof(
  { arbitrary: fc.array(odd, { minLength: 1, maxLength: 2 }).map((parts) => parts.join("")), weight: 3 },
  fc.string({ unit: "binary", maxLength: 6 }),
);
const json = fc.jsonValue({ stringUnit: "binary" }).map((value) => JSON.parse(JSON.stringify(value)));

test("preparing a script keeps its meaning and its lines, however it is wrapped", options, async () => {
  const filler = fc.array(
    fc
      .constantFrom(
        "",
        "// ``` return 0",
        "/* a\nb */",
        "const {x = 1}: {x?: number} = {};{",
        "type T<A> = A[];",
        "if (false) { return 0 }",
        "void `\n${1}`;",
      )
      .map((line) => (line.endsWith("{") ? `{${line}}}` : line.startsWith("type") ? `{${line}}` : line)),
    { maxLength: 4 },
  );
  const ending = fc.constantFrom(
    "return V",
    "(V)",
    "async () => (V)",
    "export default async () => (V)",
    "export default function () { return V }",
    "try { (V) } catch {}",
    "const v = V as any\nv // end",
  );
  const fence = fc.constantFrom(["", ""], ["```ts\n", "\n```"], ["\n~~~~\n", "\n~~~~\n"]);
  await holds(
    fc.asyncProperty(
      filler,
      ending,
      fence,
      fc.string({ unit: "binary" }),
      fc.boolean(),
      async (lines, end, [head, tail], value, crlf) => {
        const text =
          head +
          [...lines, end.replace("V", () => `[${JSON.stringify(value).replace(/[\u2028\u2029]/g, "")}, "MARK"]`)].join(
            "\n",
          ) +
          tail;
        const { code } = await prepareScript(crlf ? text.replaceAll("\n", "\r\n") : text);
        const returned = await new (async () => {}).constructor(code)();
        expect(typeof returned === "function" ? await returned() : returned).toEqual([
          value.replace(/[\u2028\u2029]/g, ""),
          "MARK",
        ]);
        const lineOf = (source) => source.slice(0, source.lastIndexOf("MARK")).split("\n").length;
        expect(lineOf(code)).toBe(lineOf(text));
      },
    ),
  );
  const junk = fc.array(
    fc.constantFrom(
      ..."( ) { } [ ] < > ` ' / ; , => : a 1 async await function export default import return \n".split(" "),
    ),
    { maxLength: 12 },
  );
  await holds(
    fc.asyncProperty(junk, (tokens) =>
      prepareScript(tokens.join(" ")).then(
        () => {},
        (error) => void expect(error.code).toBe("script_error"),
      ),
    ),
  );
});

const { schema } = fc.letrec((tie) => ({
  schema: fc.oneof(
    { maxDepth: 3 },
    fc.oneof(
      fc.boolean(),
      fc.record({
        $ref: fc.constantFrom(
          "#",
          "#/$defs/A",
          "#/$defs/Promise",
          "#/$defs/gone",
          "#/properties/a",
          "http://elsewhere.test/x",
        ),
      }),
    ),
    fc.record(
      {
        type: fc.constantFrom("string", "integer", "null", "whatever", ["string", "null"], 7),
        enum: fc.array(fc.oneof(name, fc.integer(), fc.constant(null)), { maxLength: 14 }),
        description: name,
        format: fc.constant("binary"),
        nullable: fc.boolean(),
      },
      { requiredKeys: [] },
    ),
    fc.record(
      {
        properties: fc.dictionary(name, tie("schema"), { maxKeys: 4 }),
        required: fc.array(name, { maxLength: 2 }),
        additionalProperties: tie("schema"),
        nullable: fc.boolean(),
      },
      { requiredKeys: ["properties"] },
    ),
    fc.record({ items: fc.oneof(tie("schema"), fc.array(tie("schema"), { maxLength: 2 })) }),
    fc.dictionary(fc.constantFrom("anyOf", "oneOf", "allOf"), fc.array(tie("schema"), { maxLength: 3 })),
  ),
}));
const document = fc.record({
  properties: fc.record({ a: schema, b: schema }),
  $defs: fc.record({ A: schema, Promise: schema }),
});

test("any schema gives declarations and signatures that compile", options, () => {
  for (let batch = 0; batch < scale; batch++) {
    const files = {};
    for (const [index, [input, output, native, description]] of fc
      .sample(fc.tuple(document, document, name, name), { seed: seed + batch, numRuns: 150 })
      .entries()) {
      const operation = { path: `s${index}.${plainPath(native)}`, native, description, schemas: { input, output } };
      files[`d${index}.ts`] = declarations([operation]);
      for (const [kind, { text, named }] of Object.entries({
        short: signature(operation, 150),
        full: documentedSignature(operation, 5000),
      }))
        files[`${kind}${index}.ts`] =
          `export declare function f${text.slice(operation.path.length)};\n${definitions(named, 1e7)}`;
    }
    const errors = compileErrors(files);
    expect(errors.slice(0, 600) + (files[/(\w+\.ts)\(/.exec(errors)?.[1]] ?? "")).toBe("");
  }
});

test("validation of any value against any schema ends in the arguments or a mistake", options, () => {
  holds(
    fc.property(document, fc.record({ a: json, b: json }), (input, args) => {
      const checked = checkArguments(args, { input }, "whole").result;
      expect(checked instanceof Mismatch ? args : checked).toEqual(args);
    }),
  );
});

test("paths are distinct identifiers, whatever the order, and hide no native name", options, () => {
  holds(
    fc.property(fc.uniqueArray(name, { maxLength: 12 }), (natives) => {
      const pathsOf = (names) => distinctPaths(names.map((native) => ({ native, wanted: plainPath(native) })));
      const paths = pathsOf(natives);
      expect(new Set(paths).size).toBe(natives.length);
      expect(pathsOf(natives.toReversed()).reverse()).toEqual(paths);
      for (const [index, path] of paths.entries())
        expect([path.split(".").every(isIdentifier), natives.indexOf(path)]).toEqual([
          true,
          natives[index] === path ? index : -1,
        ]);
    }),
  );
});

test("a parameter's text stays one value in a path and in a query", options, () => {
  const text = fc.oneof(name, fc.string({ unit: "grapheme" })).filter((each) => each.isWellFormed());
  holds(
    fc.property(
      text.filter(Boolean),
      fc.array(text, { minLength: 1, maxLength: 3 }),
      fc.boolean(),
      (key, values, explode) => {
        const pairs = queryPairs(key, values, { explode });
        const parsed = explode
          ? new URLSearchParams(pairs.join("&")).getAll(key)
          : pairs[0].split("=")[1].split(",").map(decodeURIComponent);
        expect([parsed, /[#?\s]/.test(pairs.join(""))]).toEqual([values, false]);
        const segment = pathText("p", values[0], {});
        expect([decodeURIComponent(segment), /[/?#\\]/.test(segment)]).toEqual([values[0], false]);
      },
    ),
  );
});

test("a condition and its negation never both hold, and a missing field satisfies none", options, () => {
  holds(
    fc.property(json, json, fc.constantFrom(...OPERATORS), (actual, value, op) => {
      const verdict = (each, subject = { f: actual }) => compileCondition({ field: "f", op: each, value })(subject);
      for (const [yes, no] of [
        ["=", "!="],
        ["<", ">="],
        [">", "<="],
        ["contains", "not_contains"],
      ])
        expect(verdict(no)).toBe(verdict(yes) === "doubt" ? "doubt" : !verdict(yes));
      expect(verdict(op, {})).not.toBe(true);
      expect(verdict("=", { f: structuredClone(value) })).toBe(true);
    }),
  );
});

test("JSON keeps every integer's digits, and touches nothing else", options, () => {
  holds(
    fc.property(json, fc.bigInt({ min: 2n ** 53n, max: 10n ** 30n }), (value, large) => {
      const plain = JSON.parse(
        JSON.stringify(value, (_key, item) => (typeof item === "number" && Math.abs(item) >= 2 ** 53 ? 0 : item)),
      );
      expect(parseJson(stringify([large, plain, -large, `"${large}`]))).toEqual([
        String(large),
        plain,
        `-${large}`,
        `"${large}`,
      ]);
    }),
  );
});

test("a reply is within its budget, and a cut value is valid JSON with its handle", options, () => {
  const large = fc
    .tuple(json, fc.nat(400), fc.constantFrom("list", "text", "map", "wrapped"))
    .map(([item, count, kind]) => {
      const list = Array(count).fill(item);
      return { list, text: JSON.stringify(list), map: { ...list }, wrapped: { a: { items: list }, b: item } }[kind];
    });
  const lines = fc.array(
    fc.tuple(name, fc.nat(3000)).map(([text, count]) => text.repeat(count)),
    { maxLength: 30 },
  );
  holds(
    fc.property(
      large,
      lines,
      lines,
      fc.integer({ min: 500, max: 9000 }),
      fc.nat(40),
      (value, logs, warnings, budget, count) => {
        const calls = Array.from({ length: count }, (_, n) => ({
          n,
          path: `source.operation${n}`,
          status: "done",
          result: `res_x_${n}`,
        }));
        const { text } = replyFor(
          { status: "done", run: "run_x", value, result: "res_x_0", logs, warnings, calls },
          budget,
          { tool: "execute" },
        );
        expect(text.length).toBeLessThanOrEqual(budget);
        const [first] = text.split("\n\n");
        if (first !== (typeof value === "string" ? value : JSON.stringify(value)))
          expect(JSON.parse(first).result).toBe("res_x_0");
      },
    ),
  );
});

test("masked values never reach a script, and come back whole", options, async () => {
  const chars = (alphabet, length) =>
    fc.array(fc.constantFrom(...alphabet), { minLength: length, maxLength: length }).map((each) => each.join(""));
  const sensitive = fc.oneof(
    chars("abcXYZ0189", 36).map((rest) => `ghp_${rest}`),
    chars("abcdef", 8).map((user) => `${user}@example.com`),
  );
  const between = fc.constantFrom(" ", ", ", "\n", '"', " é ", "(", ": ", " [EMAIL_", " ");
  let given;
  let returned;
  const operations = {
    give: { effect: "read", run: () => given },
    take: {
      effect: "read",
      input: { type: "object" },
      run(args) {
        returned = args.value;
      },
    },
  };
  const gateway = await open({ sources: { vault: { operations } }, privacy: { secrets: true, pii: true } });
  await holds(
    fc.asyncProperty(fc.array(fc.tuple(sensitive, between), { minLength: 1, maxLength: 4 }), async (parts) => {
      given = {
        text: parts.map(([secret, gap]) => `${secret}${gap} `).join(""),
        [parts[0][0]]: parts.map(([secret]) => secret),
      };
      const seen = JSON.stringify(
        await run(gateway, "const value = await vault.give(); await vault.take({ value }); value"),
      );
      expect([parts.filter(([secret]) => seen.includes(secret)), returned]).toEqual([[], given]);
    }),
    40,
  );
});
