// What people have said of a run's pauses. Each answer is one entry, which is never changed: it says who answered, what
// they were shown and what it covers. `policy/cover.ts` reads the ledger to decide a call, and nothing else does.
import type { Change, Effect } from "../core/outcome.ts";

/** An operation that policy holds for a person, and why. */
export interface Hold {
  path: string;
  /** The rule or the default that asks, in words that stay the same when the rule is moved. */
  reason: string;
  /** A hash of what the operation is and where it goes. */
  stamp?: string;
  /** Names the caller's login to its source. */
  login?: string;
}

/** The version of each skill, by its path. */
export type SkillVersions = Record<string, string>;

/** What an answer to a call is for, besides its arguments. A call of an earlier release lacks the optional fields. */
export interface Terms {
  holds: Hold[];
  /** A hash of the call's effect, its method and address, and its source's settings. */
  target?: string;
  login?: string;
  /** The skills that the call is made inside. */
  skills?: SkillVersions;
  /** A hash of each request that the call amounts to. Calls that share one have the same arguments. */
  requests: string[];
}

/** Hashes of the values that a write would replace, or of those that it has left. */
export interface Watch {
  /** The records that the write has created. */
  made?: string[];
  at: number;
  /** By the hash of each record's key: the hash of each field, or null when there is no such record. */
  records: Record<string, Record<string, string> | null>;
  /** Of a write that has been made: a hash for each field of another record that its records are parts of. */
  parts?: string[];
}

/** A later call that looking ahead found. */
export interface PlanEntry {
  n: number;
  path: string;
  effect: Effect;
  line?: number;
  /** JSON of the arguments as they would be sent, with placeholders. */
  args: string;
  /** How many later calls before it are just the same. */
  twins: number;
  /** Set when it needs a person. The others are here because their results are passed on. */
  terms?: Terms;
  change?: Change;
  watch?: Watch;
}

export interface StoredPlan {
  /** The number of the run's last call when it paused. */
  after: number;
  entries: PlanEntry[];
}

/** An operation that an answer for the script, or a grant, would cover. */
export interface Listed extends Omit<Hold, "reason"> {
  source: string;
  effect: Effect;
  summary: string;
  /** Only calls that are held for one of these reasons are covered. */
  reasons: string[];
  /** The rule that holds the calls shown, where that is never the default. */
  rule?: string;
  /** The other reasons for which policy can hold it. */
  stillAsks: string[];
}

/** What a person is shown of a paused run, besides its waiting calls. */
export interface Pause {
  id: string;
  /** The claim under which the run paused. Under a later one, it shows something else. */
  epoch: number;
  /** Absent when looking ahead failed. */
  plan?: StoredPlan;
  operations: Listed[];
  mayCall: string[];
  stopped?: string;
  /** The skills that the run has called or may call. */
  skills?: SkillVersions;
  /** The sources that its scripts name. */
  sources?: string[];
}

/** A waiting call as it was shown. Its `round` rises each time that it is asked about anew. */
export interface ShownCall {
  n: number;
  round: number;
}

export type Width = "calls" | "run" | "plan" | "script" | "always" | "advance";

/** What an answer covers. It is erased with the run's other payloads. */
export interface Coverage {
  /** The terms of each call that it names, by the call's number. */
  terms?: Record<number, Terms>;
  /** The calls that were waiting too, and that the person did not answer. */
  leftOut?: { n: number; requests: string[] }[];
  /** Each entry covers one call. */
  plan?: StoredPlan;
  /** These operations with any arguments, until the run ends. */
  operations?: (Hold & Pick<Terms, "target">)[];
  skills?: SkillVersions;
  /** What the later calls were shown to replace, by `callHash`. */
  watches?: Record<string, Watch>;
  /** Every call of these effects, from `--yes` or `--force`. */
  effects?: Effect[];
}

export interface Answer {
  approved: boolean;
  by: string;
  at: number;
  /** Passed on to the script with a rejection. */
  reason?: string;
  /** The id of the pause that it answers. */
  shown?: string;
  calls: ShownCall[];
  width: Width;
  /** The ids of the grants that it gave. */
  grants?: string[];
  covers: Coverage;
}

export interface Ledger {
  /** Oldest first. */
  answers: Answer[];
  /** For each entry of a plan that is used up, by `entryKey`: the number of the call that used it. */
  used: Record<string, number>;
}

export const entryKey = ({ shown }: Pick<Answer, "shown">, { n }: Pick<PlanEntry, "n">): string => `${shown} ${n}`;

/** The answer that names a call in its present round. */
export function answerNaming(answers: readonly Answer[], { n, round = 0 }: Partial<ShownCall>): Answer | undefined {
  return answers.find(({ calls }) => calls.some((call) => call.n === n && call.round === round));
}

/** A plan shows all that is still to come, so the last one that was approved replaces those before it. */
export const planInForce = ({ answers }: Ledger): Answer | undefined => answers.findLast(({ covers }) => covers.plan);
