// Puts a paused run's question to a person, and waits for their answer.
import { summaryOf } from "../audit/outcome.ts";
import { planOf } from "../audit/plan.ts";
import { readsOf, writesOf } from "../audit/writes.ts";
import { isSaid, type Said } from "../core/answers.ts";
import type { ApprovalAnswer, ApprovalRequest } from "../core/gateway.ts";
import type { Outcome } from "../core/outcome.ts";
import { delay } from "../core/time.ts";
import { lacksAnswer } from "../store/call-state.ts";
import { attachChanges } from "../store/copies.ts";
import type { Store } from "../store/store.ts";

const POLL_MS = 300;

/** What a person must be shown about a paused run, if any of its calls still lacks an answer. */
export async function approvalRequest(store: Store, { run, status }: Outcome): Promise<ApprovalRequest | undefined> {
  const record = status === "paused" ? await store.run(run) : undefined;
  if (!record) return undefined;
  const all = await store.calls(run);
  await attachChanges(store, run, all.filter(lacksAnswer));
  const calls = all.filter(lacksAnswer).map((call) => summaryOf(record, call));
  if (calls.length === 0) return undefined;
  const { code: script, warnings } = await store.whole(record);
  return { run, script, calls, ...planOf(record, all), writes: writesOf(all), reads: readsOf(all), warnings };
}

/** Which calls, and which plan, a person was shown. */
export interface Shown {
  run: string;
  calls: { n: number }[];
  plan?: { id: string; operations?: unknown[] };
}

/** Resolves when the calls of a request have been answered by another way, such as `sluice approve`. */
export async function answeredElsewhere(store: Store, { run, calls }: Shown, signal: AbortSignal): Promise<void> {
  for (;;) {
    await delay(POLL_MS, signal);
    const open = (await store.calls(run)).filter((call) => lacksAnswer(call) && calls.some(({ n }) => call.n === n));
    if (open.length === 0) return;
  }
}

/** `recorded` is from an asker that has stored the answer itself. `signal` aborts when the question is no longer open. */
export type Ask = (
  request: ApprovalRequest,
  signal: AbortSignal,
) => ApprovalAnswer | Promise<ApprovalAnswer | "recorded">;

/** Asks a person and records what they say. False when they gave no answer, so that the run stays paused. */
export async function askPerson(
  store: Store,
  request: ApprovalRequest,
  ask: Ask,
  record: (answer: Said) => Promise<void>,
  signal?: AbortSignal,
): Promise<boolean> {
  const controller = new AbortController();
  const abort = (): void => controller.abort();
  signal?.addEventListener("abort", abort);
  try {
    const elsewhere = answeredElsewhere(store, request, controller.signal).then(
      () => "recorded" as const,
      () => undefined,
    );
    const answer = await Promise.race([ask(request, controller.signal), elsewhere]);
    if (answer === "recorded") return true;
    if (!isSaid(answer)) return false;
    await record(answer);
    return true;
  } finally {
    signal?.removeEventListener("abort", abort);
    abort();
  }
}
