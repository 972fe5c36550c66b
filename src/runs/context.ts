import type { Catalog } from "../catalog/catalog.ts";
import type { Settings } from "../config/settings.ts";
import type { SluiceError } from "../core/errors.ts";
import type { Caller, Limits } from "../core/outcome.ts";
import type { Client, InnerCall } from "../core/source.ts";
import type { Compute } from "../core/task.ts";
import type { Handler } from "../pipeline/call.ts";
import type { LoginPrompts } from "../pipeline/login.ts";
import type { Guard } from "../policy/guard.ts";
import type { Privacy } from "../privacy/index.ts";
import type { Engines } from "../sandbox/registry.ts";
import type { Ledger, SkillVersions } from "../store/ledger.ts";
import type { RunRecord } from "../store/records.ts";
import type { Store } from "../store/store.ts";
import type { Pool } from "../threads/pool.ts";
import type { Countdown, Timer } from "./clock.ts";
import type { Turns } from "./turns.ts";

/** All of the store that a run touches. */
export interface RunStore extends Pick<Store, "result"> {
  db: { shared: boolean };
  journal: Pick<Store["journal"], "noteRun" | "noteCall" | "noteResult" | "noteEvent" | "erase" | "commit" | "flush">;
}

/** What a run needs from the gateway. */
export interface RunParts {
  settings(): Settings;
  catalog: Catalog;
  guard: Guard;
  store: RunStore;
  engines: Engines;
  pipeline: Handler;
  lookUp: Handler;
  privacy: Privacy;
  logins: LoginPrompts;
  pool: Pool;
  turns: Turns;
}

/** What a run's scripts and calls see of it. */
export interface RunContext {
  readonly record: RunRecord;
  readonly ledger: Ledger;
  readonly limits: Limits;
  readonly clock: Countdown;
  /** Set when it only looks ahead of a real run: its results are placeholders, and it starts no source. */
  readonly rehearsal?: boolean;
  /** How far its script's clock is ahead of the real one. */
  readonly laterMs?: number;
  readonly caller: Caller;
  readonly client: Client;
  /** Set from the moment that it begins to end. */
  readonly ending: boolean;
  /** Its tasks end when it does. */
  readonly compute: Compute;
  /** Waits, if need be, for its caller's turn on the main thread. */
  turn(cost: number): Promise<void> | undefined;
  /** For a script's timers. */
  timer(ms: number, fire: () => void): Timer;
  warn(message: string): void;
  fail(error: SluiceError): void;
  /** Pauses it, if all that it has left to do needs a person. */
  checkPause(): void;
}

/** What holds for the calls made at one depth of a run. */
export interface Scope {
  /** The key of the call that they are made inside, with a dot. Empty at the top. */
  prefix: string;
  only: string[][];
  limits: Limits;
  /** The skills that they are made inside. */
  skills?: SkillVersions;
  /** The line of the main script that led here. */
  line?: number;
  /** The next page that a relay is following. */
  page?: string;
  inTurn?: InnerCall["inTurn"];
}
