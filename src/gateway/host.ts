import type { Config } from "../config/load.ts";
import type { Settings } from "../config/settings.ts";
import type { Caller } from "../core/outcome.ts";
import { Access } from "./access.ts";
import type { Door } from "./door.ts";
import type { HostOptions } from "./options.ts";
import { type Parts, wire } from "./wiring.ts";

const UPKEEP_MS = 60_000;

/** What the commands of the person at the machine work with: login, sync, doctor, generate and the like. */
export type Setup = Pick<Parts, "catalog" | "discovery" | "guard" | "lock" | "logins" | "configurator" | "stateDir">;

/** A gateway as its process sees it: opening, closing, and an `Access` for each caller. */
export class Host {
  readonly #parts: Parts;
  readonly #stops: (() => void)[] = [];
  #closing: Promise<void> | undefined;

  static async open(config: Config, options: HostOptions = {}): Promise<Host> {
    const parts = await wire(config, options);
    await parts.configurator.apply(config);
    return new Host(parts, options);
  }

  private constructor(parts: Parts, { watch }: HostOptions) {
    const { store, scheduler, catalog, configurator } = parts;
    this.#parts = parts;
    store.db.listen?.((notice) => {
      if (notice === "cancel") scheduler.pollCancels().catch(() => {});
      else catalog.slot(notice.slice("source ".length))?.reload();
    });
    const upkeep = setInterval(() => this.#upkeep().catch(() => {}), UPKEEP_MS).unref();
    this.#stops.push(() => clearInterval(upkeep));
    if (watch) this.#stops.push(configurator.watch());
  }

  accessFor(caller: Caller): Access {
    return new Access(this.#parts, caller);
  }

  get config(): Config {
    return this.#parts.config.current;
  }

  get settings(): Settings {
    return this.#parts.settings();
  }

  get setup(): Setup {
    return this.#parts;
  }

  /** What a server needs before it knows who is calling. Its code is loaded only there. */
  async door(): Promise<Door> {
    return new (await import("./door.ts")).Door(this.#parts);
  }

  /** Whose runs are under way in this process, one name for each, and how many runs wait for a place. */
  get load(): { running: string[]; queued: number } {
    const { scheduler, admission } = this.#parts;
    return { running: scheduler.active.map(({ record }) => record.caller), queued: admission?.queued ?? 0 };
  }

  /** What paused runs count on this process for. */
  get holding(): "sessions" | "engines" | undefined {
    return this.#parts.scheduler.holding;
  }

  /** Throws unless the store takes a record. */
  checkStore(): Promise<void> {
    return this.#parts.store.journal.probe();
  }

  /** Runs `work` while no other daemon of this config does so for the same socket. */
  asOnlyDaemon<T>(socket: string, work: () => Promise<T>): Promise<T> {
    return this.#parts.store.entries("daemon").lock(socket, work);
  }

  rootsChanged(): void {
    for (const slot of this.#parts.catalog.slots) slot.rootsChanged();
  }

  /** Takes on no more runs. Those under way go on. */
  stopAdmitting(): void {
    this.#parts.admission?.close();
  }

  /** Cancels the runs under way. Paused runs stay in the store. */
  stopRuns(): Promise<void> {
    return this.#parts.scheduler.close();
  }

  /** Applies the retention settings. Processes on one store take turns, at most once a minute. */
  async #upkeep(): Promise<void> {
    const { store, scheduler } = this.#parts;
    if (await store.spend("upkeep", 1, UPKEEP_MS - 1000)) return;
    await scheduler.expire();
    await store.prune(this.settings.audit);
  }

  close(): Promise<void> {
    const close = async (): Promise<void> => {
      const { catalog, engines, pool, logins, tracing, store, notifier } = this.#parts;
      for (const stop of this.#stops) stop();
      // A process that lives for less than a minute must tidy too.
      await this.#upkeep().catch(() => {});
      await this.stopRuns();
      await Promise.all([
        notifier.close(),
        catalog.close(),
        engines.close(),
        pool.close(),
        logins.close(),
        tracing?.close(),
      ]);
      await store.close();
    };
    this.#closing ??= close();
    return this.#closing;
  }
}
