import type { ErrorInfo } from "../core/errors.ts";
import type { Limits } from "../core/outcome.ts";
import type { Compute } from "../core/task.ts";

/** A call that a script's text makes on one of its free names, such as `shop.orders.list(…)`. */
export interface Use {
  root: string;
  keys: string[];
  line: number;
}

/** A script that has been parsed and made ready for its engine. Lines are those of the text as it was sent. */
/** A number literal that JavaScript cannot hold. */
export interface Rounded {
  written: string;
  line?: number;
  /** The root name of each function that may be given it, or an empty one where that cannot be told. */
  callees: string[];
}

export interface Prepared {
  code: string;
  uses: Use[];
  /** The names that it reads without declaring them. */
  free: string[];
  /** The whole text is one expression, which would read otherwise without brackets. */
  bracketed?: boolean;
  rounded?: Rounded[];
}

export interface Setup {
  /** The sources to offer as globals. */
  sources: string[];
  /** JavaScript to run first, which defines more globals. */
  library?: string;
  /** JSON of `input`. */
  input: string;
  /** All randomness in the script comes from this. */
  seed: string;
  clock: number;
  limits: Limits;
  /** The caller, where callers share the engine. */
  owner?: string;
}

/** Calls are numbered from 1, in the order that the script makes them. */
export interface CallRequest {
  id: number;
  name: string;
  /** JSON. */
  args: string;
  raw: boolean;
  /** Of the three above. A replay must repeat it. */
  fingerprint: string;
  /** Why the arguments were not taken. The call then fails. */
  refused?: ErrorInfo;
  line?: number;
  /** That of the script, which decides how it may spell names. */
  language?: string;
}

/** What a script did between one event and having nothing more to do. */
export interface Turn {
  calls: CallRequest[];
  /** Timers are numbered down from -1. */
  timers: [id: number, ms: number][];
  cleared: number[];
  logs: string[];
  warnings: string[];
  /** Set when it has changed: the warnings to give if the script were over now, about failures that nothing awaited. */
  unhandled?: string[];
  cpuMs: number;
  /** It answers no delivery: something of the script's own woke it, or it met a limit while it should be waiting. */
  unasked?: boolean;
  /** The script has returned (`value` is JSON, or absent), has failed, or has met the result of a planned call. */
  end?: { value?: string; error?: ErrorInfo; planned?: boolean };
}

export interface Delivery {
  id: number;
  clock: number;
  kind: "value" | "error" | "planned" | "timer";
  /** JSON of the value or of the `ErrorInfo`. Empty for `undefined`. A planned value has placeholders, or is empty. */
  json: string;
}

export interface Listener {
  /** Called once for the start and once for each delivery, in order, and never from inside `start` or `deliver`. */
  turn(turn: Turn): void;
  /** The execution is gone through no fault of its own. */
  lost(): void;
}

export interface Execution {
  deliver(delivery: Delivery): void;
  stop(): void;
}

/**
 * Runs scripts in isolation. Given the same setup and the same deliveries, an execution makes the same requests:
 * that is what lets a run be replayed.
 */
export interface Engine {
  /** False when scripts can have effects that are not in the journal. */
  readonly replayable: boolean;
  /** Throws a `script_error` with its line. */
  prepare(code: string, compute: Compute): Promise<Prepared>;
  /** Whether scripts have a global of this name, other than a source. */
  provides(name: string): boolean;
  start(script: Prepared, setup: Setup, listener: Listener): Execution;
  /** It will get no more new runs, and need not keep anything ready for them. */
  retire?(): void;
  close(): Promise<void>;
}

export function emptyTurn(): Turn {
  return { calls: [], timers: [], cleared: [], logs: [], warnings: [], cpuMs: 0 };
}

const EXCEEDED = {
  cpuMs: "ms of CPU. Look for an endless loop or a slow regular expression; sluice.query handles large results",
  memoryMb: "MB of memory. Keep less at once; sluice.query handles large results",
  timeoutMs: "ms. Do less in one run, or make calls in parallel",
  calls: "calls. Use an operation that takes a filter or a batch, or split the work over several runs",
};

export function exceeded(limit: keyof typeof EXCEEDED, limits: Limits): ErrorInfo {
  return {
    code: "limit_exceeded",
    message: `The script went over limits.${limit}, which is ${limits[limit]} ${EXCEEDED[limit]}.`,
  };
}
