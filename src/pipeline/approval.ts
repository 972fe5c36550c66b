import { SluiceError } from "../core/errors.ts";
import type { Grants } from "../policy/grants.ts";
import { judge } from "../policy/judge.ts";
import { noteAnswerer, toWaiting, toWaitingAgain, wasAsked } from "../store/call-state.ts";
import { callHash } from "../store/reasons.ts";
import type { Store } from "../store/store.ts";
import { type Call, compose, Held, type Judged, type Step } from "./call.ts";
import { type ChangeStepParts, showChange } from "./change.ts";
import { enforce } from "./enforce.ts";
import { grantsFor, termsOf } from "./facts.ts";
import type { LoginPrompts } from "./login.ts";
import { matchingEntries } from "./plan-match.ts";

export interface ApprovalParts extends ChangeStepParts {
  logins: LoginPrompts;
  grants: Grants;
  store: Store;
}

/** Resolves if an answer covers the call. Otherwise the call waits, or ends as rejected. */
async function requireCover(parts: ApprovalParts, call: Call, judged: Judged): Promise<void> {
  const { logins, guard, grants, store } = parts;
  const { record, ledger } = call;
  const { n, round = 0, path } = record;
  const warn = (id: string, operation: string): void =>
    call.warn(
      `${id} no longer covers ${operation}: the operation, or its source's address or credential, has changed.`,
    );
  const consent = {
    call: { n, round, hasWaited: wasAsked(record) },
    terms: await termsOf(call, judged, logins),
    grants: await grantsFor(call, judged, grants, warn),
    entries: await matchingEntries(call, store),
    ledger,
  };
  // Nothing waits from here on, so two calls cannot use one entry of a plan.
  const { answer, uses, lapsed, setAside } = judge(judged.facts, judged.policies, consent).cover ?? {};
  record.terms = consent.terms;
  if (answer) noteAnswerer(record, { at: Date.now(), ...answer });
  if (uses) ledger.used[uses] = n;
  if (answer?.approved && !consent.call.hasWaited) {
    const hash = callHash(record);
    record.watch = ledger.answers.findLast(({ covers }) => covers.watches?.[hash])?.covers.watches?.[hash];
  }
  if (answer?.approved) return;
  if (answer)
    throw new SluiceError(
      "rejected",
      `${path} was rejected by ${answer.by}${answer.reason ? `: ${answer.reason}` : "."} Nothing was sent.`,
    );
  const { approvalTtlMs } = guard.policy;
  if (lapsed || !consent.call.hasWaited) await showChange(parts, call);
  if (lapsed) {
    const what = "its effect, its method or address, its source's credential, or the text of its skill";
    call.warn(`${path} needs approval again: ${what} has changed.`);
    toWaitingAgain(record, approvalTtlMs);
  } else toWaiting(record, approvalTtlMs, setAside);
  throw new Held("waiting");
}

/** Holds a call that needs a person. One that has waited needs its answer even if policy would allow it by now. */
export function requireApproval(parts: ApprovalParts): Step {
  return (call, next) => {
    const { judged, record } = call;
    if (!judged) throw new Error(`${record.path} has not been judged.`);
    if (judged.judgement.decision === "ask" || wasAsked(record))
      return requireCover(parts, call, judged).then(() => next(call));
    if (record.answer) noteAnswerer(record, undefined);
    return next(call);
  };
}

/** A call can wait long for its turn. If policy was edited or a grant may have been revoked meanwhile, it is judged again. */
export function judgeAfterWaiting(parts: ApprovalParts): Step {
  const steps = [enforce(parts.guard), requireApproval(parts)];
  return (call, next) => {
    if (!call.operation.entry.common.rateLimit) return next(call);
    const same = call.judged?.policies === parts.guard.policies(call.effect !== "read") && !call.record.answer?.grants;
    return same ? next(call) : compose(steps, next)(call);
  };
}
