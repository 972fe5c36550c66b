import type { Condition } from "./conditions.ts";
import type { CallSummary, Decision, Effect, LaterCall, Limits, ModelUsage, Outcome, Plan, Writes } from "./outcome.ts";

export interface PolicyRule {
  match: string;
  when?: Condition[];
  /** Patterns of the callers that the rule is for. */
  callers?: string[];
  decision: Decision;
  maxPerRun?: number;
}

/** What `sluice.json` holds. Sources may also be objects made by `defineSource`. */
export interface GatewayConfig {
  sources?: Record<string, object>;
  mcpServers?: Record<string, object>;
  policy?: Partial<Record<Effect, Decision>> & {
    rules?: PolicyRule[];
    rateLimit?: { calls: number; perMs?: number };
    approvalTtlMs?: number;
    notify?: { browser?: boolean; webhook?: { url: string; secret: string } };
  };
  limits?: Partial<Limits>;
  sandbox?: object;
  llm?: object;
  privacy?: object;
  audit?: object;
  mcp?: object;
  search?: object;
  server?: object;
  store?: object;
  tracing?: object;
  $schema?: string;
  /** VS Code's name for `mcpServers`. */
  servers?: Record<string, object>;
}

export interface SearchOptions {
  source?: string;
  limit?: number;
}

export interface SearchHit {
  path: string;
  source: string;
  native: string;
  effect: Effect;
  summary: string;
  signature: string;
  /** It gives a list a page at a time, and `paginate` gives all of it. */
  paged?: boolean;
  /** Present when a call waits for a person: `sometimes` where that depends on its arguments. */
  asks?: "always" | "sometimes";
  /** On a database's first hit: its tables, with their columns and keys. */
  schema?: string;
  /** Arguments that the query itself gave: the parts of a pasted URL, or the id of a passage. */
  args?: Record<string, unknown>;
}

export interface ApprovalRequest {
  run: string;
  script: string;
  /** The calls that are waiting, with their exact arguments. */
  calls: CallSummary[];
  /** The later calls that would need approval, as in the outcome. */
  ahead?: LaterCall[];
  plan?: Plan;
  /** How far the run's writes have got. */
  writes?: Writes;
  /** The reads that the run has made, with how often. */
  reads?: Record<string, number>;
  warnings?: string[];
}

/**
 * `true` allows these calls, `false` rejects them, and `undefined` leaves the run paused. The words allow more:
 * `"run"` their operations for the rest of the run; `"plan"` the calls in `ahead`, each once; `"script"` the plan's
 * operations for the rest of the run; `"always"` those from now on; `"source"` their whole sources from now on.
 */
export type ApprovalAnswer = boolean | "run" | "plan" | "script" | "always" | "source" | undefined;

/** A person's leave for one caller to call an operation, or a source's operations, without being asked. */
export interface StandingGrant {
  id: string;
  caller: string;
  /** A path, or `source.*`. */
  covers: string;
  /** The strongest effect that it covers. */
  effect: Effect;
  by: string;
  given: string;
  /** The run that it was given in. */
  run: string;
  /** In lists: the operations that have changed since, for which it no longer holds. */
  lapsed?: string[];
}

export interface ResumeOptions {
  signal?: AbortSignal;
  /** Asks a person. Without it, a run that needs approval ends as `paused`. */
  onApproval?(request: ApprovalRequest): ApprovalAnswer | Promise<ApprovalAnswer>;
}

export interface CallOptions extends Omit<ExecuteOptions, "input" | "language"> {
  /** Gives the whole MCP result, or the HTTP status, headers and body. */
  raw?: boolean;
}

export interface ExecuteOptions extends ResumeOptions {
  /** The script's `input`. */
  input?: unknown;
  language?: "typescript" | "javascript" | "python";
  dryRun?: boolean;
  readOnly?: boolean;
  /** Patterns that this run may call. */
  only?: string[];
  timeoutMs?: number;
}

export interface UndoOptions extends ResumeOptions {
  /** Numbers of the calls to undo. The default is all of the run's writes. */
  calls?: number[];
  dryRun?: boolean;
}

/** What became of one record that a write changed. `n` and `path` are that write's. */
export interface UndoItem {
  n: number;
  path: string;
  title: string;
  /** Why it was not put back, or not wholly. */
  reason?: string;
}

export interface UndoReport {
  /** The run that was undone. */
  run: string;
  /** A read has shown that each of these is as it was. In a dry run, they are those that would be put back. */
  putBack: UndoItem[];
  /** They were as before already, or an earlier undo had put them back. */
  already: UndoItem[];
  left: UndoItem[];
  summary: string;
}

export interface GenerateOptions extends Omit<ExecuteOptions, "language"> {
  /** Is shown the script before it runs. With `false`, it is not run. */
  onScript?(script: string): unknown;
}

export interface Generated {
  script: string;
  /** What writing and repairing it took. */
  usage: ModelUsage;
  /** Absent when `onScript` declined. */
  outcome?: Outcome;
}

export interface AnswerOptions {
  /** Numbers of the calls to answer. The default is all that are waiting. */
  calls?: number[];
  /** Also allows these operations for the rest of the run. */
  forRun?: boolean;
  /** Also allows the calls in `ahead`, each once, with exactly those arguments. */
  plan?: boolean;
  /** Also allows the plan's operations for the rest of the run. */
  script?: boolean;
  /** Also allows the plan's operations from now on, for the run's caller. */
  always?: boolean;
  /** With `always`: every operation that their sources have now, up to the same effect. */
  wholeSource?: boolean;
  /** The `id` of the plan that the person saw. The answer is refused if the run shows something else by now. */
  shown?: string;
  /** Who answered, for the audit. */
  by?: string;
  /** Passed on to the script with a rejection. */
  reason?: string;
}

export interface Gateway {
  search(query: string, options?: SearchOptions): Promise<SearchHit[]>;
  /** Docs and types of an operation, a named type or a source. `help` is the script API. */
  describe(name: string): Promise<string>;
  /** One call. Returns its value, or throws a `SluiceError`. `Value` is your word for its type, and is not checked. */
  call<Value = unknown>(path: string, args?: unknown, options?: CallOptions): Promise<Value>;
  /** Runs a script. A failure is an outcome, not an exception. */
  execute(code: string, options?: ExecuteOptions): Promise<Outcome>;
  /** Has the configured model write a script for a task, checks it, and runs it under policy. */
  generate(prompt: string, options?: GenerateOptions): Promise<Generated>;
  /** Records the answer and returns the calls that it covers. The run goes on when it is resumed. */
  approve(run: string, options?: AnswerOptions): Promise<CallSummary[]>;
  reject(run: string, options?: AnswerOptions): Promise<CallSummary[]>;
  resume(run: string, options?: ResumeOptions): Promise<Outcome>;
  cancel(run: string): Promise<Outcome>;
  /** Puts back what a run changed, in a new run. Its value is an `UndoReport`. If anything is left, it fails with `not_undone`. */
  undo(run: string, options?: UndoOptions): Promise<Outcome>;
  /** What `"always"` has allowed. */
  grants(): Promise<StandingGrant[]>;
  revokeGrant(id: string): Promise<StandingGrant>;
  /** Takes what an entry of `sources` holds. */
  addSource(name: string, source: object): Promise<void>;
  removeSource(name: string): Promise<void>;
  close(): Promise<void>;
}
