// Formats 1 and 2 kept each answer on the calls that it named, and a pause's plan on its first waiting call. This file
// reads those into the ledger's form. It changes no row, so a run can have answers of both forms.
import type { Effect } from "../core/outcome.ts";
import type { Answer, Coverage, Ledger, Listed, Pause, PlanEntry, Terms } from "./ledger.ts";
import { isDefault, reasonOf, requestHash, withinShownEffects } from "./reasons.ts";
import type { CallRecord } from "./records.ts";

interface Asked {
  subjects: string[];
  target: string;
  login?: string;
}

interface Forecast {
  id: string;
  after: number;
  calls?: (Omit<PlanEntry, "terms"> & { asked?: Asked })[];
  operations: Omit<Listed, "reasons" | "stillAsks">[];
  mayCall: string[];
  stopped?: string;
}

export interface EarlierAnswer extends Pick<Answer, "approved" | "by" | "at" | "reason"> {
  forRun?: boolean;
  wider?: { covers: "plan" | "script" | "always"; forecast: string };
  /** On a call that a plan let through: the entry that it used up. */
  foreseen?: string;
}

/** A call with the keys that earlier formats stored. `given` is the row's own `answer` column. */
export interface EarlierCall extends CallRecord {
  asked?: Asked;
  forecast?: Forecast;
  given?: EarlierAnswer;
  readonly answer?: EarlierAnswer;
}

type Shown = { path: string; effect?: Effect; args?: string; rule?: string; asked?: Asked };

function termsOf({ path, effect = "write", args, rule = `policy.${effect}`, asked }: Shown): Terms {
  const { subjects = [path], target, login } = asked ?? {};
  return {
    holds: subjects.map((subject) => ({ path: subject, reason: reasonOf(rule), login })),
    ...{ target, login, requests: args === undefined ? [] : [requestHash(path, JSON.parse(args))] },
  };
}

/** `shown` are the calls that waited in that pause. The format did not keep why a later call is held. */
function pauseFrom(
  { id, after, calls, operations, mayCall, stopped }: Forecast,
  shown: EarlierCall[],
): Omit<Pause, "epoch"> {
  const listed = operations.map((operation): Listed => {
    const reasons = shown.flatMap((call) => (call.path === operation.path && call.rule ? reasonOf(call.rule) : []));
    const usual = reasonOf(operation.rule ?? `policy.${operation.effect}`);
    return { ...operation, reasons: reasons.length ? [...new Set(reasons)] : [usual], stillAsks: [] };
  });
  const entries = calls?.map(({ asked, ...entry }): PlanEntry => {
    const [rule] = listed.find(({ path }) => path === entry.path)?.reasons ?? [];
    return { ...entry, terms: asked && termsOf({ ...entry, asked, rule }) };
  });
  const asking = [...shown, ...(entries ?? []).filter(({ terms }) => terms)];
  const plan = entries && { after, entries };
  return { id, plan, operations: withinShownEffects(listed, asking), mayCall, stopped };
}

/** The pause of a run that an earlier release paused, if it kept one. */
export function earlierPause(calls: readonly EarlierCall[]): Omit<Pause, "epoch"> | undefined {
  const waiting = calls.filter(({ state }) => state === "waiting");
  const forecast = waiting.find((call) => call.forecast)?.forecast;
  return forecast && pauseFrom(forecast, waiting);
}

function widerCoverage(given: EarlierAnswer, named: EarlierCall[], calls: readonly EarlierCall[]): Coverage {
  if (given.forRun)
    return {
      operations: named.map(termsOf).flatMap(({ holds, target }) => holds.map((hold) => ({ ...hold, target }))),
    };
  const forecast = given.wider && calls.find((call) => call.forecast?.id === given.wider?.forecast)?.forecast;
  if (!forecast) return {};
  const { plan, operations } = pauseFrom(forecast, named);
  if (given.wider?.covers === "plan") return { plan };
  const holds = operations.flatMap(({ path, stamp, login, reasons }) =>
    reasons.map((reason) => ({ path, stamp, login, reason })),
  );
  return { operations: holds.filter(({ reason }) => given.wider?.covers === "script" || !isDefault(reason)) };
}

/** The entries of plans that are used up. A call that one plan let through also uses up its entry in each later plan. */
function usedEntries(answers: Answer[], calls: readonly EarlierCall[]): Ledger["used"] {
  const used: Ledger["used"] = {};
  for (const { n, answer } of calls) if (answer?.foreseen) used[answer.foreseen] = n;
  for (const { shown, covers } of answers)
    for (const { n, path, answer } of calls) {
      if (!answer?.foreseen || answer.foreseen.startsWith(`${shown} `) || n <= (covers.plan?.after ?? n)) continue;
      const entry = covers.plan?.entries.find((each) => each.path === path && !used[`${shown} ${each.n}`]);
      if (entry) used[`${shown} ${entry.n}`] = n;
    }
  return used;
}

/** The answers that an earlier release stored for these calls. Calls that were answered at once make one entry. */
export function earlierLedger(calls: readonly EarlierCall[]): Ledger {
  const groups = new Map<string, [EarlierAnswer, EarlierCall[]]>();
  for (const call of calls) {
    if (!call.given) continue;
    const key = JSON.stringify(call.given);
    groups.set(key, [call.given, [...(groups.get(key)?.[1] ?? []), call]]);
  }
  const answers = [...groups.values()].map(([given, named]): Answer => {
    const { approved, by, at, reason, forRun, wider } = given;
    const leftOut = calls.filter((call) => call.state === "waiting" && call.started <= at && !named.includes(call));
    return {
      ...{ approved, by, at, reason, shown: wider?.forecast, width: wider?.covers ?? (forRun ? "run" : "calls") },
      calls: named.map(({ n }) => ({ n, round: 0 })),
      covers: {
        terms: Object.fromEntries(named.map((call) => [call.n, termsOf(call)])),
        leftOut: leftOut.map((call) => ({ n: call.n, requests: termsOf(call).requests })),
        ...(approved && widerCoverage(given, named, calls)),
      },
    };
  });
  answers.sort((a, b) => a.at - b.at);
  return { answers, used: usedEntries(answers, calls) };
}

/** Gives a call that an earlier release asked about its terms. */
export function withTerms(call: EarlierCall): EarlierCall {
  return call.terms || call.expires === undefined ? call : { ...call, terms: termsOf(call) };
}
