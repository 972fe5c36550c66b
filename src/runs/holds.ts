import type { Catalog } from "../catalog/catalog.ts";
import { sha256 } from "../core/hash.ts";
import { canonical } from "../core/json.ts";
import type { Caller } from "../core/outcome.ts";
import type { Entries, Hold } from "../core/source.ts";
import { delay } from "../core/time.ts";
import type { Guard } from "../policy/guard.ts";
import type { RunRecord } from "../store/records.ts";
import type { Store } from "../store/store.ts";
import type { Run } from "./run.ts";

const POLL_MS = 200;
/** Every so many polls, runs that have ended or gone on elsewhere are let go. */
const POLLS_PER_REVIEW = 25;
/** How long a process has to take up a run that it is asked to. */
const ANSWER_MS = 10_000;

interface HoldParts {
  catalog: Catalog;
  guard: Guard;
  store: Store;
  written(): unknown;
}

/** One process asks another to go on with a run. */
interface Request {
  caller: Caller;
  epoch: number;
  /** Of the rules that the asker would have gone by. */
  rules: string;
}

/**
 * Keeps the sessions of paused runs, and has such a run go on in the process that keeps them. So it does for a script
 * with permissions of its own, which cannot be replayed.
 */
export class Holds {
  readonly #parts: HoldParts;
  readonly #take: (record: RunRecord, caller: Caller) => Promise<unknown>;
  readonly #held = new Map<string, Hold[]>();
  #timer: NodeJS.Timeout | undefined;
  #polls = 0;

  constructor(parts: HoldParts, take: (record: RunRecord, caller: Caller) => Promise<unknown>) {
    this.#parts = parts;
    this.#take = take;
  }

  get any(): boolean {
    return this.#held.size > 0;
  }

  get #rules(): string {
    return sha256(canonical([this.#parts.written(), this.#parts.guard.readOnly]));
  }

  #requestsTo(owner: string): Entries {
    return this.#parts.store.entries(`handover:${owner}`);
  }

  /** For a run that pauses: the sessions with the sources that it has called, or whose names its code holds. */
  hold({ record, calls }: Run): void {
    const { catalog } = this.#parts;
    const called = new Set(calls.records.map(({ path }) => catalog.split(path)?.[0]));
    const holds = catalog.slots.flatMap((slot) => {
      const { name, global } = slot.entry;
      const hold = called.has(slot) || record.code.includes(`${global}.`) ? slot.hold(record.caller) : undefined;
      if (hold) record.sessions = { ...record.sessions, [name]: hold.session };
      return hold ?? [];
    });
    this.release(record.id);
    if (!record.sessions && !record.granted) return;
    this.#held.set(record.id, holds);
    this.#schedule();
  }

  release(run: string): void {
    for (const hold of this.#held.get(run) ?? []) hold.release();
    this.#held.delete(run);
  }

  #schedule(): void {
    if (!this.any) return;
    this.#timer ??= setTimeout(async () => {
      await this.#poll().catch(() => {});
      this.#timer = undefined;
      this.#schedule();
    }, POLL_MS).unref();
  }

  async #poll(): Promise<void> {
    const { store } = this.#parts;
    if (!this.any) return;
    const requests = this.#requestsTo(store.db.owner);
    for (const id of await requests.keys()) {
      const request = await requests.get<Request>(id);
      const record = await store.run(id);
      // Taking it may wait for a place, and the asker waits for as long as its request stands.
      const current = request && record?.status === "paused" && record.epoch === request.epoch;
      // No other process could go on with such a script. This one obeys the policy in the file as well as its own.
      const agreed = current && (record.granted || request.rules === this.#rules);
      void Promise.resolve(agreed && this.#take(record, request.caller))
        .finally(() => requests.take(id))
        .catch(() => {});
    }
    if (++this.#polls % POLLS_PER_REVIEW) return;
    for (const [id, holds] of [...this.#held]) {
      const record = await store.run(id);
      const ours = record?.owner === store.db.owner && (record.status === "paused" || record.status === "running");
      if (!ours && this.#held.get(id) === holds) this.release(id);
    }
  }

  /**
   * Asks the process that keeps a run's sessions to go on with it. False when it is for this one to do so: there is no
   * other, or that has another config, or it does not answer.
   */
  async handOver({ id, owner, epoch, sessions, granted }: RunRecord, caller: Caller): Promise<boolean> {
    const { store } = this.#parts;
    if (!(sessions || granted) || owner === store.db.owner || !(await store.db.isAlive(owner))) return false;
    const requests = this.#requestsTo(owner);
    await requests.set(id, { caller, epoch, rules: this.#rules } satisfies Request, ANSWER_MS);
    for (;;) {
      await delay(POLL_MS / 4);
      const stands = (await requests.get(id)) !== undefined && (await store.db.isAlive(owner));
      if ((await store.run(id))?.epoch !== epoch) return true;
      if (!stands) return false;
    }
  }

  close(): void {
    clearTimeout(this.#timer);
    for (const id of [...this.#held.keys()]) this.release(id);
  }
}
