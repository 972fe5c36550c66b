import { type AnyNode, type ImportDeclaration, type Program, parse } from "acorn";
import { full, simple } from "acorn-walk";
import { messageOf, SluiceError } from "../core/errors.ts";
import { getField } from "../core/fields.ts";
import type { Prepared } from "./engine.ts";
import { unfence } from "./fence.ts";
import { iterationMark, LOOP_MARK, statementMark } from "./guest/marks.ts";
import { roundedIn } from "./rounded.ts";
import { type Names, namesIn } from "./scope.ts";

const NO_IMPORTS =
  "Scripts cannot import modules or reach files, the network or the process. Each source is a global, and URL, Intl, crypto, TextEncoder and timers are built in.";

function parseBody(code: string): Program {
  return parse(code, {
    ecmaVersion: "latest",
    locations: true,
    allowReturnOutsideFunction: true,
    allowAwaitOutsideFunction: true,
    allowImportExportEverywhere: true,
  });
}

async function withoutTypes(code: string): Promise<string> {
  const { transform } = await import("sucrase");
  const stripped = transform(code, {
    transforms: ["typescript"],
    disableESTransforms: true,
    keepUnusedImports: true,
  }).code;
  // Sucrase drops a namespace with the code inside it. One in a string or a comment is still there afterwards.
  const namespace = /(?<!declare\s)\bnamespace\s+[\w.]+\s*\{/g;
  const dropped = [...code.matchAll(namespace)].find(([text]) => !stripped.includes(text));
  if (!dropped) return stripped;
  const line = code.slice(0, dropped.index).split("\n").length;
  throw new SluiceError("script_error", "TypeScript namespaces are not supported. Use a plain object.", { line });
}

async function parseScript(code: string, strip: typeof withoutTypes): Promise<{ code: string; program: Program }> {
  // `f<T>(x)` is also valid JavaScript, with another meaning, so only text without that pair can skip the TypeScript pass.
  const plain = code.includes("<") && /(?<!=)>/.test(code) ? undefined : attempt(code);
  if (plain) return plain;
  try {
    const stripped = await strip(code);
    return { code: stripped, program: parseBody(stripped) };
  } catch (error) {
    if (error instanceof SluiceError) throw error;
    const asJavaScript = attempt(code);
    if (asJavaScript) return asJavaScript;
    const line = getField(error, "loc.line");
    const message =
      error instanceof RangeError
        ? "The script is nested too deeply."
        : `SyntaxError: ${messageOf(error).replace(/ \(\d+:\d+\)$/, "")}`;
    throw new SluiceError("script_error", message, { line: typeof line === "number" ? line : undefined });
  }
}

function attempt(code: string): { code: string; program: Program } | undefined {
  try {
    return { code, program: parseBody(code) };
  } catch {
    return undefined;
  }
}

type Edit = [start: number, end: number, text: string];

/** Makes the last expression the script's value, also at the end of a `try` or an `if`. */
function returning(node: AnyNode | null | undefined): Edit[] {
  switch (node?.type) {
    case "ExpressionStatement": {
      const { expression } = node;
      // A call whose value is of no interest: `console.log(…)` gives nothing, and a timer's id is no response.
      if (
        expression.type === "CallExpression" &&
        expression.callee.type === "Identifier" &&
        /^set(Timeout|Interval)$/.test(expression.callee.name)
      )
        return [];
      return [[node.start, node.start, "return "]];
    }
    case "BlockStatement":
      return returning(node.body.at(-1));
    case "IfStatement":
      return [...returning(node.consequent), ...returning(node.alternate)];
    case "TryStatement":
      return [...returning(node.block), ...returning(node.handler?.body)];
    default:
      return [];
  }
}

/** The function that a script declares and never calls, which its author meant as the script. */
function entryOf(statements: AnyNode[], { reads }: Names): string | undefined {
  const unused = statements.flatMap((statement) => {
    const node = statement.type === "ExportNamedDeclaration" ? statement.declaration : statement;
    const [variable] = node?.type === "VariableDeclaration" ? node.declarations : [];
    const id =
      node?.type === "FunctionDeclaration"
        ? node.id
        : variable?.init?.type.includes("Function")
          ? variable.id
          : undefined;
    if (id?.type !== "Identifier" || !node) return [];
    return reads.get(id.name)?.some((at) => at < node.start || at >= node.end) ? [] : [id.name];
  });
  // With statements that do something, the script has its own flow, and the function is just unused.
  const onlyDeclares = statements.every(({ type }) => type.endsWith("Declaration"));
  return onlyDeclares ? (unused.find((name) => /^(main|run)$/.test(name)) ?? unused.at(-1)) : undefined;
}

/** QuickJS notes no line for declarations, loops and returns, so an error in one would get an earlier line. It does for `0;`. */
function lineMarks(program: Program): Edit[] {
  const edits: Edit[] = [];
  const mark = (statements: AnyNode[]): void => {
    for (const { type, start } of statements)
      if (
        /^(VariableDeclaration|For(Of|In)Statement|ReturnStatement)$/.test(type) ||
        start === statements.at(-1)?.start
      )
        edits.push([start, start, "0;"]);
  };
  simple(program, {
    Program: ({ body }) => mark(body),
    BlockStatement: ({ body }) => mark(body),
    SwitchCase: ({ consequent }) => mark(consequent),
  });
  return edits;
}

const LOOP = /^(While|DoWhile|For|ForOf|ForIn)Statement$/;

/** See `guest/marks.ts`. */
function limitMarks(program: Program, inDeno: boolean): Edit[] {
  const edits: Edit[] = [];
  const before = ({ start }: AnyNode, mark: string): void => void edits.push([start, start, mark]);
  const lineOf = ({ loc }: AnyNode): number => loc?.start.line ?? 0;
  if (inDeno)
    for (const statement of program.body)
      if (!("directive" in statement)) before(statement, statementMark(lineOf(statement)));
  full(program, (node) => {
    if (inDeno) {
      if (LOOP.test(node.type) && "body" in node && node.body && !Array.isArray(node.body))
        before(node.body, iterationMark(lineOf(node)));
    } else if (node.type === "Program" || node.type === "BlockStatement")
      for (const statement of node.body)
        if (LOOP.test(statement.type) || statement.type === "LabeledStatement") before(statement, LOOP_MARK);
  });
  return edits;
}

/** A script is no module, so its imports are made where they stand. */
function asDynamic({ specifiers, source }: ImportDeclaration): string {
  const loaded = `await import(${source.raw})`;
  const bindings = specifiers.map((specifier) => {
    if (specifier.type === "ImportNamespaceSpecifier") return `${specifier.local.name} = ${loaded}`;
    const name = specifier.type === "ImportSpecifier" ? specifier.imported : undefined;
    return `{ ${name?.type === "Identifier" ? name.name : (name?.raw ?? "default")}: ${specifier.local.name} } = ${loaded}`;
  });
  return bindings.length ? `const ${bindings.join(", ")};` : `${loaded};`;
}

function moduleEdits(code: string, program: Program, allowImports: boolean): Edit[] {
  const edits: Edit[] = [];
  const refuse = (node: AnyNode): void => {
    throw new SluiceError("script_error", NO_IMPORTS, { line: node.loc?.start.line });
  };
  simple(program, {
    ImportDeclaration: (node) => (allowImports ? edits.push([node.start, node.end, asDynamic(node)]) : refuse(node)),
    ExportAllDeclaration: refuse,
    ImportExpression: (node) => allowImports || refuse(node),
    ExportNamedDeclaration: (node) => edits.push([node.start, node.declaration?.start ?? node.end, ""]),
    ExportDefaultDeclaration({ start, end, declaration }) {
      const id = "id" in declaration && declaration.type.endsWith("Declaration") ? declaration.id : undefined;
      if (id) edits.push([start, declaration.start, `var __default = ${id.name}; `]);
      else edits.push([start, start + "export default".length, "var __default ="], [end - 1, end, `${code[end - 1]};`]);
    },
  });
  return edits;
}

/**
 * Turns a script, as models write them, into the body of an async function, with every line in its place.
 * When that body returns a function, the engine calls it. Only in Deno may it import.
 */
export async function prepareScript(text: string, inDeno = false, strip = withoutTypes): Promise<Prepared> {
  const body = unfence(text);
  // An object or a nameless function is an expression only inside brackets.
  const bracketed = /^\s*(\{|(async\s+)?function\s*\()/.test(body)
    ? await parseScript(`(${body.trimEnd().replace(/;$/, "")}\n)`, strip).catch(() => undefined)
    : undefined;
  const { code, program } = bracketed ?? (await parseScript(body, strip));
  const names = namesIn(program);
  const edits = [...lineMarks(program), ...limitMarks(program, inDeno), ...moduleEdits(code, program, inDeno)];
  const statements = program.body.filter(({ type }) => type !== "EmptyStatement");
  const entry = statements.some(({ type }) => type === "ExportDefaultDeclaration")
    ? "__default"
    : entryOf(statements, names);
  edits.push(
    ...(entry ? [[code.length, code.length, `\n;return ${entry};`] satisfies Edit] : returning(statements.at(-1))),
  );
  let edited = "";
  let copied = 0;
  for (const [start, end, insert] of edits.sort((a, b) => a[0] - b[0])) {
    edited += code.slice(copied, start) + insert + code.slice(start, end).replace(/[^\n]/g, "");
    copied = end;
  }
  edited += code.slice(copied);
  const rounded = /[\da-f._]{14}/i.test(code) ? roundedIn(program) : [];
  return { code: edited, uses: names.uses, free: names.free, bracketed: bracketed !== undefined, rounded };
}

/** The same for a script that needs no TypeScript pass, which is the part that can take exponential time. */
export async function prepareIfPlain(text: string): Promise<Prepared | undefined> {
  let plain = true;
  const prepared = await prepareScript(text, false, async () => {
    plain = false;
    return "";
  }).catch(() => undefined);
  return plain ? prepared : undefined;
}
