import type { ErrorInfo } from "../core/errors.ts";
import type { Caller, Change, Decision, Effect, ModelUsage, RunStatus, SetAside } from "../core/outcome.ts";
import type { Answer, Ledger, Pause, Terms, Watch } from "./ledger.ts";

/** What a run was started with. Resuming reads it back, so it cannot be widened later. */
export interface RunOptions {
  input?: unknown;
  dryRun?: boolean;
  readOnly?: boolean;
  only?: string[];
  /** The patterns of `--source`, on the gateway that started it. */
  sources?: string[];
  /** What the token that started it could reach. */
  token?: Pick<Caller, "scopes" | "sources">;
  timeoutMs?: number;
  /** The caller's own name for the conversation that it belongs to. */
  context?: string;
  /** Effects that the person answered for in advance, with `--yes` or `--force`. */
  preapproved?: Effect[];
}

export interface RunRecord {
  id: string;
  caller: string;
  /** What the MCP client that started it calls itself. */
  client?: string;
  status: RunStatus;
  /** On a record as it is found: it reads as paused, because its process has died. The store has it as running. */
  abandoned?: boolean;
  /** The process that has, or last had, the run. */
  owner: string;
  /** Rises with each claim. A process that holds an older one can no longer write to the run. */
  epoch: number;
  started: number;
  /** Wall time so far, without the time spent waiting for people. */
  ms: number;
  /** `call` is a batch of calls with no code; `code` is then its JSON. */
  language: string;
  code: string;
  /** On a record as it is listed: `code` and `options.input` are stored apart, and `Store.whole` adds them. */
  apart?: boolean;
  hash: string;
  seed: string;
  options: RunOptions;
  calls: number;
  logs: string[];
  /** How many log lines each script of the run has given, so that a replay does not repeat them. */
  logged: Record<string, number>;
  warnings: string[];
  hasValue?: boolean;
  error?: ErrorInfo;
  /** Characters of call results, and of the value. */
  fetched: number;
  returned: number;
  /** Set, and on disk, before a script with permissions of its own starts. Such a run is never replayed. */
  granted?: boolean;
  /** By source: the sessions that its process kept for it when it last paused. */
  sessions?: Record<string, string>;
  /** What it shows while it is paused. */
  pause?: Pause;
  /** The ledger's account of used entries. It is stored with the run, so that it lands together with each write. */
  used?: Ledger["used"];
  /** Set once scripts and payloads are no longer to be stored. */
  erased?: boolean;
}

/** `grants` are those that let the call through, and `gave` those that its answer made. */
export type Answerer = Pick<Answer, "approved" | "by" | "at" | "reason" | "grants"> & { gave?: string[] };

/** `call-state.ts` has the moves between these. */
export type CallState =
  | "requested"
  | "waiting"
  | "sending"
  | "responded"
  | "done"
  /** A write took effect, but its result cannot be given. */
  | "withheld"
  | "failed"
  | "denied"
  | "planned"
  /** A write left, and no answer came. */
  | "unknown";

/** A read that was made for a write, or for an undo. */
export interface LookUp {
  path: string;
  /** JSON of the arguments as sent. */
  args?: string;
  status: "done" | "failed" | "denied";
  started: number;
  ms: number;
  /** It was made for the later call with this number, while this call waited. */
  ahead?: number;
}

/** The read-only fields change only through `call-state.ts`. */
export interface CallRecord {
  n: number;
  /** Where it was made: `3` is the script's third call, `3.1` the first call inside that. A replay repeats keys. */
  key: string;
  /** Of the name and arguments as the script gave them. */
  fingerprint: string;
  path: string;
  readonly state: CallState;
  effect?: Effect;
  line?: number;
  /** JSON of the arguments as sent. */
  args?: string;
  started: number;
  ms?: number;
  decision?: Decision;
  /** The rule behind the decision, for people. */
  rule?: string;
  /** A hash of that rule, which stays the same when the rule is moved. */
  ruleId?: string;
  /** What policy knew of the caller, besides their name. Absent for the local user. */
  caller?: Pick<Caller, "scopes" | "sources" | "groups">;
  /** Ids of the `maxPerRun` rules that this call used up. */
  counted?: string[];
  /** When a waiting call can no longer be approved or resumed. */
  readonly expires?: number;
  /** How often it has been asked about anew, because an answer to it lapsed. */
  readonly round?: number;
  /** It waits for no person, but for the call before it, or for its caller to come back with a new token. */
  readonly suspended?: boolean;
  /** Why only an answer that names it can let it through. */
  readonly setAside?: SetAside;
  /** For the audit: who let it through or rejected it. It decides nothing. */
  readonly answer?: Answerer;
  /** It went to be sent as a write, and so is never sent again. */
  readonly write?: boolean;
  readonly error?: ErrorInfo;
  /** Set when policy holds it for a person. */
  terms?: Terms;
  /** Of a write. It is stored apart, and `attachChanges` adds it. */
  change?: Change;
  /** A copy of what it replaces has been stored. Otherwise `noChange` says why there is none. */
  copied?: boolean;
  noChange?: string;
  /** What a person was shown that it would replace. */
  watch?: Watch;
  /** What it has left, in a run where that may be compared with what a person was shown. */
  left?: Watch;
  lookUps?: LookUp[];
  /** The HTTP request of a planned call, or the address that an upstream led it to. */
  request?: unknown;
  /** Of a model call: what it used, and the SHA-256 of the model's text. */
  usage?: ModelUsage;
  answerHash?: string;
}

export function totalUsage(calls: readonly Pick<CallRecord, "usage">[]): ModelUsage {
  const sum = (field: keyof ModelUsage): number => calls.reduce((total, { usage }) => total + (usage?.[field] ?? 0), 0);
  return { calls: sum("calls"), inputTokens: sum("inputTokens"), outputTokens: sum("outputTokens") };
}

/** Something that reached a script: a call's end or a timer (a negative id), with the clock at that moment. */
export type RunEvent = [frame: string, id: number, clock: number];

/** Handle `0` of a run is its value; the others are its calls' results. */
export function handleOf(run: string, n: number): string {
  return `res_${run.slice("run_".length)}_${n}`;
}

export function parseHandle(handle: string): { run: string; n: number } | undefined {
  const [, run, n] = /^res_([a-z\d]+)_(\d{1,9})$/.exec(handle) ?? [];
  return run === undefined ? undefined : { run: `run_${run}`, n: Number(n) };
}

let last = 0;

/** Ids sort by time of creation. They are not secret: every read checks the caller. */
export function newRunId(random: string): string {
  last = Math.max(last + 1, Date.now() * 36);
  return `run_${last.toString(36).padStart(10, "0")}${random.slice(0, 6)}`;
}

/** The least id of a run that started at `time` or later. */
export function firstIdAt(time: number): string {
  return `run_${(Math.max(0, Math.floor(time)) * 36).toString(36).padStart(10, "0")}`;
}
