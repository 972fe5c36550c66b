import { fieldReader, getField } from "./fields.ts";
import { canonical, isLargeInteger, isObject } from "./json.ts";

export const OPERATORS = ["=", "!=", "<", "<=", ">", ">=", "contains", "not_contains", "in"] as const;

export interface Condition {
  field: string;
  op: (typeof OPERATORS)[number];
  value: unknown;
}

/** `doubt` is a value of the wrong type, or a missing one under an ordering or a negation. */
export type Verdict = boolean | "doubt";

function numeric(value: unknown): number | bigint | undefined {
  if (typeof value === "number" || typeof value === "bigint") return value;
  return isLargeInteger(value) ? BigInt(value) : undefined;
}

/** Orders two numbers or two strings. Anything else has no order. */
export function compare(a: unknown, b: unknown): number | undefined {
  const x = numeric(a);
  const y = numeric(b);
  if (x !== undefined && y !== undefined) return x < y ? -1 : x > y ? 1 : 0;
  if (typeof a === "string" && typeof b === "string") return a < b ? -1 : a > b ? 1 : 0;
  return undefined;
}

function equal(a: unknown, b: unknown): Verdict {
  if (a === b) return true;
  if (b === null) return false;
  const order = compare(a, b);
  if (order !== undefined) return order === 0;
  if (a === null || typeof a !== typeof b || Array.isArray(a) !== Array.isArray(b)) return "doubt";
  return typeof a === "object" && canonical(a) === canonical(b);
}

function anyOf(verdicts: Verdict[]): Verdict {
  return verdicts.includes(true) || (verdicts.length > 0 && verdicts.every((v) => v === "doubt") ? "doubt" : false);
}

function contains(actual: unknown, value: unknown): Verdict {
  if (typeof actual === "string") return typeof value === "string" ? actual.includes(value) : "doubt";
  if (!Array.isArray(actual)) return "doubt";
  const verdicts = actual.map((item) => equal(item, value));
  return verdicts.includes(true) || (verdicts.includes("doubt") ? "doubt" : false);
}

const not = (verdict: Verdict): Verdict => (verdict === "doubt" ? verdict : !verdict);

function ordering(holds: (order: number) => boolean) {
  return (actual: unknown, value: unknown): Verdict => {
    const order = compare(actual, value);
    return order === undefined ? "doubt" : holds(order);
  };
}

const TESTS: Record<Condition["op"], (actual: unknown, value: unknown) => Verdict> = {
  "=": equal,
  "!=": (actual, value) => not(equal(actual, value)),
  "<": ordering((order) => order < 0),
  "<=": ordering((order) => order <= 0),
  ">": ordering((order) => order > 0),
  ">=": ordering((order) => order >= 0),
  contains,
  not_contains: (actual, value) => not(contains(actual, value)),
  in: (actual, value) => (Array.isArray(value) ? anyOf(value.map((item) => equal(actual, item))) : "doubt"),
};

/** True when a field is missing because something on the way to it is no object, as `body.to` is when `body` is text. */
function blocked(subject: unknown, field: string): boolean {
  const keys = field.split(".");
  return keys.some((key, depth) => {
    const parent = depth ? getField(subject, keys.slice(0, depth).join(".")) : subject;
    return parent !== undefined && !isObject(parent) && !(Array.isArray(parent) && /^\d+$/.test(key));
  });
}

/** The test alone, for a value that is there. */
export function compileTest(op: Condition["op"], value: unknown): (actual: unknown) => Verdict {
  const test = TESTS[op];
  return (actual) => test(actual, value);
}

export function compileCondition({ field, op, value }: Condition): (subject: unknown) => Verdict {
  const read = fieldReader(field);
  const test = TESTS[op];
  const positive = op === "=" || op === "contains" || op === "in";
  return (subject) => {
    const actual = read(subject);
    if (actual !== undefined) return test(actual, value);
    return positive && !blocked(subject, field) ? false : "doubt";
  };
}
