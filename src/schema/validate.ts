// Arguments are first checked as they are, so a call that fits is never changed. One that does not fit is checked again
// with leeway. Each fault is then, in this order: accepted if an example has it too, mended if the value has one reading
// that fits, or let through with a warning. `leeway.ts` says where the first and the last are allowed.

import { canonical, isBytes, isLargeInteger, isObject, type JsonObject, stringify } from "../core/json.ts";
import { didYouMean, editDistance, fold } from "../core/names.ts";
import type { Schema, Schemas } from "../core/source.ts";
import { clip } from "../core/text.ts";
import { type Fault, Mismatch, nameOf, type Path, placeOf, UNKNOWN_KEY } from "./fault.ts";
import { DECIMAL, isDecimal, isUpload, OR_ELSE, UPLOAD } from "./forms.ts";
import { isOpen, type Leeway } from "./leeway.ts";
import { compilePattern, isQuickFor } from "./pattern.ts";
import { isSingleItem, kindOf, optionSpelt, readAs } from "./readings.ts";
import { alternativesOf, deref, isBinary, isReadOnlyAt, listOf, membersOf, typesOf, withProperties } from "./refs.ts";
import {
  adopt,
  type Chooser,
  choose,
  type Effort,
  isShown,
  keyOf,
  mayMend,
  refusal,
  trial,
  type Walk,
} from "./walk.ts";

const MAX_HOPS = 16;
/** Alternatives that refer to each other can multiply without end. */
const MAX_TRIES = 20_000;
/** How many values a quick check looks at, and how long a text it parses. */
const QUICK_STEPS = 5000;
const QUICK_CHARS = 100_000;
const MAX_WARNINGS = 3;

const LONG = Symbol("long");
const TOO_MANY = "its schema has too many alternatives";
const OWN_LEEWAY: Leeway = { nullIsAbsent: true, passedOn: [], judged: [], warn: false };

export interface Checked {
  /** The arguments as they are to be sent, with large integers as `bigint`, or their first mistake. */
  result: JsonObject | Mismatch;
  /** What part of the schema could not be applied, if any. */
  unchecked?: string;
  /** The first few mistakes that `"validate": "warn"` let through. */
  warnings?: string[];
}

/** Checks arguments against a schema of any draft. Only a `quick` check can give no verdict. */
export function checkArguments(
  args: JsonObject,
  schemas: Schemas,
  effort: Effort,
  leewayFor?: () => Leeway,
): Checked | undefined {
  const { root = schemas.input, unlisted = {}, examples = [] } = schemas;
  const usesUnlisted = Object.keys(unlisted).some((name) => Object.hasOwn(args, name));
  const input = usesUnlisted ? withProperties(schemas.input, unlisted) : schemas.input;
  const pass = (leeway?: Leeway): Checked => {
    const known = { readOnly: new Map(), shown: new Map(), studied: new Map() };
    const walk: Walk = { input, root, effort, leeway, tries: 0, steps: 0, passed: [], mended: 0, ...known };
    if (leeway?.passedOn.length) for (const example of examples) study(example, input, [], walk, 1);
    const checked = check(args, input, [], walk, true);
    const warnings = [...new Set(walk.passed.map(({ message }) => message))].slice(0, MAX_WARNINGS);
    return {
      result: checked instanceof Mismatch || isObject(checked) ? checked : args,
      unchecked: walk.unchecked,
      warnings,
    };
  };
  try {
    const strict = pass();
    if (!(strict.result instanceof Mismatch) || !leewayFor) return strict;
    const lenient = pass(leewayFor());
    return lenient.unchecked === TOO_MANY ? strict : lenient;
  } catch (error) {
    if (error === LONG) return undefined;
    throw error;
  }
}

/** For schemas of our own, which hold nothing slow or unusable. */
export function validate(args: JsonObject, schemas: Schemas): JsonObject | Mismatch {
  return checkArguments(args, schemas, "whole", () => OWN_LEEWAY)?.result ?? args;
}

/** Notes the faults of an example. Its own value, at `depth`, is read as any other: YAML often loses an id's quotes. */
function study(example: unknown, schema: Schema, path: Path, walk: Walk, depth = path.length): void {
  const own: Walk = { ...walk, example: depth, passed: [], tries: 0 };
  check(example, schema, path, own, true);
  walk.steps = own.steps;
  // The example of one argument says nothing of the others.
  for (const fault of own.passed.filter(({ path, rule }) => rule !== "required" || path.length > depth))
    walk.shown.set(keyOf(fault), Math.max(fault.excess ?? 0, walk.shown.get(keyOf(fault)) ?? 0));
}

function studyExamplesOf(schema: Schema, path: Path, walk: Walk): void {
  if (!walk.leeway?.passedOn.length || walk.example !== undefined) return;
  const examples = [...listOf(schema.examples), schema.example, schema["x-example"]].filter(
    (each) => each !== undefined,
  );
  const places = walk.studied.get(schema) ?? new Set();
  if (examples.length === 0 || places.has(placeOf(path))) return;
  walk.studied.set(schema, places.add(placeOf(path)));
  for (const example of examples) study(example, schema, path, walk);
}

function needs(path: Path, rule: string, wanted: string, value: unknown, depth = path.length + 0.5): Fault {
  const got = isBytes(value) ? "bytes" : clip(stringify(value), 60);
  return {
    path,
    rule,
    depth,
    message: `needs ${path.length ? nameOf(path) : "its arguments"} to be ${wanted}, not ${got}.`,
  };
}

/** `whole` is false for one part of a combined schema, which cannot tell whether a key is unknown. */
function check(given: unknown, raw: unknown, path: Path, walk: Walk, whole: boolean, hops = 0): unknown {
  if (!isObject(raw)) return given;
  const others = listOf(raw[OR_ELSE]);
  if (others.length === 0 || hops > MAX_HOPS) return checkOwn(given, raw, path, walk, whole, hops);
  const checkAll = (each: Chooser): unknown => {
    const checked = each(() => checkOwn(given, raw, path, walk, whole, hops));
    for (const other of checked instanceof Mismatch ? others : []) {
      const tried = each(() => check(given, other, path, walk, whole, hops + 1));
      if (!(tried instanceof Mismatch)) return tried;
    }
    return checked;
  };
  return choose(given, path, walk, checkAll, others.length + 1);
}

function checkOwn(given: unknown, raw: Schema, path: Path, walk: Walk, whole: boolean, hops: number): unknown {
  if (++walk.steps > QUICK_STEPS && walk.effort === "quick") throw LONG;
  if (hops > MAX_HOPS || walk.tries > MAX_TRIES) {
    walk.unchecked = TOO_MANY;
    return given;
  }
  const schema = deref(raw, walk.root);
  if (walk.leeway) for (const part of new Set([raw, schema])) studyExamplesOf(part, path, walk);
  if (given === null && [raw, schema].some((part) => part.nullable === true || part["x-nullable"] === true))
    return given;
  if (isBytes(given) && isBinary(schema)) return given;
  if (schema[UPLOAD] && (isBytes(given) || isUpload(given))) return given;
  if (schema[UPLOAD] && isObject(given)) {
    const wanted = "bytes, text, or a file: { filename, content, contentType? }";
    return refusal(needs(path, "file", wanted, given, path.length), walk) ?? given;
  }
  if (schema[DECIMAL] && isDecimal(given)) {
    const checked = checkOwn(Number(given), raw, path, walk, whole, hops + 1);
    return checked instanceof Mismatch ? checked : given;
  }
  const types = typesOf(schema);
  let value = given;
  if (types.length && !types.some((type) => hasType(given, type))) {
    if (isLargeInteger(given) && (types.includes("integer") || types.includes("number"))) value = BigInt(given);
    else if (isBytes(given) && (schema.format === "byte" || schema.contentEncoding === "base64")) value = given.$bytes;
    else return checkMistyped(given, schema, path, walk, (read) => checkOwn(read, raw, path, walk, whole, hops + 1));
  }
  value = checkChoices(value, schema, types, path, walk);
  if (value instanceof Mismatch) return value;

  const alternatives = alternativesOf(schema);
  if (isObject(value)) value = checkObject(value, schema, path, walk, whole && alternatives.length === 0);
  else if (Array.isArray(value)) value = checkArray(value, schema, path, walk);
  else value = checkScalar(value, schema, path, walk);

  for (const part of listOf(schema.allOf)) {
    if (value instanceof Mismatch) return value;
    if (hops > 0) walk.tries++;
    value = check(value, part, path, walk, false, hops + 1);
  }
  if (value instanceof Mismatch || alternatives.length === 0) return value;
  return checkAlternatives(value, alternatives, path, walk, hops);
}

function checkMistyped(
  given: unknown,
  schema: Schema,
  path: Path,
  walk: Walk,
  checkRead: (read: unknown) => unknown,
): unknown {
  const types = typesOf(schema);
  const wanted = types.map((type) => (type === "null" ? type : `${/^[aeiou]/.test(type) ? "an" : "a"} ${type}`));
  const fault = needs(path, `type ${kindOf(given)}`, wanted.join(" or "), given, path.length);
  if (isShown(fault, walk) || !mayMend(path, walk) || isBinary(schema)) return refusal(fault, walk) ?? given;
  if (typeof given === "string" && given.length > QUICK_CHARS && walk.effort === "quick") throw LONG;
  const read = readAs(given, types);
  if (read !== undefined) {
    walk.mended++;
    return checkRead(read);
  }
  if (types.includes("array") && isSingleItem(given)) {
    const tried = trial(walk, walk.leeway, () => checkRead([given]));
    // A reading that keeps the value single comes first.
    if (!(tried.value instanceof Mismatch) && tried.passed.length === 0)
      return adopt({ ...tried, mended: tried.mended + 2 }, walk);
  }
  return refusal(fault, walk) ?? given;
}

function checkChoices(value: unknown, schema: Schema, types: string[], path: Path, walk: Walk): unknown {
  const allowed = "const" in schema ? [schema.const] : listOf(schema.enum);
  // An enum of another type than the schema's own, such as the items' enum put on their list, would refuse everything.
  const usable = types.length === 0 || allowed.some((option) => types.some((type) => hasType(option, type)));
  if (
    !allowed.length ||
    !usable ||
    allowed.some((option) => option === value || canonical(option) === canonical(value))
  )
    return value;
  const wanted = `one of ${clip(allowed.map(stringify).join(", "), 300)}`;
  const fault = needs(path, `enum ${canonical(value)}`, wanted, value, path.length - 0.5);
  if (walk.leeway && isOpen(walk.leeway, path) && value !== null && value === schema.default) return value;
  const option = mayMend(path, walk) && !isShown(fault, walk) ? optionSpelt(value, allowed) : undefined;
  if (option === undefined) return refusal(fault, walk) ?? value;
  walk.mended++;
  return option;
}

/** `oneOf` is read as `anyOf`: published alternatives often overlap. */
function checkAlternatives(value: unknown, alternatives: unknown[], path: Path, walk: Walk, hops: number): unknown {
  const isNull = (alternative: unknown): boolean => deref(alternative, walk.root).type === "null";
  // That the value is not null is never the mistake to report, or to let through.
  const others = value === null ? alternatives : alternatives.filter((alternative) => !isNull(alternative));
  const candidates = others.length ? others : alternatives;
  const checkAll = (each: Chooser): unknown => {
    let best: Mismatch | undefined;
    let converted: unknown;
    for (const alternative of candidates) {
      if (hops > 0) walk.tries++;
      const tried = each(() => check(value, alternative, path, walk, false, hops + 1));
      if (tried === value || (typeof tried === "object" && !(tried instanceof Mismatch))) return tried;
      if (!(tried instanceof Mismatch)) converted ??= tried;
      else if (!best || tried.fault.depth > best.fault.depth) best = tried;
      if (tried instanceof Mismatch && tried.fault.depth > path.length + 1) walk.tries++;
    }
    return converted ?? best;
  };
  return choose(value, path, walk, checkAll, candidates.length);
}

function hasType(value: unknown, type: string): boolean {
  if (type === "integer") return Number.isInteger(value) || typeof value === "bigint";
  if (type === "number") return typeof value === "number" || typeof value === "bigint";
  if (type === "null") return value === null;
  if (type === "array") return Array.isArray(value);
  return type === "object" ? isObject(value) : typeof value === type;
}

function checkObject(value: JsonObject, schema: Schema, path: Path, walk: Walk, whole: boolean): JsonObject | Mismatch {
  const { properties, required, others } = membersOf(schema, walk.root);
  const depth = path.length + 0.75;
  let result = value;
  for (const key of Object.keys(value)) {
    const at = [...path, key];
    const declared = Object.hasOwn(properties, key) ? properties[key] : undefined;
    if (declared === undefined && !required.includes(key) && isUnknown(key, value, properties, others, path, whole)) {
      const known = Object.keys(properties);
      const hint =
        (path.length === 0 && placeInBody(key, properties, walk)) ||
        didYouMean(key, known) ||
        (known.length ? "" : " It takes none there.");
      const refused = refusal(
        { path: at, rule: UNKNOWN_KEY, depth, message: `has no parameter ${nameOf(at)}.${hint}` },
        walk,
      );
      if (refused) return refused;
    }
    const leftOut = value[key] === null && !required.includes(key) && isLeftOut(declared ?? others, at, walk);
    const checked = leftOut ? undefined : check(value[key], declared ?? others, at, walk, true);
    if (checked instanceof Mismatch) return checked;
    if (checked === value[key]) continue;
    if (result === value) result = { ...value };
    if (leftOut) Reflect.deleteProperty(result, key);
    else Object.defineProperty(result, key, { value: checked });
  }
  for (const key of required) {
    if (Object.hasOwn(value, key)) continue;
    const at = [...path, key];
    if (isServers(at, walk)) continue;
    const refused = refusal({ path: at, rule: "required", depth, message: `needs the parameter ${nameOf(at)}.` }, walk);
    if (refused) return refused;
  }
  return result;
}

/** The hint for a field of the body that was given beside it. */
function placeInBody(key: string, { body }: JsonObject, { root }: Walk): string {
  const isField = isObject(body) && Object.hasOwn(membersOf(deref(body, root), root).properties, key);
  return isField ? ` Did you mean "body.${key}"? Write {"body": {"${key}": …}}.` : "";
}

/** Whether a null stands for an optional field that is left out. */
function isLeftOut(schema: unknown, path: Path, walk: Walk): boolean {
  if (!walk.leeway?.nullIsAbsent || walk.example !== undefined) return false;
  return trial(walk, undefined, () => check(null, schema, path, walk, true)).value instanceof Mismatch;
}

/** Whether the server fills in a field. One part of a combined schema may say so, while another requires it. */
function isServers(path: Path, { input, root, readOnly }: Walk): boolean {
  const place = placeOf(path);
  const known = readOnly.get(place) ?? isReadOnlyAt(input, path, root);
  readOnly.set(place, known);
  return known;
}

/**
 * Most schemas do not say whether other keys are allowed, and their servers ignore them, so that a misspelt filter
 * gives a wrong answer. We refuse any such key at the top, and further in only a clear misspelling.
 */
function isUnknown(
  key: string,
  value: JsonObject,
  properties: JsonObject,
  others: unknown,
  path: Path,
  whole: boolean,
): boolean {
  if (others !== undefined || !whole) return others === false && whole;
  const known = Object.keys(properties);
  if (path.length === 0) return known.length > 0;
  return known.some(
    (name) => !Object.hasOwn(value, name) && editDistance(fold(name), fold(key), 1) <= (key.length > 5 ? 1 : 0),
  );
}

/** The refusal of a value that lies `excess` past a bound. */
function pastBound(rule: string, excess: number, wanted: string, value: unknown, path: Path, walk: Walk) {
  return refusal({ ...needs(path, rule, wanted, value), excess }, walk);
}

function checkArray(value: unknown[], schema: Schema, path: Path, walk: Walk): unknown[] | Mismatch {
  const { minItems: least, maxItems: most } = schema;
  const { length } = value;
  const refused =
    (typeof least === "number" &&
      length < least &&
      pastBound("minItems", least - length, `a list of at least ${least}`, value, path, walk)) ||
    (typeof most === "number" &&
      length > most &&
      pastBound("maxItems", length - most, `a list of at most ${most}`, value, path, walk));
  if (refused) return refused;
  const tuple = listOf(schema.prefixItems ?? schema.items);
  let result = value;
  for (const [index, item] of value.entries()) {
    // A long list is no reason to give up on its alternatives.
    walk.tries = Math.max(0, walk.tries - (walk.leeway ? 12 : 4));
    const checked = check(item, tuple[index] ?? schema.items, [...path, index], walk, true);
    if (checked instanceof Mismatch) return checked;
    if (checked === item) continue;
    if (result === value) result = [...value];
    result[index] = checked;
  }
  return result;
}

/** The first bound that a number or a text breaks. */
function brokenBound(value: unknown, schema: Schema): [rule: string, excess: number, wanted: string] | undefined {
  const { minimum, maximum, minLength, maxLength } = schema;
  if (typeof value === "number") {
    // Draft 4 and OpenAPI 3.0 give the exclusive bounds as flags.
    const above = schema.exclusiveMinimum === true ? minimum : schema.exclusiveMinimum;
    const below = schema.exclusiveMaximum === true ? maximum : schema.exclusiveMaximum;
    if (typeof above === "number" && value <= above) return ["above", above - value, `over ${above}`];
    if (typeof below === "number" && value >= below) return ["below", value - below, `under ${below}`];
    if (typeof minimum === "number" && value < minimum) return ["minimum", minimum - value, `at least ${minimum}`];
    if (typeof maximum === "number" && value > maximum) return ["maximum", value - maximum, `at most ${maximum}`];
  }
  if (typeof value !== "string") return undefined;
  if (typeof minLength === "number" && value.length < minLength)
    return ["minLength", minLength - value.length, `at least ${minLength} characters`];
  if (typeof maxLength === "number" && value.length > maxLength && [...value].length > maxLength)
    return ["maxLength", value.length - maxLength, `at most ${maxLength} characters`];
  return undefined;
}

function checkScalar(value: unknown, schema: Schema, path: Path, walk: Walk): unknown {
  const broken = brokenBound(value, schema);
  const refused = broken && pastBound(...broken, value, path, walk);
  const { pattern } = schema;
  if (refused || typeof value !== "string" || typeof pattern !== "string" || fits(value, pattern, walk))
    return refused ?? value;
  return refusal(needs(path, "pattern", `a string like /${clip(pattern, 200)}/`, value), walk) ?? value;
}

function fits(text: string, pattern: string, walk: Walk): boolean {
  const compiled = compilePattern(pattern);
  if (compiled && (walk.effort === "whole" || isQuickFor(pattern, text))) return compiled.test(text);
  if (compiled && walk.effort === "quick") throw LONG;
  walk.unchecked = `the pattern /${clip(pattern, 200)}/ ${compiled ? "takes too long on this text" : "cannot be read"}`;
  return true;
}
