// Warnings for rules that can never match. A rule that guards nothing is worse than none, since its author relies on it.
import type { Catalog } from "../catalog/catalog.ts";
import type { Operation } from "../catalog/operation.ts";
import type { Settings } from "../config/settings.ts";
import { type Condition, compileTest } from "../core/conditions.ts";
import { isObject, stringify } from "../core/json.ts";
import { didYouMean } from "../core/names.ts";
import type { Schema } from "../core/source.ts";
import { clip } from "../core/text.ts";
import { alternativesOf, deref, listOf, membersOf } from "../schema/refs.ts";
import { appliesTo, asSent, labelOf, type Rule } from "./rules.ts";

/** A rule on more operations than this is not checked for its fields, since each check resolves a schema. */
const MAX_OPERATIONS = 200;

/** The schema itself, and each that it gives a choice of. */
function branchesOf(schema: Schema, root: Schema, depth = 0): Schema[] {
  const own = deref(schema, root);
  const choices = depth < 4 ? alternativesOf(own).filter(isObject) : [];
  return [own, ...choices.flatMap((choice) => branchesOf(choice, root, depth + 1))];
}

/** The names that a schema has in place of a field that it lacks. Undefined when it has the field, or may have it. */
function namesInPlaceOf(schema: Schema, root: Schema, keys: string[]): string[] | undefined {
  if (keys.length === 0) return undefined;
  const known: string[] = [];
  let described = false;
  for (const branch of branchesOf(schema, root)) {
    const { properties, others } = membersOf(branch, root);
    const { items, type } = branch;
    if (others) return undefined;
    if (isObject(items) && /^\d+$/.test(keys[0] ?? "")) return namesInPlaceOf(items, root, keys.slice(1));
    // A parameter's own name can hold dots.
    for (let taken = 1; taken <= keys.length; taken++) {
      const name = keys.slice(0, taken).join(".");
      const inner = Object.hasOwn(properties, name) ? properties[name] : undefined;
      if (inner === undefined) continue;
      const missing = isObject(inner) ? namesInPlaceOf(inner, root, keys.slice(taken)) : undefined;
      if (!missing) return undefined;
      return missing.map((other) => `${name}.${other}`);
    }
    known.push(...Object.keys(properties));
    described ||= known.length > 0 || others === false || (typeof type === "string" && type !== "object");
  }
  return described ? known : undefined;
}

function lackedField(condition: Condition, operations: Operation[]): string | undefined {
  const names = new Set<string>();
  for (const operation of operations) {
    const { input, root = input } = operation.declared;
    const instead = namesInPlaceOf(input, root, asSent(condition, operation).field.split("."));
    if (!instead) return undefined;
    for (const name of instead) names.add(name);
  }
  const [first] = operations;
  const who = operations.length === 1 ? `${first?.path} does not have` : "none of its operations has";
  const known = names.size ? ` The fields there are ${[...names].slice(0, 12).join(", ")}.` : "";
  return `tests the field "${condition.field}", which ${who}, so it does not do what it says.${didYouMean(condition.field, names) || known}`;
}

/** The values of a field's `enum`. Empty where it has none, or a choice of schemas may allow more. */
function optionsOf(schema: unknown, root: Schema, [key, ...rest]: string[]): unknown[] {
  const own = deref(schema, root);
  if (alternativesOf(own).length) return [];
  if (key === undefined) return own.type === "array" ? [] : listOf(own.enum);
  return optionsOf(membersOf(own, root).properties[key], root, rest);
}

function impossibleValue(condition: Condition, operations: Operation[]): string | undefined {
  const { field, op, value } = condition;
  if ((op !== "=" && op !== "in") || [value].flat().includes(null)) return undefined;
  const test = compileTest(op, value);
  const options = operations.map((operation) => {
    const { input, root = input } = operation.declared;
    return optionsOf(input, root, asSent(condition, operation).field.split("."));
  });
  if (options.some((each) => each.length === 0 || each.some((option) => test(option) !== false))) return undefined;
  const known = clip([...new Set(options.flat().map(stringify))].join(", "), 200);
  return `tests "${field}" for ${clip(stringify(value), 100)}, so it never matches. That field is one of ${known}.`;
}

function faultOf(rule: Rule, catalog: Catalog, { server }: Settings): string | undefined {
  if (rule.callers?.length === 0) return 'has an empty list of "callers", so it matches no call.';
  const group = rule.callers?.find((pattern) => pattern.startsWith("group:"));
  if (group && !server.oidc?.groupsClaim)
    return `names ${group}, but no caller can have a group. Set server.oidc.groupsClaim to the claim that lists them.`;
  const [named] = catalog.split(rule.match) ?? [];
  const slots = named ? [named] : /^[^.]*\*/.test(rule.match) ? catalog.slots : [];
  if (slots.some(({ listing }) => !listing)) return undefined;
  const matches = (operation: Operation): boolean => appliesTo(rule, operation);
  if (!slots.some(({ operations }) => operations.some(matches)))
    return "matches no operation. Check its spelling with `sluice search`.";
  const operations = rule.when?.length ? slots.flatMap((slot) => slot.operations.filter(matches)) : [];
  if (operations.length > MAX_OPERATIONS) return undefined;
  return rule.when
    ?.map((condition) => lackedField(condition, operations) ?? impossibleValue(condition, operations))
    .find(Boolean);
}

/** As far as the sources that have been listed can tell. */
export function deadRules(settings: Settings, catalog: Catalog): string[] {
  return settings.policy.rules.flatMap((rule, index) => {
    const fault = faultOf(rule, catalog, settings);
    return fault ? `${labelOf(rule, index)} ${fault}` : [];
  });
}
