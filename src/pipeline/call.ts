import type { Operation } from "../catalog/operation.ts";
import type { ErrorInfo, SluiceError } from "../core/errors.ts";
import type { JsonObject } from "../core/json.ts";
import type { Limits } from "../core/outcome.ts";
import type { CallContext, InnerCall, Part, Result } from "../core/source.ts";
import type { Facts, Judgement } from "../policy/judge.ts";
import type { Policy } from "../policy/rules.ts";
import type { Copy } from "../store/copies.ts";
import type { Ledger, SkillVersions } from "../store/ledger.ts";
import type { CallRecord, RunOptions } from "../store/records.ts";

export interface Judged {
  facts: Facts<Operation>;
  policies: readonly Policy[];
  judgement: Judgement<Operation>;
}

/** One call on its way through the pipeline. It is also the context that its source gets. */
export interface Call extends CallContext {
  readonly operation: Operation;
  /** The arguments as the script gave them. The `unmask` step turns their stand-ins back, and those of `page`. */
  given: unknown;
  page?: string;
  /** Set when real values went into the arguments: from each to its stand-in, and what takes them out of a text again. */
  revealed?: Map<string, string>;
  hide?: (text: string) => string;
  /** What progress and warnings pass through. */
  clean?: (text: string) => string;
  /** The arguments as they will be sent. Set by the `validate` step. */
  args: JsonObject;
  /** The same before the source gave them their one spelling, where that changed them. */
  written?: JsonObject;
  /** What it was last judged on, and how. Set by `enforce`, as is `follow`. */
  judged?: Judged;
  follow(url: string, parts: Part[]): void;
  /** Its journal entry. Steps add what they find, and move it on through `store/call-state.ts`. */
  readonly record: CallRecord;
  /** The entries of every call of the run, this one included. */
  readonly siblings: readonly CallRecord[];
  readonly options: RunOptions;
  readonly limits: Limits;
  /** Lists of patterns from the run and from the skills that this call is inside. It must match each list. */
  readonly only: string[][];
  /** The skills that it is inside. */
  readonly skills: SkillVersions;
  /** What people have said in its run. */
  readonly ledger: Ledger;
  /** It is made on behalf of another call, and is in no journal. */
  readonly aside: boolean;
  /** Set on a call that is sent in turn. See `InnerCall.inTurn`. */
  readonly inTurn: InnerCall["inTurn"];
  /** What its source gave, before any of it was redacted or masked. */
  received?: Result | { error: ErrorInfo };
  version?: string;
  /** The upstream has refused it for that version. */
  outdated?: boolean;
  trace?: Record<string, string>;
  /** Whether every call that is to be sent before it has ended. It resolves once they have, or have come to wait. */
  afterEarlierCalls(): Promise<boolean>;
  /** Runs `work` while no other call of its run does so for the same key. */
  exclusively<T>(key: string, work: () => Promise<T>): Promise<T>;
  /** Stores what a look-up found for it. */
  keep(copy: Copy): void;
  /** Puts the run's journal on disk. */
  commit(): Promise<void>;
  /** Ends the whole run, past any `catch` in its script. */
  stopRun(error: SluiceError): void;
  /** Settles like `work`, unless the call is aborted or goes `timeoutMs` without progress. */
  guard<T>(work: Promise<T>, timeoutMs?: number): Promise<T>;
}

/** A result on its way back. It stays text, so that a large one is never walked on the main thread. */
export interface Reply {
  /** Empty for no value. */
  json: string;
  /** It is the whole answer, for `{raw: true}`. */
  raw: boolean;
}

export type Handler = (call: Call) => Promise<Reply>;
export type Step = (call: Call, next: Handler) => Promise<Reply>;

/** Thrown by a step that has moved a call to `waiting` or `planned`, to leave the pipeline without an error. */
export class Held {
  readonly status: "waiting" | "planned";

  constructor(status: "waiting" | "planned") {
    this.status = status;
  }
}

/** Whether the call itself changes something. A relay only makes other calls. */
export function writes({ record, operation }: Call): boolean {
  return record.effect !== "read" && operation.spec.role !== "relay";
}

export function compose(steps: Step[], last: Handler): Handler {
  return steps.reduceRight<Handler>((next, step) => (call) => step(call, next), last);
}
