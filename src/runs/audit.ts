import { SluiceError } from "../core/errors.ts";
import { parseJson } from "../core/json.ts";
import { type Caller, hasScope, type ModelUsage, type Scope } from "../core/outcome.ts";
import { type CallRecord, handleOf, type RunRecord } from "../store/records.ts";
import type { RunFilter, Store } from "../store/store.ts";

/** A run whose process has died is paused: it can be resumed, and nothing else will move it. */
async function current(store: Store, record: RunRecord): Promise<RunRecord> {
  if (record.status !== "running" || (await store.db.isAlive(record.owner))) return record;
  return (await store.claim(record, "paused")) ?? (await store.run(record.id)) ?? record;
}

/**
 * A run of the caller's own. `admin` opens everyone's, and `approve` everyone's that has waited for a person.
 * Any other run is not found, so that its existence stays private too.
 */
export async function findRun(store: Store, id: string, caller: Caller, ...opening: Scope[]): Promise<RunRecord> {
  const record = await store.run(id);
  const opens = async (scope: Scope): Promise<boolean> =>
    opening.includes(scope) &&
    hasScope(caller, scope) &&
    (scope === "admin" || (await store.calls(id)).some(({ expires }) => expires !== undefined));
  if (record && (record.caller === caller.name || (await opens("admin")) || (await opens("approve"))))
    return current(store, record);
  throw new SluiceError("not_found", `There is no run ${id}. \`sluice runs\` lists them.`);
}

export type RunEntry = Pick<
  RunRecord,
  "caller" | "status" | "ms" | "language" | "hash" | "error" | "fetched" | "returned"
> & {
  run: string;
  started: string;
  script: string;
  callCount: number;
  dryRun?: boolean;
};

export type CallEntry = Pick<
  CallRecord,
  "n" | "path" | "status" | "effect" | "line" | "ms" | "decision" | "rule" | "request" | "error"
> & {
  started: string;
  /** The number of the call that this one was made inside. */
  parent?: number;
  args?: unknown;
  usage?: ModelUsage;
  answerHash?: string;
  result?: string;
  expires?: string;
  approved?: boolean;
  approver?: string;
  /** When they answered. */
  answered?: string;
};

export interface RunDetail extends RunEntry {
  result?: string;
  logs: string[];
  warnings: string[];
  calls: CallEntry[];
}

const iso = (time: number): string => new Date(time).toISOString();

function entryOf({
  id,
  caller,
  status,
  started,
  ms,
  language,
  code,
  hash,
  calls,
  error,
  fetched,
  returned,
  options,
}: RunRecord): RunEntry {
  return {
    run: id,
    caller,
    status,
    started: iso(started),
    ms,
    language,
    script: code,
    hash,
    callCount: calls,
    error,
    fetched,
    returned,
    dryRun: options.dryRun,
  };
}

export async function runDetail(store: Store, record: RunRecord): Promise<RunDetail> {
  const calls = await store.calls(record.id);
  const numbers = new Map(calls.map(({ key, n }) => [key, n]));
  const entry = ({
    n,
    key,
    path,
    status,
    effect,
    line,
    started,
    ms,
    decision,
    rule,
    args,
    request,
    error,
    expires,
    answer,
    usage,
    answerHash,
  }: CallRecord): CallEntry => ({
    ...{ n, path, status, effect, line, started: iso(started), ms, decision, rule, request, error, usage, answerHash },
    parent: numbers.get(key.slice(0, Math.max(0, key.lastIndexOf(".")))),
    args: args === undefined ? undefined : parseJson(args),
    result: status === "done" && !record.erased ? handleOf(record.id, n) : undefined,
    expires: status === "waiting" && expires !== undefined ? iso(expires) : undefined,
    approved: answer?.approved,
    approver: answer?.by,
    answered: answer && iso(answer.at),
  });
  const result = record.hasValue && !record.erased ? handleOf(record.id, 0) : undefined;
  return { ...entryOf(record), result, logs: record.logs, warnings: record.warnings, calls: calls.map(entry) };
}

/** The runs that a caller may see, newest first. With `detail`, each has its calls. */
export async function listRuns(store: Store, caller: Caller, filter: RunFilter, detail = false): Promise<RunEntry[]> {
  if (filter.status === "paused")
    await Promise.all((await store.runs({ status: "running", limit: 1000 })).map((record) => current(store, record)));
  const own = hasScope(caller, "admin") ? {} : { caller: caller.name, orPaused: hasScope(caller, "approve") };
  const found = await store.runs({ ...filter, ...own });
  const records = await Promise.all(
    found.filter((record) => !filter.caller || record.caller === filter.caller).map((record) => current(store, record)),
  );
  return Promise.all(records.map((record) => (detail ? runDetail(store, record) : entryOf(record))));
}
