import { type ErrorInfo, SluiceError } from "./errors.ts";

export const EFFECTS = ["read", "write", "destructive"] as const;
export type Effect = (typeof EFFECTS)[number];

export const DECISIONS = ["allow", "ask", "deny"] as const;
export type Decision = (typeof DECISIONS)[number];

export const SCOPES = [...EFFECTS, "confirm", "approve", "admin"] as const;
export type Scope = (typeof SCOPES)[number];

/** Whom a run belongs to. */
export interface Caller {
  name: string;
  /** What their MCP client calls itself. It is for the record, and decides nothing. */
  client?: string;
  /** Absent for the local user, who has them all. */
  scopes?: Scope[];
  /** Patterns of the source names that the caller may use. Absent for all. */
  sources?: string[];
  /** What their issuer says that they belong to. */
  groups?: string[];
  /** What they showed to the team server. `id` is of the token that its `own` was first made from. A JWT has neither. */
  token?: { id?: string; own?: string; expires?: number; rateLimit?: number };
}

export const LOCAL: Caller = { name: "local" };

export function hasScope(caller: Caller, scope: Scope): boolean {
  return !caller.scopes || caller.scopes.includes(scope);
}

export function requireScope(caller: Caller, scope: Scope, purpose: string): void {
  if (!hasScope(caller, scope)) throw new SluiceError("denied", `${purpose} needs a token with the "${scope}" scope.`);
}

export interface Limits {
  cpuMs: number;
  memoryMb: number;
  timeoutMs: number;
  calls: number;
  replyChars: number;
  resultMb: number;
  argumentsMb: number;
  stateMb: number;
}

export type RunStatus = "done" | "failed" | "paused" | "running";
export type CallStatus = "done" | "failed" | "denied" | "waiting" | "planned" | "unknown";

/**
 * Why a waiting call needs an answer of its own: a person has left out or rejected a call with its arguments, or its
 * record has changed since they approved it.
 */
export type SetAside = "left out" | "rejected before" | "changed since shown";

export type Undoable = "exact" | "partial" | "none";

export interface FieldChange {
  name: string;
  /** Its present value could not be read, so the absent `from` does not mean that it has none. */
  unread?: boolean;
  /** Absent when there was no value, or it could not be read. */
  from?: unknown;
  /** Absent when the record is deleted. */
  to?: unknown;
  /** Which record it is of, when the write changes several. */
  record?: string;
}

/** What a write does to a record. */
export interface Change {
  /** The record's name for a person. */
  title: string;
  /** Absent when the present values are not known, which `reason` then explains. */
  action?: "create" | "update" | "delete";
  /** What the record is, such as "issue", and how many there are where that is not one. */
  kind?: string;
  count?: number;
  /** Only those that differ. */
  fields: FieldChange[];
  undo: Undoable;
  /** Of a later call: it has not been looked up, so `undo` is only the cautious value. */
  notLookedUp?: boolean;
  /** Of a later call: the earlier one in the plan that changes the same fields. `from` has their values before that one. */
  follows?: number;
  /** Why it can be undone that far. */
  reason: string;
}

export interface CallSummary {
  n: number;
  path: string;
  status: CallStatus;
  ms?: number;
  /** The handle of its result. */
  result?: string;
  error?: ErrorInfo;
  /** On waiting and planned calls. */
  args?: unknown;
  effect?: Effect;
  line?: number;
  /** On a waiting call that no wider answer or grant can cover. */
  setAside?: SetAside;
  /** On a waiting call that needs no answer, but waits for the call before it or for a new token. */
  queued?: boolean;
  /** On waiting and planned writes. */
  change?: Change;
  /** On planned calls to an HTTP API. */
  request?: unknown;
}

/** A call that a paused script is expected to make. An argument that comes from a result reads "⟨`id` from call 3⟩". */
export interface LaterCall {
  /** The number that it is expected to have. */
  n: number;
  path: string;
  effect: Effect;
  args: unknown;
  line?: number;
  change?: Change;
}

export interface PlanOperation {
  path: string;
  effect: Effect;
  summary: string;
  /** The rule that holds the calls shown, where that is never the default. No grant replaces it. */
  rule?: string;
  /** The rules that hold the calls shown. A wider answer stands in for them until the run ends. */
  heldBy?: string[];
  /** The other rules and defaults that can hold it. They go on asking after a wider answer. */
  stillAsks?: string[];
}

/** What a wider answer to a pause would cover. */
export interface Plan {
  /** Names this pause in an answer, so that the answer cannot cover a later one. */
  id: string;
  /** What an answer for the script covers: the operations of the calls shown, and those of `mayCall` that are no stronger. */
  operations: PlanOperation[];
  /** Later calls that need no approval, but whose results go into the arguments of those that do. */
  reads: LaterCall[];
  /** Why the script could not be followed to its end. */
  stopped?: string;
  /** Operations that need approval, which the script names and may still call. */
  mayCall: string[];
}

/** What was asked of a language model. */
export interface ModelUsage {
  calls: number;
  inputTokens: number;
  outputTokens: number;
}

/** How far a run's writes have got. Each list has the numbers of calls. */
export interface Writes {
  done: number[];
  /** They left, and may or may not have taken effect. */
  unknown: number[];
  /** Sending them was tried, and ended in an error. */
  failed: number[];
  waiting: number[];
  notSent: number[];
  /** The same in a sentence, which every surface shows. */
  summary: string;
}

export interface Outcome {
  status: RunStatus;
  run: string;
  value?: unknown;
  /** The handle of the value. */
  result?: string;
  logs: string[];
  warnings: string[];
  calls: CallSummary[];
  /** On a paused run: the later calls that would need approval, in order. It is advice, and absent when looking ahead failed. */
  ahead?: LaterCall[];
  plan?: Plan;
  /** Present once the run has asked for a write. */
  writes?: Writes;
  /** On a run that waits for a person, when a console is running: its page there. */
  link?: string;
  /** Present once the run has called `llm`. */
  usage?: ModelUsage;
  error?: ErrorInfo;
}
