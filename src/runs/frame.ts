import { asSluiceError, type ErrorInfo, SluiceError } from "../core/errors.ts";
import {
  type CallRequest,
  type Delivery,
  type Execution,
  emptyTurn,
  type Setup,
  type Turn,
} from "../sandbox/engine.ts";
import type { Script } from "../sandbox/registry.ts";
import type { Timer } from "./clock.ts";

export type Payload = Pick<Delivery, "kind" | "json">;
export type Event = [id: number, clock: number];
export type Ending = NonNullable<Turn["end"]>;

const TICK: Payload = { kind: "timer", json: "" };
const MAX_RESTARTS = 20;

export const NOT_REPLAYABLE =
  "The run was lost, and cannot be replayed: its script had access of its own, whose effects are not in the journal. Check what it did before you run it again.";

export function diverged(detail: string): SluiceError {
  return new SluiceError(
    "script_error",
    `The run was stopped, because its replay diverged from its journal: ${detail}. No finished call was repeated.`,
  );
}

/** What a frame needs from its run. */
export interface FrameHost {
  /** The script wants a call. After a restart it may be one that the run already has. */
  issue(request: CallRequest): void;
  /** Throws unless a replay has made the same calls as the journal has. */
  verify(requests: CallRequest[]): void;
  /** What a finished call gave. */
  recall(id: number): Promise<Payload>;
  now(): number;
  timer(ms: number, fire: () => void): Timer;
  noteEvent(event: Event): void;
  /** `skipped` is how many log lines came before this turn's. */
  noteTurn(turn: Turn, skipped: number, replayed: boolean): void;
  /** The script has returned, but calls of its own are still under way. */
  lingering(): void;
  end(ending: Ending): void;
}

/**
 * One script of a run: the main one, or a skill. It keeps the order in which results and timers reached the script,
 * so that it can start the script afresh at any time and bring it to the same point.
 */
export class Frame {
  /** Warnings about the failures that nothing has awaited so far. */
  unhandled: string[] = [];
  readonly #script: Script;
  readonly #setup: Setup;
  readonly #host: FrameHost;
  readonly #events: Event[];
  readonly #delivered: Set<number>;
  #execution: Execution | undefined;
  #openCalls = new Map<number, CallRequest>();
  #openTimers = new Map<number, number>();
  readonly #timers = new Map<number, Timer>();
  /** Turns that the engine owes us. */
  #owed = 0;
  #logged = 0;
  #restarts = 0;
  #ending: Ending | undefined;
  #over = false;
  #held = false;
  /** What a script with access of its own did while the run was paused. */
  readonly #deferred: Turn[] = [];
  /** While replaying: every call requested so far, and who waits for the next turn. */
  #replay: { requests: CallRequest[]; wake?: () => void } | undefined;

  constructor(script: Script, setup: Setup, host: FrameHost, history: Event[]) {
    this.#script = script;
    this.#setup = setup;
    this.#host = host;
    this.#events = history;
    this.#delivered = new Set(history.map(([id]) => id));
  }

  get busy(): boolean {
    return this.#owed > 0 || this.#replay !== undefined;
  }

  get replayable(): boolean {
    return this.#script.engine.replayable;
  }

  /** `again` when the script has run before, here or in another process. */
  start(again: boolean): void {
    if (again && !this.replayable) return this.#fail({ code: "unavailable", message: NOT_REPLAYABLE });
    this.#openCalls = new Map();
    this.#openTimers = new Map();
    this.#owed = 1;
    this.#logged = 0;
    this.#ending = undefined;
    this.#replay = again ? { requests: [] } : undefined;
    const execution = this.#script.engine.start(this.#script.prepared, this.#setup, {
      turn: (turn) => this.#execution === execution && this.#onTurn(turn),
      lost: () => this.#execution === execution && this.#onLost(),
    });
    this.#execution = execution;
    if (again)
      this.#catchUp(execution).catch(
        (error: unknown) => this.#execution === execution && this.#fail(asSluiceError(error, "unavailable").toJSON()),
      );
  }

  #onLost(): void {
    this.#execution = undefined;
    if (this.#held) return;
    if (++this.#restarts > MAX_RESTARTS)
      this.#fail({ code: "unavailable", message: "The sandbox is overloaded. Try again." });
    else this.start(true);
  }

  /** Feeds a new execution the recorded events, one by one. It makes no call until it has had them all. */
  async #catchUp(execution: Execution): Promise<void> {
    const replay = this.#replay;
    if (!replay) return;
    const nextTurn = (): Promise<void> => new Promise((wake) => Object.assign(replay, { wake }));
    await nextTurn();
    for (const [id, clock] of this.#events) {
      if (!this.#openCalls.delete(id) && !this.#openTimers.delete(id) && id > 0)
        throw diverged(`the script did not make its call ${id} again`);
      const payload = id < 0 ? TICK : await this.#host.recall(id);
      if (this.#execution !== execution) return;
      this.#owed++;
      execution.deliver({ id, clock, ...payload });
      await nextTurn();
    }
    this.#host.verify(replay.requests);
    this.#replay = undefined;
    for (const [id, ms] of this.#openTimers) this.#setTimer(id, ms);
    for (const request of [...this.#openCalls.values()]) this.#host.issue(request);
    this.#checkEnd();
    this.#host.noteTurn(emptyTurn(), this.#logged, true);
  }

  /** Gives the script the end of a call, or a timer. */
  deliver(id: number, payload: Payload): void {
    if (this.#over || this.#delivered.has(id)) return;
    const event: Event = [id, this.#host.now()];
    this.#delivered.add(id);
    this.#events.push(event);
    this.#host.noteEvent(event);
    if (this.#replay || !this.#execution) return;
    this.#openCalls.delete(id);
    this.#openTimers.delete(id);
    this.#owed++;
    this.#execution.deliver({ id, clock: event[1], kind: payload.kind, json: payload.json });
  }

  #onTurn(turn: Turn): void {
    const replay = this.#replay;
    if (turn.unasked && this.#held) return void this.#deferred.push(turn);
    if (!turn.unasked) this.#owed--;
    for (const request of turn.calls) this.#openCalls.set(request.id, request);
    for (const [id, ms] of turn.timers) this.#openTimers.set(id, ms);
    for (const id of turn.cleared) this.#clearTimer(id);
    this.#host.noteTurn(turn, this.#logged, replay !== undefined);
    this.#logged += turn.logs.length;
    this.#ending = turn.end ?? this.#ending;
    this.unhandled = turn.unhandled ?? this.unhandled;
    if (replay) {
      replay.requests.push(...turn.calls);
      return turn.end?.error ? this.#finish(turn.end) : replay.wake?.();
    }
    for (const [id, ms] of turn.timers) if (this.#openTimers.has(id)) this.#setTimer(id, ms);
    for (const request of turn.calls) if (!this.#over) this.#host.issue(request);
    if (turn.end?.error) this.#finish(turn.end);
    else this.#checkEnd();
  }

  #checkEnd(): void {
    if (this.#over || this.#owed > 0) return;
    if (this.#openCalls.size > 0) {
      if (this.#ending) this.#host.lingering();
    } else if (this.#ending) this.#finish(this.#ending);
    else if (this.#openTimers.size === 0 && this.replayable)
      this.#fail({
        code: "limit_exceeded",
        message: "The script awaits a promise that can never settle, so it would only have run into limits.timeoutMs.",
      });
  }

  #setTimer(id: number, ms: number): void {
    if (this.#timers.has(id) || this.#over) return;
    const fire = (): void => {
      if (!this.#timers.delete(id)) return;
      if (!this.#held) return this.deliver(id, TICK);
      // The run has paused while the timer waited for its turn.
      this.#setTimer(id, 0);
      this.#timers.get(id)?.hold();
    };
    this.#timers.set(id, this.#host.timer(ms, fire));
  }

  #clearTimer(id: number): void {
    this.#openTimers.delete(id);
    this.#timers.get(id)?.hold();
    this.#timers.delete(id);
  }

  /** Freezes the timers while the run is paused. */
  hold(): void {
    this.#held = true;
    for (const timer of this.#timers.values()) timer.hold();
  }

  release(): void {
    this.#held = false;
    for (const timer of this.#timers.values()) timer.release();
    if (!this.#execution) this.start(true);
    for (const turn of this.#deferred.splice(0)) if (!this.#over) this.#onTurn(turn);
  }

  #fail(error: ErrorInfo): void {
    this.#finish({ error });
  }

  #finish(ending: Ending): void {
    if (this.#over) return;
    this.stop();
    this.#host.end(ending);
  }

  /** Ends a script that has returned, without waiting for its remaining calls. */
  abandon(): void {
    if (this.#ending) this.#finish(this.#ending);
  }

  get hasTimers(): boolean {
    return this.#openTimers.size > 0;
  }

  stop(): void {
    this.#over = true;
    this.#owed = 0;
    this.#replay = undefined;
    for (const timer of this.#timers.values()) timer.hold();
    this.#execution?.stop();
    this.#execution = undefined;
  }
}
