import { Encoded, parseJson } from "../core/json.ts";
import type { CallSummary, Outcome } from "../core/outcome.ts";
import { SMALL_CHARS } from "../core/task.ts";
import { plural } from "../core/text.ts";
import { lacksAnswer, statusOf } from "../store/call-state.ts";
import { attachChanges } from "../store/copies.ts";
import { type CallRecord, handleOf, type RunRecord, totalUsage } from "../store/records.ts";
import type { Store } from "../store/store.ts";
import { planOf } from "./plan.ts";
import { runError, writesOf } from "./writes.ts";

export function summaryOf(run: RunRecord, call: CallRecord): CallSummary {
  const { n, path, state, ms, error } = call;
  const summary: CallSummary = { n, path, status: statusOf(call) };
  if (state === "waiting" || state === "planned") {
    const { args, effect, line, request, setAside, suspended, change } = call;
    return {
      ...summary,
      args: args === undefined ? undefined : parseJson(args),
      effect,
      line,
      ...(request !== undefined && { request }),
      ...(setAside && { setAside }),
      ...(suspended && { queued: true }),
      ...(change && { change }),
    };
  }
  if (ms !== undefined) summary.ms = ms;
  if (error) summary.error = error;
  else if (state === "done" && !run.erased) summary.result = handleOf(run.id, n);
  return summary;
}

/** `value` is JSON. A large one stays `Encoded`, for the surface to pass on or to parse. */
export function outcomeOf(run: RunRecord, calls: CallRecord[], value: string | undefined): Outcome {
  const outcome: Outcome = {
    status: run.status,
    run: run.id,
    ...(value !== undefined && { value: value.length > SMALL_CHARS ? new Encoded(value) : JSON.parse(value) }),
    ...(value !== undefined && !run.erased && { result: handleOf(run.id, 0) }),
    logs: [...run.logs],
    warnings: [...run.warnings],
    calls: calls.map((call) => summaryOf(run, call)),
    ...planOf(run, calls),
  };
  if (calls.some(({ usage }) => usage)) outcome.usage = totalUsage(calls);
  const writes = writesOf(calls);
  if (writes) outcome.writes = writes;
  if (run.error) outcome.error = runError(run.error, writes);
  if (run.status === "paused") outcome.error = { code: "approval_required", message: pausedMessage(run, calls) };
  return outcome;
}

/** The outcome as the store has it. */
export async function storedOutcome(store: Store, record: RunRecord): Promise<Outcome> {
  const value = record.hasValue ? await store.result(record.id, 0) : undefined;
  const calls = await store.calls(record.id);
  await attachChanges(
    store,
    record.id,
    calls.filter(({ state }) => state === "waiting" || state === "planned"),
  );
  const outcome = outcomeOf(record, calls, value?.json);
  if (record.hasValue && !value) outcome.warnings.push("The run's value is no longer stored.");
  return outcome;
}

function pausedMessage({ id }: RunRecord, calls: CallRecord[]): string {
  const waiting = calls.filter(lacksAnswer);
  const answered = calls.some(({ state, answer, suspended }) => state === "waiting" && answer && !suspended);
  if (waiting.length === 0 && !answered && calls.some(({ suspended }) => suspended))
    return `The run ${id} is paused, because its caller's token has expired. Resume it with a new token.`;
  if (waiting.length === 0) return `The run ${id} is paused, and can be resumed.`;
  const what = waiting.length === 1 ? `${waiting[0]?.path} needs` : `${plural(waiting.length, "call")} need`;
  return `${what} a person's approval. They can give it with \`sluice approve ${id}\`; then resume the run.`;
}
