// A token that is limited to some sources sees only what lies in those, in its holder's own runs too.
import type { Caller } from "../core/outcome.ts";
import type { CallRecord, RunRecord } from "../store/records.ts";

export interface Viewer {
  caller: Caller;
  /** Whether their token covers the source of a path. Absent when it covers all. */
  reaches?(path: string): boolean;
}

export interface Visible {
  record: RunRecord;
  calls: CallRecord[];
  /** False when the run has to do with other sources too. */
  whole: boolean;
}

const IN_PART =
  "The run also uses sources that this token does not cover, so only its calls to the covered ones are shown.";

const READS_STORED = /^sluice\.(result|query|export|runs|undo|undoSteps|state\.(get|list))$/;

export const isBuiltIn = ({ path }: { path: string }): boolean => /^(sluice|skills)\./.test(path);

/** A script, its logs and its built-in calls can hold data of any source that it uses, so they are shown only with all. */
export function visibleTo({ caller, reaches }: Viewer, record: RunRecord, calls: CallRecord[]): Visible {
  if (!reaches) return { record, calls, whole: true };
  const ownAttempt = ({ decision, args }: CallRecord): boolean =>
    record.caller === caller.name && decision === "deny" && args === undefined;
  const named = record.pause?.sources ?? [];
  // What a built-in has read of other runs, or of the caller's state, may be from any source that the run's token reached.
  const wider = !record.options.token?.sources?.every((source) => caller.sources?.includes(source));
  const readsOthers = ({ path, args = "" }: CallRecord): boolean =>
    READS_STORED.test(path) && !args.includes(`"res_${record.id.slice("run_".length)}_`);
  if (
    !(wider && calls.some(readsOthers)) &&
    calls.every((call) => reaches(call.path) || ownAttempt(call)) &&
    named.every((source) => reaches(`${source}.`))
  )
    return { record, calls, whole: true };
  const { error, pause, options } = record;
  return {
    record: {
      ...record,
      ...{
        code: "",
        apart: undefined,
        options: { dryRun: options.dryRun },
        logs: [],
        warnings: [IN_PART],
        hasValue: false,
      },
      error: error && { code: error.code, message: IN_PART },
      pause: pause && { id: pause.id, epoch: pause.epoch, operations: [], mayCall: [], stopped: IN_PART },
    },
    calls: calls.filter((call) => reaches(call.path) && !isBuiltIn(call)),
    whole: false,
  };
}
