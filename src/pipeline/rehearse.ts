import { asSluiceError, SluiceError } from "../core/errors.ts";
import { isObject, stringifyForm } from "../core/json.ts";
import { hasPlaceholder, placeholderFor } from "../core/placeholder.ts";
import type { Guard } from "../policy/guard.ts";
import { judge } from "../policy/judge.ts";
import type { Ruling } from "../policy/rules.ts";
import { Mismatch } from "../schema/fault.ts";
import { checkArguments } from "../schema/validate.ts";
import { noteAnswerer, toResponded, toSending, wasAsked } from "../store/call-state.ts";
import type { ApprovalParts } from "./approval.ts";
import { type Call, compose, type Handler, type Judged, type Step } from "./call.ts";
import { enforce } from "./enforce.ts";
import { grantsFor, termsOf } from "./facts.ts";
import { recordArguments } from "./record.ts";
import { asObject, leewayOf, settleArguments } from "./validate.ts";

/** A placeholder has no type yet, and a masked value is not the real one, so a mismatch here proves nothing. */
function takeArguments(guard: Guard): Step {
  return (call, next) => {
    const { operation } = call;
    const given = asObject(operation, call.given);
    const checked = checkArguments(given, operation.schemas, "quick", () => leewayOf(operation, given, guard));
    settleArguments(call, !checked || checked.result instanceof Mismatch ? given : checked.result);
    return next(call);
  };
}

/** Only a skill is entered, since all that it does is run a script. */
async function pretend(call: Call): ReturnType<Handler> {
  const { provider, spec, source } = call.operation;
  toSending(call.record, false);
  const entered = source === "skills" && spec.role === "relay";
  const value = entered ? (await provider.invoke(spec, call.args, call)).value : placeholderFor(call.record.n);
  toResponded(call.record);
  return { json: value === undefined ? "" : stringifyForm(value), raw: false };
}

/** Whether a rule's conditions look at a part of a result that is not known yet. */
function dependsOnResult({ fields = [] }: Ruling, args: unknown): boolean {
  return fields.some((field) => {
    let value = args;
    for (const key of field.split(".")) {
      if (!isObject(value) || !Object.hasOwn(value, key)) break;
      value = value[key];
    }
    return hasPlaceholder(stringifyForm(value));
  });
}

/**
 * A person who is shown a placeholder has not seen the value that a rule asks about. So such a rule does not count as
 * shown: the call counts as held only by what holds it whatever its arguments, and the rule asks again with the real value.
 */
function asShown(guard: Guard, call: Call, judged: Judged): Judged {
  const held = judged.judgement.held.flatMap(({ operation, ruling }) => {
    const shown = dependsOnResult(ruling, call.args) ? guard.rulings(operation, call.caller).at(-1) : ruling;
    return shown?.decision === "ask" ? { operation, ruling: shown } : [];
  });
  return { ...judged, judgement: { ...judged.judgement, held } };
}

/**
 * The way of a call while its script is followed ahead: it is judged as a real one is, and never sent. A call that would
 * need a person is left with `terms` and no answer. No plan covers it, since the new plan replaces the one in force.
 */
export function createRehearsal({ guard, logins, grants, secrets }: ApprovalParts): Handler {
  const judgeOnly = compose([takeArguments(guard), recordArguments(secrets), enforce(guard)], async (call) => {
    const { record, ledger } = call;
    if (call.judged?.judgement.decision === "ask") {
      const judged = asShown(guard, call, call.judged);
      record.terms = await termsOf(call, judged, logins);
      const consent = {
        call: { n: record.n, round: 0, hasWaited: false },
        ...{ terms: record.terms, grants: await grantsFor(call, judged, grants), entries: [], ledger },
      };
      const { answer } = judge(judged.facts, judged.policies, consent).cover ?? {};
      noteAnswerer(record, answer && { at: Date.now(), ...answer });
    }
    return { json: "", raw: false };
  });
  return async (call) => {
    const { record, operation } = call;
    if (!wasAsked(record))
      await Promise.resolve(call)
        .then(judgeOnly)
        .catch((error: unknown) => {
          if (!guard.alwaysDenies(operation, call.caller) && hasPlaceholder(stringifyForm(call.given))) {
            const message = `Whether ${operation.path} can be called there depends on a result.`;
            call.stopRun(new SluiceError("cancelled", message, { line: record.line }));
          }
          throw asSluiceError(error);
        });
    return pretend(call);
  };
}
