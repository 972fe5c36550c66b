import { Encoded, parseJson, quoteLargeIntegers } from "../core/json.ts";
import type { CallStatus, ModelUsage, Outcome } from "../core/outcome.ts";
import { SMALL_CHARS } from "../core/task.ts";
import { hasEnded, statusOf } from "../store/call-state.ts";
import { attachChanges } from "../store/copies.ts";
import { type CallRecord, handleOf, type LookUp, type RunRecord } from "../store/records.ts";
import type { Store } from "../store/store.ts";
import { planOf } from "./plan.ts";
import type { Visible } from "./viewer.ts";
import { readsOf, runError, writesOf } from "./writes.ts";

export type RunEntry = Pick<
  RunRecord,
  "caller" | "client" | "status" | "ms" | "language" | "hash" | "error" | "fetched" | "returned"
> & {
  run: string;
  started: string;
  script: string;
  callCount: number;
  /** In lists: the first few operations that it called, and how often. */
  operations?: Record<string, number>;
  /** In lists: how many of its calls failed, were denied or have an unknown outcome. */
  failedCalls?: number;
  dryRun?: boolean;
  /** The A2A context that it was started in. */
  context?: string;
};

export type CallEntry = Pick<
  CallRecord,
  | "n"
  | "path"
  | "effect"
  | "line"
  | "ms"
  | "decision"
  | "rule"
  | "ruleId"
  | "caller"
  | "setAside"
  | "change"
  | "request"
  | "error"
> & {
  status: CallStatus;
  started: string;
  /** The number of the call that this one was made inside. */
  parent?: number;
  args?: unknown;
  queued?: boolean;
  /** It has not ended, and its run is going on. Its `status` is `unknown` until then. */
  underWay?: boolean;
  /** The reads that were made for it. */
  lookUps?: (Omit<LookUp, "args" | "started"> & { args?: unknown; started: string })[];
  usage?: ModelUsage;
  answerHash?: string;
  result?: string;
  expires?: string;
  approved?: boolean;
  approver?: string;
  /** When they answered. */
  answered?: string;
  /** What they gave as their reason. */
  reason?: string;
  /** The standing grants that let it through, and those that its answer gave. */
  grants?: string[];
  gave?: string[];
};

export interface RunDetail extends RunEntry, Pick<Outcome, "ahead" | "plan" | "writes"> {
  input?: unknown;
  /** The token covers only some of its sources, so its script, value and other calls are left out. */
  inPart?: boolean;
  /** Of a single run: the latest undo of it that was started. */
  undo?: string;
  result?: string;
  /** The reads of upstreams that it has made, with how often. */
  reads: Record<string, number>;
  logs: string[];
  warnings: string[];
  calls: CallEntry[];
}

/** Large ones stay text, for a surface to pass on. */
const argumentsOf = (json: string): unknown =>
  json.length > SMALL_CHARS ? new Encoded(quoteLargeIntegers(json)) : parseJson(json);

/** Taking a masked number out of JSON can leave text that is not JSON. */
function lenient(json: string): unknown {
  try {
    return parseJson(json);
  } catch {
    return json;
  }
}

const iso = (time: number): string => new Date(time).toISOString();

export function entryOf(record: RunRecord): RunEntry {
  const { caller, client, status, ms, language, hash, error, fetched, returned } = record;
  return {
    ...{ run: record.id, caller, status, started: iso(record.started), ms, language, script: record.code, hash },
    ...{ client, callCount: record.calls, error, fetched, returned },
    ...{ dryRun: record.options.dryRun, context: record.options.context },
  };
}

/** `withChange` picks the calls whose change is read and shown. */
export async function runDetail(
  store: Store,
  { record, calls, whole: seesAll }: Visible,
  withChange: (call: CallRecord) => boolean,
): Promise<RunDetail> {
  await attachChanges(store, record.id, calls.filter(withChange));
  const goesOn = record.status === "running" || (record.status === "paused" && !record.abandoned);
  const numbers = new Map(calls.map(({ key, n }) => [key, n]));
  const entry = (call: CallRecord): CallEntry => {
    const { n, key, path, state, effect, line, ms, decision, rule, args, request, error, expires, answer } = call;
    return {
      ...{ n, path, status: statusOf(call), effect, line, started: iso(call.started), ms, decision, rule },
      ...{
        ruleId: call.ruleId,
        caller: call.caller,
        setAside: call.setAside,
        queued: call.suspended,
        underWay: (goesOn && !hasEnded(call) && state !== "waiting") || undefined,
        change: call.change,
      },
      lookUps: call.lookUps?.map((each) => ({
        ...each,
        args: each.args && lenient(each.args),
        started: iso(each.started),
      })),
      ...{ request, error, usage: call.usage, answerHash: call.answerHash },
      parent: numbers.get(key.slice(0, Math.max(0, key.lastIndexOf(".")))),
      args: args === undefined ? undefined : argumentsOf(args),
      result: state === "done" && !record.erased ? handleOf(record.id, n) : undefined,
      expires: state === "waiting" && expires !== undefined ? iso(expires) : undefined,
      approved: answer?.approved,
      approver: answer?.by,
      answered: answer && iso(answer.at),
      reason: answer?.reason,
      grants: answer?.grants,
      gave: answer?.gave,
    };
  };
  const result = record.hasValue && !record.erased ? handleOf(record.id, 0) : undefined;
  const writes = writesOf(calls);
  const whole = await store.whole(record);
  return {
    ...entryOf(whole),
    input: whole.options.input,
    inPart: !seesAll || undefined,
    error: record.error && runError(record.error, writes),
    writes,
    reads: readsOf(calls),
    result,
    logs: record.logs,
    warnings: record.warnings,
    calls: calls.map(entry),
    ...planOf(record, calls),
  };
}
