import { anyItem, anyOf, type Condition, compileTest, type Verdict } from "../core/conditions.ts";
import { SluiceError } from "../core/errors.ts";
import { canonical, isBytes, stringify, toBytes } from "../core/json.ts";
import { clip } from "../core/text.ts";
import { compareValues, isNumeric, momentOf } from "./ordering.ts";
import { checkedReader } from "./rows.ts";

type Test = (actual: unknown) => Verdict;
type Note = (actual: unknown, problem: string) => void;

const shown = (value: unknown): string => clip(stringify(value), 40);

function equals(value: unknown, note: Note): Test {
  const same = compileTest("=", value);
  const decimal = typeof value === "string" && isNumeric(value);
  return (actual) => {
    if (actual === value) return true;
    const order = compareValues(actual, value);
    if (order === undefined) return same(actual);
    if (!decimal || order !== 0) return order === 0;
    // "1.10" is the amount 1.1, but not the version.
    if (typeof actual === "string") note(actual, `equal ${shown(value)} as numbers but not as text, and do not count`);
    else note(actual, `= cannot compare with text, so ${shown(value)} was taken as a number`);
    return typeof actual !== "string";
  };
}

/** Values that are equal have the same key. So may a few that are not, such as "1.10" and "1.1". */
function keyOf(value: unknown): unknown {
  if (isNumeric(value)) {
    const number = Number(value);
    // Neighbouring long ids are the same double.
    return Math.abs(number) < 2 ** 53 || Math.abs(number) >= 1e21
      ? number
      : `#${String(value)
          .replace(/^(-?)0+/, "$1")
          .replace(/\.0*$/, "")}`;
  }
  if (typeof value === "string") return momentOf(value) ?? value;
  return isBytes(value) ? `b${toBytes(value).toString("base64")}` : canonical(value);
}

/** Whether two values can be compared depends only on their kinds. */
function kindOf(value: unknown): string {
  if (typeof value === "string" && isNumeric(value)) return "decimal";
  return value === null ? "null" : Array.isArray(value) ? "list" : isBytes(value) ? "bytes" : typeof value;
}

/** A row is tested against the values that have its key. One value of each kind then tells a miss from a doubt. */
function oneOf(values: unknown[], note: Note): Test {
  const byKey = new Map<unknown, Test[]>();
  const byKind = new Map<string, Test>();
  for (const value of new Set(values)) {
    const [key, test] = [keyOf(value), equals(value, note)];
    if (!byKey.get(key)?.push(test)) byKey.set(key, [test]);
    byKind.set(kindOf(value), test);
  }
  const samples = [...byKind.values()];
  return (actual) =>
    byKey.get(keyOf(actual))?.some((test) => test(actual) === true) || anyOf(samples.map((test) => test(actual)));
}

function contains(value: unknown, note: Note): Test {
  const item = equals(value, note);
  return (actual) => {
    if (!Array.isArray(actual))
      return typeof actual === "object" || typeof value === "object" ? "doubt" : String(actual).includes(String(value));
    return anyItem(actual.map((each) => each !== null && item(each)));
  };
}

/** The test of a negative operator is that of its opposite. */
function testOf({ field, op, value }: Condition, note: Note): Test {
  if (/^[<>]/.test(op)) return compileTest(op, value, compareValues);
  if (op !== "in") return op.endsWith("contains") ? contains(value, note) : equals(value, note);
  if (Array.isArray(value)) return oneOf(value, note);
  throw new SluiceError("invalid_arguments", `"in" needs a list for "${field}".`);
}

/** The rows that meet a condition. `all` are the rows in which its field must occur. */
export function filter(
  rows: unknown[],
  all: unknown[],
  condition: Condition,
  warn: (message: string) => void,
): unknown[] {
  const { field, op, value } = condition;
  const read = checkedReader(all, field);
  let warning: string | undefined;
  const note: Note = (actual, problem) => {
    warning ??= `"${field}" holds values such as ${shown(actual)}, which ${problem}.`;
  };
  const test = testOf(condition, note);
  const negative = op === "!=" || op === "not_contains";
  const mismatch = `${op} cannot compare with ${shown(value)}`;
  const kept = rows.filter((row) => {
    const actual = read(row) ?? null;
    const verdict = test(actual);
    if (verdict === "doubt" && actual !== null) note(actual, mismatch);
    return (verdict === true) !== negative;
  });
  if (warning) warn(warning);
  return kept;
}
