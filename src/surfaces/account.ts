// How a run's fate is put to whoever has only an error, or only text, to go by.
import type { ErrorInfo } from "../core/errors.ts";
import type { Outcome, SetAside, Writes } from "../core/outcome.ts";

export const SET_ASIDE: Record<SetAside, string> = {
  "left out": "has arguments that were left out of an earlier answer",
  "rejected before": "has arguments that were rejected earlier in this run",
  "changed since shown": "was approved, but what it would replace is no longer as it was shown",
};

export const wasAnySent = ({ done, unknown, failed }: Writes): boolean =>
  done.length + unknown.length + failed.length > 0;

/** For a reply to a model, which gets no values that a look-up found. */
export const withoutChange = <Call extends { change?: unknown }>({
  change: _change,
  ...call
}: Call): Omit<Call, "change"> => call;

/** The account of a run's writes, where its error or its waiting calls do not tell all of it. */
export function accountOf({ status, calls, writes }: Outcome): string | undefined {
  if (!writes) return undefined;
  const told =
    status === "paused"
      ? !wasAnySent(writes)
      : status === "failed" && calls.length === 1 && writes.unknown.length + writes.done.length === 0;
  return told ? undefined : writes.summary;
}

/** A run's error, with what one needs who gets nothing else: the run's id, and what became of its writes. */
export function failureOf(outcome: Outcome): ErrorInfo | undefined {
  const { run, error, link } = outcome;
  if (!error) return undefined;
  const separator = error.message.includes("\n") ? "\n" : " ";
  const more = [accountOf(outcome), link && `It is shown at ${link}.`].filter(Boolean);
  return { ...error, message: [error.message, ...more].join(separator), run };
}
