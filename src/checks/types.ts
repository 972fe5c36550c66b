import { runInNewContext } from "node:vm";
import type { Catalog } from "../catalog/catalog.ts";
import type { Operation } from "../catalog/operation.ts";
import type { Settings } from "../config/settings.ts";
import { SluiceError } from "../core/errors.ts";
import { sha256 } from "../core/hash.ts";
import type { Caller } from "../core/outcome.ts";
import { clip } from "../core/text.ts";
import type { Guard } from "../policy/guard.ts";
import { unfence } from "../sandbox/fence.ts";
import { type Engines, MAX_SCRIPT_CHARS, type Script } from "../sandbox/registry.ts";
import { compile, type Diagnostic } from "../sandbox/typescript.ts";
import { declarations } from "../schema/declarations.ts";
import { computeFor } from "../threads/compute.ts";
import type { Pool } from "../threads/pool.ts";
import { preflight } from "./preflight.ts";

export interface Problem {
  line?: number;
  message: string;
}

export interface CheckParts {
  settings(): Settings;
  catalog: Catalog;
  guard: Guard;
  engines: Engines;
  pool: Pool;
}

const MAX_PROBLEMS = 10;
const MIN_CHECK_MS = 30_000;
const CACHED = 200;
/** The globals that the compiler's own library declares: those of an empty realm, in which no script runs. */
const STANDARD = new Set<string>(
  runInNewContext("Object.getOwnPropertyNames(globalThis).filter((name) => !/console|WebAssembly/.test(name))"),
);
/** Arithmetic, imports and globals without types, whose messages do not show that a type is merely unknown. */
const UNPROVEN = [2307, 2356, 2362, 2363, 2591, 2749, 2792, 2882];
const UNKNOWN_NAME = [2304, 2503, 2552];
const verdicts = new Map<string, Diagnostic[]>();

/** Whether it shows a real fault. What is not known of a result must never reject a script. */
function counts({ code, message }: Diagnostic, free: string[]): boolean {
  // Below 2000 is syntax, which our own parser has passed.
  if (code < 2000 || UNPROVEN.includes(code) || /type 'unknown(\[\])?'|type '\{\}'/i.test(message)) return false;
  // A name that the script uses only as a type is gone before it runs.
  return !UNKNOWN_NAME.includes(code) || free.includes(/'([^']*)'/.exec(message)?.[1] ?? "");
}

/** Checks a script against the declared types of just the operations that it calls. */
async function typeProblems(
  code: string,
  { engine, prepared }: Script,
  { catalog, settings }: CheckParts,
): Promise<Problem[]> {
  const used = new Set<Operation>(
    prepared.uses.flatMap(({ root, keys }) => catalog.peek([root, ...keys].join(".")) ?? []),
  );
  const typed = [...used].map(({ path, native, schemas }) => ({ path, native, schemas, description: "" }));
  const roots = typed.map(({ path }) => path.split(".")[0]);
  const loose = prepared.free.filter(
    (name) =>
      !STANDARD.has(name) &&
      name !== "arguments" &&
      !roots.includes(name) &&
      (engine.provides(name) || catalog.slot(name)),
  );
  const body = unfence(code).replace(/^([ \t]*)export default\b/m, "$1return");
  const head = `export {}; ${loose.map((name) => `declare const ${name}: any;`).join(" ")} async function __script() {`;
  const script = `${head}${prepared.bracketed ? `(${body.trimEnd().replace(/;$/, "")}\n)` : body}\n}`;
  const declared = declarations(typed, "any", true).replace(/(?<=[ <])unknown(?=[[;,>)]| [|&}]|$)/gm, "any");
  const key = sha256(script + declared);
  const found = verdicts.get(key) ?? (await compile(script, declared, Math.max(MIN_CHECK_MS, settings().limits.cpuMs)));
  if (verdicts.size >= CACHED) verdicts.clear();
  verdicts.set(key, found);
  return found
    .filter((diagnostic) => counts(diagnostic, prepared.free))
    .slice(0, MAX_PROBLEMS)
    .map(({ line, message }) => ({
      line,
      message: clip(message.replace("string | number | boolean | any[] | ", ""), 600),
    }));
}

export function problemsText(problems: Problem[]): string {
  return problems.map(({ line, message }) => `${line ? `line ${line}: ` : ""}${message}`).join("\n");
}

export async function requireTypes(code: string, script: Script, parts: CheckParts): Promise<void> {
  const problems = await typeProblems(code, script, parts);
  if (problems.length)
    throw new SluiceError("script_error", `The script has type errors. Nothing ran.\n${problemsText(problems)}`, {
      line: problems[0]?.line,
    });
}

/** What is wrong with a script's syntax, names and types. It is not run. Python has no types to check. */
export async function checkScript(
  code: string,
  language: string,
  parts: CheckParts,
  caller: Caller,
): Promise<Problem[]> {
  if (code.length > MAX_SCRIPT_CHARS)
    throw new SluiceError("limit_exceeded", `A script can have ${MAX_SCRIPT_CHARS} characters.`);
  try {
    const script = await parts.engines.prepare(code, language, computeFor(parts.pool, caller, parts.settings().limits));
    await preflight(script, language, parts.catalog, parts.guard.viewFor(caller));
    return language === "python" ? [] : await typeProblems(code, script, parts);
  } catch (error) {
    if (!(error instanceof SluiceError) || !/^(script_error|not_found|invalid_arguments)$/.test(error.code))
      throw error;
    return [{ line: error.line, message: error.message.replace(/ Nothing ran\.$/, "") }];
  }
}
