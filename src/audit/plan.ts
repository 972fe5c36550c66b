import { sha256 } from "../core/hash.ts";
import { canonical, parseJson } from "../core/json.ts";
import type { LaterCall, Outcome } from "../core/outcome.ts";
import { inWords } from "../core/placeholder.ts";
import { lacksAnswer } from "../store/call-state.ts";
import { earlierPause } from "../store/earlier-answers.ts";
import type { Pause, PlanEntry } from "../store/ledger.ts";
import { isDefault } from "../store/reasons.ts";
import type { CallRecord, RunRecord } from "../store/records.ts";

export function withoutPlan({ id, epoch }: RunRecord): Pause {
  const stopped = "What the script will do after these calls is not known.";
  return { id: sha256(canonical([id, epoch])).slice(0, 16), epoch, operations: [], mayCall: [], stopped };
}

/** What a paused run shows now. A run that was interrupted, or that format 1 paused, has a pause with no plan. */
export function pauseOf(run: RunRecord, calls: readonly CallRecord[]): Pause | undefined {
  const { status, epoch, pause } = run;
  if (status !== "paused") return undefined;
  if (pause?.epoch === epoch) return pause;
  const earlier = !pause && earlierPause(calls);
  return earlier ? { ...earlier, epoch } : withoutPlan(run);
}

function laterCall({ n, path, effect, args, line, change }: PlanEntry): LaterCall {
  return { n, path, effect, args: parseJson(inWords(args)), line, ...(change && { change }) };
}

/** What is shown of the rest of a run that waits for a person. */
export function planOf(run: RunRecord, calls: readonly CallRecord[]): Pick<Outcome, "ahead" | "plan"> {
  const pause = calls.some(lacksAnswer) && pauseOf(run, calls);
  if (!pause) return {};
  const { id, plan, stopped, mayCall } = pause;
  const operations = pause.operations.map(({ path, effect, summary, rule, reasons, stillAsks }) => ({
    ...{ path, effect, summary, rule },
    ...(!reasons.every(isDefault) && { heldBy: reasons.filter((reason) => !isDefault(reason)) }),
    ...(stillAsks.length > 0 && { stillAsks }),
  }));
  const reads = plan?.entries.filter(({ terms }) => !terms).map(laterCall) ?? [];
  return {
    ...(plan && { ahead: plan.entries.filter(({ terms }) => terms).map(laterCall) }),
    plan: { id, operations, reads, stopped, mayCall },
  };
}
