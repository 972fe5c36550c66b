// The one account of what became of a run's writes. Every surface shows this, and words none of it for itself.
import type { ErrorInfo } from "../core/errors.ts";
import type { Writes } from "../core/outcome.ts";
import { clip } from "../core/text.ts";
import type { CallRecord, CallState } from "../store/records.ts";
import { isBuiltIn } from "./viewer.ts";

type Fate = Exclude<keyof Writes, "summary">;

const IN_WORDS: Record<Fate, string> = {
  done: "done",
  unknown: "of unknown outcome",
  failed: "failed",
  waiting: "waiting",
  notSent: "not sent",
};

const FATES: Record<CallState, Fate> = {
  requested: "notSent",
  waiting: "waiting",
  sending: "unknown",
  responded: "done",
  done: "done",
  withheld: "done",
  failed: "failed",
  denied: "notSent",
  planned: "notSent",
  unknown: "unknown",
};

/** A write that is denied after it has left was redirected to an address that policy forbids. */
function fateOf({ state, write }: CallRecord): Fate {
  if (state === "failed" || state === "denied") return write ? "failed" : "notSent";
  return FATES[state];
}

/** Paths with their counts, as in `shop.refund ×3, mail.send`. */
function counted(calls: CallRecord[]): string {
  const counts = new Map<string, number>();
  for (const { path } of calls) counts.set(path, (counts.get(path) ?? 0) + 1);
  return clip([...counts].map(([path, count]) => (count > 1 ? `${path} ×${count}` : path)).join(", "), 200);
}

/** Built-ins are left out: they change only the caller's own data, or make calls that are listed by themselves. */
export function writesOf(calls: readonly CallRecord[]): Writes | undefined {
  const writes = calls.filter((call) => call.effect !== undefined && call.effect !== "read" && !isBuiltIn(call));
  if (writes.length === 0) return undefined;
  const words: string[] = [];
  const withFate = (fate: Fate): number[] => {
    const found = writes.filter((call) => fateOf(call) === fate);
    if (found.length) words.push(`${found.length} ${IN_WORDS[fate]} (${counted(found)})`);
    return found.map(({ n }) => n);
  };
  return {
    done: withFate("done"),
    unknown: withFate("unknown"),
    failed: withFate("failed"),
    waiting: withFate("waiting"),
    notSent: withFate("notSent"),
    summary: `Writes: ${words.join(", ")}.`,
  };
}

/** A call's error can say that nothing was sent, which is true of that call. As the run's error, it must be true of the run. */
export function runError(error: ErrorInfo, writes: Writes | undefined): ErrorInfo {
  if (!writes || writes.done.length + writes.unknown.length + writes.failed.length === 0) return error;
  const message = error.message
    .replaceAll("Nothing was sent", "That call was not sent")
    .replaceAll("Nothing ran.", "That part did not run.");
  return { ...error, message };
}

/** The reads of upstreams that a run has made, with how often. */
export function readsOf(calls: readonly CallRecord[]): Record<string, number> {
  const counts: Record<string, number> = {};
  for (const call of calls)
    if (call.effect === "read" && call.state === "done" && !isBuiltIn(call))
      counts[call.path] = (counts[call.path] ?? 0) + 1;
  return counts;
}
