import { SluiceError } from "../core/errors.ts";
import type { Part } from "../core/source.ts";
import type { Guard } from "../policy/guard.ts";
import { judge } from "../policy/judge.ts";
import { reasonOf } from "../store/reasons.ts";
import type { Call, Step } from "./call.ts";
import { factsOf, subjectsFrom, subjectsOf } from "./facts.ts";

const denied = ({ operation }: Call, rule: string): SluiceError =>
  new SluiceError("denied", `${operation.path} is denied by ${rule}. Nothing was sent.`);

/** A redirect may lead only where the call could have gone by itself, without asking anyone anew. */
function follow(guard: Guard, call: Call, url: string, parts: Part[]): void {
  const { record, operation } = call;
  const policies = guard.policies(false);
  record.request = { url: call.clean?.(url) ?? url };
  for (const subject of subjectsFrom(guard, call, parts, "sent")) {
    const { decision, rule } = judge(factsOf(guard, call, [subject], policies), policies).ruling;
    const askedAlready = subject.operation === operation && reasonOf(rule) === reasonOf(record.rule ?? "");
    if (decision === "allow" || (decision === "ask" && askedAlready)) continue;
    const why = decision === "deny" ? "is denied" : "needs approval";
    throw new SluiceError(
      "denied",
      `${operation.path} was redirected to ${subject.operation.path}, which ${why} by ${rule}.`,
    );
  }
}

/** Judges a call by policy, stores the facts and the ruling with it, and stops it if it is denied. */
export function enforce(guard: Guard): Step {
  return (call, next) => {
    const { record, caller } = call;
    const policies = guard.policies(call.operation.effect !== "read");
    const facts = factsOf(guard, call, subjectsOf(guard, call), policies);
    const judgement = judge(facts, policies);
    const { effect, ruling, counted } = judgement;
    const { scopes, sources, groups } = caller;
    call.judged = { facts, policies, judgement };
    record.effect = effect;
    record.decision = ruling.decision;
    record.rule = ruling.rule;
    record.ruleId = ruling.ruleId;
    record.counted = counted.length ? counted : undefined;
    record.caller = scopes || sources || groups ? { scopes, sources, groups } : undefined;
    if (ruling.decision === "deny") throw denied(call, ruling.rule);
    call.follow = (url, reached) => follow(guard, call, url, reached);
    return next(call);
  };
}

/** An error about arguments describes the operation, which a caller who can never call it must not learn. */
export function denyBeforeExplaining(guard: Guard): Step {
  return async (call, next) => {
    try {
      return await next(call);
    } catch (error) {
      const invalid = !call.judged && error instanceof SluiceError && error.code === "invalid_arguments";
      if (!invalid || !guard.alwaysDenies(call.operation, call.caller)) throw error;
      const { rule = "", ruleId } = guard.rulings(call.operation, call.caller).at(-1) ?? {};
      Object.assign(call.record, { decision: "deny", rule, ruleId });
      throw denied(call, rule);
    }
  };
}
