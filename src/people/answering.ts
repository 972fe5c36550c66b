// Turns what a person said into an entry of the ledger. The entry holds all that it covers, copied from what the run
// showed, so nothing has to be worked out again later. It sends nothing: resuming does that.
import { findVisible } from "../audit/find.ts";
import { summaryOf } from "../audit/outcome.ts";
import { pauseOf } from "../audit/plan.ts";
import type { Viewer } from "../audit/viewer.ts";
import { runError, writesOf } from "../audit/writes.ts";
import { fromInfo, SluiceError } from "../core/errors.ts";
import type { AnswerOptions, StandingGrant } from "../core/gateway.ts";
import { type CallSummary, hasScope } from "../core/outcome.ts";
import { isOverdue, lacksAnswer, wasAsked } from "../store/call-state.ts";
import type { Answer, Coverage, Listed, Pause, Width } from "../store/ledger.ts";
import { callHash, isDefault } from "../store/reasons.ts";
import type { CallRecord, RunRecord } from "../store/records.ts";
import type { Store } from "../store/store.ts";

/** Stores standing grants for these operations, and says how to take them back. */
export type Give = (
  run: RunRecord,
  by: string,
  operations: Listed[],
  wholeSource: boolean,
) => Promise<{ given: StandingGrant[]; undo(): Promise<unknown> }>;

export interface Answered {
  calls: CallSummary[];
  /** What else the answer covers: how many later calls, or which operations. */
  ahead?: number;
  operations?: string[];
  grants?: StandingGrant[];
  /** For each of those operations, the rules and defaults whose asking it replaces. Any other goes on asking. */
  replaces?: Record<string, string[]>;
  /** The numbers of the calls that still wait for an answer. */
  waiting?: number[];
  /** Calls that it named, but which had been answered already. It does not cover them. */
  already?: { n: number; approved: boolean; by: string }[];
}

const refused = (why: string, approved = true): SluiceError =>
  new SluiceError("usage", `${why} Nothing was ${approved ? "approved" : "rejected"}.`);

function widthOf(options: AnswerOptions): Width {
  const [width, second] = (["plan", "script", "always"] as const).filter((name) => options[name]);
  if (second || (width && options.forRun))
    throw new SluiceError("usage", "Choose one of plan, script, always and for the run.");
  if (options.wholeSource && width !== "always") throw new SluiceError("usage", "The whole source goes with always.");
  return width ?? (options.forRun ? "run" : "calls");
}

/** What an approval covers besides the calls that it names. */
function widerCoverage(width: Width, pause: Pause | undefined, chosen: CallRecord[]): Coverage {
  const known = [pause?.skills, ...chosen.map(({ terms }) => terms?.skills)].filter(Boolean);
  const skills = known.length ? Object.assign({}, ...known) : undefined;
  const entries = pause?.plan?.entries ?? [];
  const watches = Object.fromEntries(
    entries.toReversed().flatMap((entry) => (entry.watch ? [[callHash(entry), entry.watch]] : [])),
  );
  if (width === "run") {
    // A call of an earlier release has no stamp, and is bound by its target instead.
    const operations = chosen.flatMap(({ terms }) =>
      (terms?.holds ?? []).map((hold) => (hold.stamp ? hold : { ...hold, target: terms?.target })),
    );
    return { operations, skills, watches };
  }
  if (!pause || width === "calls") return {};
  if (width === "plan")
    return {
      plan: pause.plan && {
        ...pause.plan,
        entries: entries.map(({ change: _change, watch: _watch, ...entry }) => entry),
      },
      watches,
    };
  const holds = pause.operations.flatMap(({ path, stamp, login, reasons }) =>
    reasons.map((reason) => ({ path, stamp, login, reason })),
  );
  // Where a grant can be given, "always" rests on it alone, so that revoking it takes effect at once.
  return { operations: holds.filter(({ reason }) => width === "script" || !isDefault(reason)), skills, watches };
}

function nothingWaiting({ id, status }: RunRecord, asked: CallRecord[]): SluiceError {
  const last = asked.findLast(({ answer }) => answer)?.answer;
  const why = last ? `It was already ${last.approved ? "approved" : "rejected"} by ${last.by}.` : `It is ${status}.`;
  return new SluiceError("usage", `Nothing in ${id} is waiting for an answer. ${why}`);
}

function confirmation({ width, covers }: Answer, pause: Pause | undefined): Omit<Answered, "calls"> {
  if (width === "calls") return {};
  if (width === "plan") return { ahead: covers.plan?.entries.filter(({ terms }) => terms).length ?? 0 };
  const replaces: Record<string, string[]> = {};
  const covered =
    width === "run" ? covers.operations?.map(({ path, reason }) => ({ path, reasons: [reason] })) : pause?.operations;
  for (const { path, reasons } of covered ?? []) replaces[path] = [...new Set([...(replaces[path] ?? []), ...reasons])];
  return { operations: Object.keys(replaces), replaces };
}

/** One try. Undefined when the run changed between reading it and storing the answer. */
async function tryAnswer(
  { store, give }: { store: Store; give: Give },
  id: string,
  approved: boolean,
  options: AnswerOptions,
  viewer: Viewer,
): Promise<Answered | undefined> {
  const { record, calls, whole, next } = await findVisible(store, id, viewer, "approve", "admin");
  if (!hasScope(viewer.caller, "approve"))
    throw new SluiceError("denied", 'This token cannot answer for a person: it lacks the "approve" scope.');
  const unknown = options.calls?.find((n) => !calls.some((call) => call.n === n && wasAsked(call)));
  if (unknown !== undefined) throw new SluiceError("not_found", `Call ${unknown} of ${id} has not asked for approval.`);
  const asked = calls.filter((call) => wasAsked(call) && (options.calls?.includes(call.n) ?? true));
  const chosen = record.status === "paused" || record.status === "running" ? asked.filter(lacksAnswer) : [];
  if (record.error?.code === "expired" || chosen.some(isOverdue)) {
    const message = `The time to answer ${id} has passed (policy.approvalTtlMs). Nothing was sent.`;
    throw fromInfo(runError({ code: "expired", message, run: id }, writesOf(calls)));
  }
  const width = approved ? widthOf(options) : "calls";
  const pause = pauseOf(record, calls);
  const stale = options.shown !== undefined && options.shown !== pause?.id;
  if (chosen.length === 0) throw nothingWaiting(record, asked);
  if (stale) throw refused(`${id} has moved on since that was shown. Look at it again.`, approved);
  const others = calls.filter((call) => lacksAnswer(call) && !chosen.includes(call));
  if (width !== "calls" && width !== "run") {
    if (!whole)
      throw refused(`${id} also uses sources that this token does not cover, so "${width}" is not for it to say.`);
    if (!pause?.plan && !pause?.operations.length)
      throw refused(`${id} has no plan, so only its waiting calls can be answered, or their operations for the run.`);
    if (others.length)
      throw refused(`"${width}" answers for all the waiting calls, so it cannot go with a choice of them.`);
  }
  const by = options.by ?? viewer.caller.name;
  // Grants come first, since the run may go on the moment that it has its answer.
  const grants =
    width === "always" ? await give(record, by, pause?.operations ?? [], options.wholeSource === true) : undefined;
  const answer: Answer = {
    ...{ approved, by, at: Date.now(), reason: options.reason, shown: pause?.id, width },
    calls: chosen.map(({ n, round = 0 }) => ({ n, round })),
    grants: grants?.given.map((grant) => grant.id),
    covers: {
      terms: Object.fromEntries(chosen.flatMap(({ n, terms }) => (terms ? [[n, terms]] : []))),
      leftOut: approved ? others.map(({ n, terms }) => ({ n, requests: terms?.requests ?? [] })) : undefined,
      ...widerCoverage(width, pause, chosen),
    },
  };
  const stored = await store.answer(record, next, answer).catch(async (error: unknown) => {
    await grants?.undo();
    throw error;
  });
  if (!stored) return grants?.undo().then(() => undefined);
  const already = asked.flatMap(({ n, answer: earlier }) =>
    options.calls && earlier ? { n, approved: earlier.approved, by: earlier.by } : [],
  );
  return {
    already: already.length ? already : undefined,
    calls: chosen.map((call) => summaryOf(record, call)),
    ...confirmation(answer, pause),
    grants: grants?.given,
    waiting: others.length ? others.map(({ n }) => n) : undefined,
  };
}

/** Records a person's answer to the calls that are waiting in a run. Of two answers at once, the second sees the first. */
export async function answerRun(...request: Parameters<typeof tryAnswer>): Promise<Answered> {
  for (;;) {
    const answered = await tryAnswer(...request);
    if (answered) return answered;
  }
}
