// What a policy says of one operation. Everything here is a pure function of plain data. The tables only spare the work
// of matching each rule again for each call.
import type { Override, Settings } from "../config/settings.ts";
import { type Condition, compileCondition, type Verdict } from "../core/conditions.ts";
import { fingerprint } from "../core/fingerprint.ts";
import { canonical, type JsonObject, stringify } from "../core/json.ts";
import { matchesPattern } from "../core/names.ts";
import { type Caller, DECISIONS, type Decision, type Effect, hasScope } from "../core/outcome.ts";
import type { OperationSpec, Schemas } from "../core/source.ts";
import { deref, membersOf, propertyAt } from "../schema/refs.ts";

export type Policy = Settings["policy"];
export type Rule = Policy["rules"][number];

export interface SourceNames {
  name: string;
  global: string;
}

/** What policy knows of an operation. One from the catalogue has all of it. */
export interface OperationFacts {
  path: string;
  entry: SourceNames;
  effect: Effect;
  spec: Pick<OperationSpec, "role">;
  names: string[];
  formerNames: string[];
  override: Pick<Override, "args">;
  declared: Schemas;
}

export interface Ruling {
  decision: Decision;
  /** The rule or default behind it, in words. */
  rule: string;
  /** A hash of the rule, which stays the same when other rules are added or moved. */
  ruleId?: string;
  /** The rule has `maxPerRun`, so the call uses it up once. */
  counted?: boolean;
  /** No rule matched, and the default for the effect decided. */
  byDefault?: boolean;
  /** The fields that the rule's conditions look at. */
  fields?: string[];
  /** The conditions could not be decided, and that counted against the call. */
  inDoubt?: boolean;
  /** Of a rule that asks: the later rules that would ask too, had it not come first. */
  others?: Ruling[];
}

interface Applicable {
  rule: Rule;
  ruling: Ruling;
  test(args: JsonObject): Verdict;
}

export const OUT_OF_REACH = "this token, which does not cover that source";
export const BUILT_IN_SOURCES = ["sluice", "skills"];

export function matchesAny(patterns: string[], names: string[]): boolean {
  return patterns.some((pattern) => names.some((name) => matchesPattern(pattern, name)));
}

/** Whether the caller's token covers a source. */
export function reaches({ sources }: Pick<Caller, "sources">, { name, global }: SourceNames): boolean {
  return !sources || BUILT_IN_SOURCES.includes(name) || matchesAny(sources, [name, global]);
}

/** Of two rulings with the same decision, the second. */
export const stricter = (a: Ruling, b: Ruling): Ruling =>
  DECISIONS.indexOf(b.decision) >= DECISIONS.indexOf(a.decision) ? b : a;

/** A restriction follows an operation through renames and collisions. A permission does not. */
export function appliesTo(rule: Rule, operation: OperationFacts): boolean {
  // A catch-all is about upstreams, and must not take away search and handles.
  if (operation.spec.role === "free" && !rule.match.startsWith(`${operation.entry.name}.`)) return false;
  return matchesAny([rule.match], rule.decision === "allow" ? operation.names : operation.formerNames);
}

/** Only a pattern that starts with `group:` is about groups, so `*-admin` cannot be met by joining one. */
export function isFor({ callers }: Rule, { name, groups = [] }: Caller): boolean {
  if (!callers) return true;
  const ofGroups = callers.flatMap((pattern) => (pattern.startsWith("group:") ? pattern.slice("group:".length) : []));
  return matchesAny(callers, [name]) || matchesAny(ofGroups, groups);
}

export const isUnconditional = ({ when, maxPerRun }: Rule): boolean => !when?.length && !maxPerRun;

/** Conditions see the arguments as sent, so a field that the config renames is looked up under the upstream's name. */
export function asSent(condition: Condition, { override }: OperationFacts): Condition {
  const { field } = condition;
  const renames = Object.entries(override.args ?? {});
  const within = (name: string): boolean => field === name || field.startsWith(`${name}.`);
  const [ours, theirs] = (!renames.some(([, name]) => within(name)) && renames.find(([name]) => within(name))) || [];
  return ours === undefined ? condition : { ...condition, field: theirs + field.slice(ours.length) };
}

/** A parameter's own name can hold dots, but not where the schema has an object of that name. */
function testFor(condition: Condition, { declared }: OperationFacts): ReturnType<typeof compileCondition> {
  const { input, root = input } = declared;
  const { field } = condition;
  const own = Object.hasOwn(membersOf(deref(input, root), root).properties, field);
  return compileCondition(condition, own || !propertyAt(input, field.split(".")[0] ?? "", root));
}

export function labelOf({ match, when, maxPerRun }: Rule, index: number): string {
  const conditions = when?.map(({ field, op, value }) => `${field} ${op} ${stringify(value)}`).join(" and ");
  return `policy.rules[${index}] (${match}${conditions ? ` when ${conditions}` : ""}${maxPerRun ? `, ${maxPerRun} per run` : ""})`;
}

function applicable(rule: Rule, index: number, operation: OperationFacts): Applicable {
  const conditions = (rule.when ?? []).map((condition) => asSent(condition, operation));
  const tests = conditions.map((condition) => testFor(condition, operation));
  const { decision, maxPerRun } = rule;
  const fields = conditions.length ? conditions.map(({ field }) => field) : undefined;
  return {
    rule,
    ruling: {
      decision,
      rule: labelOf(rule, index),
      ruleId: fingerprint(canonical(rule)),
      counted: !!maxPerRun,
      fields,
    },
    test(args) {
      const verdicts = tests.map((test) => test(args));
      return !verdicts.includes(false) && (verdicts.includes("doubt") ? "doubt" : true);
    },
  };
}

const matched = new WeakMap<Policy, WeakMap<OperationFacts, Applicable[]>>();

function rulesFor(policy: Policy, operation: OperationFacts, caller: Caller): Applicable[] {
  if (policy.rules.length === 0) return [];
  const table = matched.get(policy) ?? new WeakMap<OperationFacts, Applicable[]>();
  const rules =
    table.get(operation) ??
    policy.rules.flatMap((rule, index) => (appliesTo(rule, operation) ? applicable(rule, index, operation) : []));
  matched.set(policy, table.set(operation, rules));
  return rules.filter(({ rule }) => isFor(rule, caller));
}

function byDefault(policy: Policy, { effect, spec }: OperationFacts): Ruling {
  return spec.role
    ? { decision: "allow", rule: "built in" }
    : { decision: policy[effect], rule: `policy.${effect}`, byDefault: true };
}

/** The denial of an operation that the caller's token rules out. */
export function outOfScope({ effect, spec, entry }: OperationFacts, caller: Caller): Ruling | undefined {
  if (spec.role) return undefined;
  if (!hasScope(caller, effect)) return { decision: "deny", rule: `this token, which lacks the "${effect}" scope` };
  return reaches(caller, entry) ? undefined : { decision: "deny", rule: OUT_OF_REACH };
}

/** The first rule that matches, or else the default. `counted` has a rule's id once for each use of it in this run. */
export function ruleOn(
  policy: Policy,
  operation: OperationFacts,
  args: JsonObject,
  caller: Caller,
  counted: readonly string[],
): Ruling {
  const usedUp = ({ rule: { maxPerRun }, ruling }: Applicable): boolean =>
    maxPerRun !== undefined && counted.filter((id) => id === ruling.ruleId).length >= maxPerRun;
  const matching: Ruling[] = [];
  for (const each of rulesFor(policy, operation, caller)) {
    const { decision } = each.rule;
    const verdict = each.test(args);
    // Doubt counts against the call.
    if (verdict === false || (verdict === "doubt" && decision === "allow") || usedUp(each)) continue;
    if (decision !== "ask" && matching.length) break;
    matching.push(verdict === "doubt" ? { ...each.ruling, inDoubt: true } : each.ruling);
    if (decision !== "ask") break;
  }
  const [first = byDefault(policy, operation), ...others] = matching;
  return others.length ? { ...first, others } : first;
}

/** Every ruling that a call could get, in the order they are tried. The last holds whatever the arguments are. */
export function possibleRulings(policy: Policy, operation: OperationFacts, caller: Caller): Ruling[] {
  const rulings: Ruling[] = [];
  for (const { rule, ruling } of rulesFor(policy, operation, caller)) {
    rulings.push(ruling);
    if (isUnconditional(rule)) return rulings;
  }
  return [...rulings, byDefault(policy, operation)];
}

/** Every rule that can hold a call, also behind another that asks, and the default if that can. */
export function askingRulings(policy: Policy, operation: OperationFacts, caller: Caller): Ruling[] {
  const rules = rulesFor(policy, operation, caller);
  const end = rules.findIndex(({ rule }) => rule.decision !== "ask" && isUnconditional(rule));
  const reached = rules.slice(0, end === -1 ? undefined : end).map(({ ruling }) => ruling);
  const usual = rules.some(({ rule }) => isUnconditional(rule)) ? [] : [byDefault(policy, operation)];
  return [...reached, ...usual].filter(({ decision }) => decision === "ask");
}

/** Whether the policy denies a caller all that a source could list. False where that depends on its listing. */
export function deniesSource(policy: Policy, { name, global }: SourceNames, caller: Caller): boolean {
  const prefixes = [`${name}.`, `${global}.`];
  for (const rule of policy.rules.filter((each) => isFor(each, caller))) {
    const [head = ""] = rule.match.split("*");
    const mayMatch = prefixes.some((prefix) => head.startsWith(prefix) || prefix.startsWith(head));
    if (rule.decision !== "deny" && mayMatch) return false;
    const matchesAll = rule.match.endsWith("*") && matchesAny([rule.match], prefixes);
    if (rule.decision === "deny" && matchesAll && isUnconditional(rule)) return true;
  }
  return policy.read === "deny" && policy.write === "deny" && policy.destructive === "deny";
}
