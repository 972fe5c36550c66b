// Decides a call from plain data, and does nothing else: the pipeline gathers the facts and acts on the judgement.
// A call amounts to one or more subjects. Each gets a ruling from the run's limits, the caller's token and the policy,
// and the strictest ruling is the call's. Where that is to ask, `cover.ts` looks for an answer in the ledger.
import type { JsonObject } from "../core/json.ts";
import { type Caller, type Decision, EFFECTS, type Effect } from "../core/outcome.ts";
import { type Consent, type Cover, coverOf } from "./cover.ts";
import { matchesAny, type OperationFacts, outOfScope, type Policy, type Ruling, ruleOn, stricter } from "./rules.ts";

/** An operation that a call amounts to, with its arguments. */
export interface Subject<Operation extends OperationFacts = OperationFacts> {
  operation: Operation;
  args: JsonObject;
  /**
   * - `sent`: the call itself, or one of its parts, such as a field of a GraphQL document.
   * - `whole`: a call whose parts carry its effect. Only a rule that names it counts.
   * - `alias`: another operation that the upstream may take it for. It can make the decision stricter, never looser.
   * - `spelling`: the same operation with its arguments written another way. Only a rule with conditions counts.
   */
  as: "sent" | "whole" | "alias" | "spelling";
  /** Of an alias that the call narrows: the operation that a person is asked about. The call uses up the alias's `maxPerRun`. */
  narrowedTo?: Operation;
}

export interface Facts<Operation extends OperationFacts = OperationFacts> {
  caller: Caller;
  subjects: Subject<Operation>[];
  readOnly: boolean;
  /** Lists of patterns from the run and from the skills that the call is inside. It must match each list. */
  only: string[][];
  /** The id of a `maxPerRun` rule, once for each time that the run's other calls have used it. */
  counted: readonly string[];
}

export interface Judgement<Operation extends OperationFacts = OperationFacts> {
  /** What is to happen. A call that policy holds and an answer covers is allowed. */
  decision: Decision;
  /** What the limits, the token and the policy say, before any answer. */
  ruling: Ruling;
  effect: Effect;
  /** The `maxPerRun` rules that the call uses up. */
  counted: string[];
  /** The subjects that need a person, once for each rule that asks about them. */
  held: { operation: Operation; ruling: Ruling }[];
  /** What the ledger says, when it was given. */
  cover?: Cover;
}

const ALLOWED: Ruling = { decision: "allow", rule: "its parts" };

function beyondLimits({ readOnly, only }: Facts, { operation, as }: Subject): Ruling | undefined {
  const { effect, spec, entry, names } = operation;
  if (readOnly && effect !== "read" && spec.role !== "relay" && as !== "whole")
    return { decision: "deny", rule: "read-only mode" };
  const outside = spec.role && entry.name === "sluice" ? undefined : only.find((list) => !matchesAny(list, names));
  return outside && { decision: "deny", rule: `this run, which may only call ${outside.join(", ") || "built-ins"}` };
}

/** Of two policies' rulings with the same decision, a rule outranks a default, and otherwise the first stands. */
const decisive = (a: Ruling, b: Ruling): Ruling => (a.byDefault && !b.byDefault ? stricter(a, b) : stricter(b, a));

/** `policies` has more than one while an edit of the config is not in force. A call must then pass each. */
export function judge<Operation extends OperationFacts>(
  facts: Facts<Operation>,
  policies: readonly Policy[],
  consent?: Consent,
): Judgement<Operation> {
  const counted: string[] = [];
  const ofWider: string[] = [];
  const held: Judgement<Operation>["held"] = [];
  let strictest = ALLOWED;
  let rank = 0;
  for (const subject of facts.subjects) {
    const { operation, args, as, narrowedTo } = subject;
    const counts = as === "sent" || as === "whole" || narrowedTo !== undefined;
    const denial = beyondLimits(facts, subject) ?? outOfScope(operation, facts.caller);
    const used = counts && counted.length ? [...facts.counted, ...counted] : facts.counted;
    const rulings = denial ? [denial] : policies.map((policy) => ruleOn(policy, operation, args, facts.caller, used));
    const ids = counts ? rulings.flatMap((ruling) => (ruling.counted && ruling.ruleId) || []) : [];
    if (ids.length) (narrowedTo ? ofWider : counted).push(...new Set(ids));
    if (as === "sent" || as === "alias") rank = Math.max(rank, EFFECTS.indexOf(operation.effect));
    const found = rulings.reduce(decisive);
    if (as === "spelling" && !found.fields) continue;
    const ruling: Ruling = as === "whole" && found.byDefault ? { ...found, decision: "allow" } : found;
    if (ruling.decision === "ask")
      held.push(
        ...[ruling, ...(ruling.others ?? [])].map((each) => ({ operation: narrowedTo ?? operation, ruling: each })),
      );
    strictest = stricter(strictest, ruling);
  }
  // A rule that matches both operations is used once.
  for (const id of ofWider) if (!counted.includes(id)) counted.push(id);
  const effect = EFFECTS[rank] ?? "read";
  const judgement = { decision: strictest.decision, ruling: strictest, effect, counted, held };
  if (!consent || strictest.decision === "deny") return judgement;
  const cover = coverOf(consent, effect);
  const decision = cover.answer ? (cover.answer.approved ? "allow" : "deny") : "ask";
  return { ...judgement, decision, cover };
}
