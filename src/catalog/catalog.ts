import type { SourceEntry } from "../config/sources.ts";
import { SluiceError } from "../core/errors.ts";
import { canonical } from "../core/json.ts";
import { didYouMean, nearest } from "../core/names.ts";
import { LOCAL } from "../core/outcome.ts";
import type { Secrets } from "../core/secrets.ts";
import type { SourceContext } from "../core/source.ts";
import { within } from "../core/time.ts";
import type { Operation } from "./operation.ts";
import { Slot, type SourceFactory } from "./slot.ts";

/** What one caller may see. */
export interface View {
  /** Whose session a call goes to. The default is the local user. */
  caller?: string;
  /** Whether lists and searches have the source. */
  source(slot: Slot): boolean;
  /** Whether it is found when it is asked for by name. */
  byName(slot: Slot): boolean;
  operation(operation: Operation): boolean;
}

/** The sources, and the operations in them by name. */
export class Catalog {
  /** Rises whenever any listing changes. */
  version = 0;
  readonly #slots = new Map<string, Slot>();
  /** By configured name and by name in scripts. */
  readonly #byName = new Map<string, Slot>();
  readonly #listeners = new Set<() => void>();
  readonly #contextFor: (entry: SourceEntry) => SourceContext;
  readonly #secrets: Secrets;

  constructor(contextFor: (entry: SourceEntry) => SourceContext, secrets: Secrets) {
    this.#contextFor = contextFor;
    this.#secrets = secrets;
  }

  get slots(): Slot[] {
    return [...this.#slots.values()];
  }

  slot(name: string): Slot | undefined {
    return this.#byName.get(name);
  }

  /** Adds a source, or replaces one of that name. One whose entry has not changed keeps running. */
  async put(entry: SourceEntry, create: SourceFactory): Promise<void> {
    const old = this.#slots.get(entry.global);
    const same = (other: SourceEntry): boolean =>
      other.name === entry.name && canonical(other.options) === canonical(entry.options);
    if (old && !old.entry.error && !entry.error && !entry.options.definition && same(old.entry)) return;
    const closing = this.remove(entry.global);
    const slot = new Slot(entry, this.#contextFor(entry), create, this.#secrets, () => this.changed());
    this.#slots.set(entry.global, slot);
    this.#byName.set(entry.global, slot).set(entry.name, slot);
    this.changed();
    await closing;
  }

  async remove(name: string): Promise<void> {
    const slot = this.slot(name);
    if (!slot) return;
    this.#slots.delete(slot.entry.global);
    this.#byName.delete(slot.entry.global);
    this.#byName.delete(slot.entry.name);
    this.changed();
    await slot.close();
  }

  /** Tells the listeners. A new config calls this too, since it can change what callers see. */
  changed(): void {
    this.version++;
    for (const listener of this.#listeners) listener();
  }

  /** Returns the function that ends the subscription. */
  onChange(listener: () => void): () => void {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }

  /** Starts loading sources, and waits until each is ready, has failed, or has been starting for `patienceMs`. */
  async warm(slots: Slot[], patienceMs: number): Promise<void> {
    const waits = slots
      .filter((slot) => slot.due)
      .map((slot) => {
        const failedBefore = slot.error !== undefined;
        const loading = slot.load();
        return within(
          Math.max(0, slot.startedAt + (failedBefore ? Math.min(patienceMs, 1000) : patienceMs) - Date.now()),
          loading,
        );
      });
    if (waits.length) await Promise.all(waits);
  }

  /** The source that a full name starts with, and the rest of the name. */
  split(name: string): [Slot, string] | undefined {
    for (let dot = name.indexOf("."); dot !== -1; dot = name.indexOf(".", dot + 1)) {
      const slot = this.#byName.get(name.slice(0, dot));
      if (slot) return [slot, name.slice(dot + 1)];
    }
    return undefined;
  }

  /** An operation of a source that is already listed. With `confirmed`, only as the caller's call would find it now. */
  peek(name: string, confirmed = false, caller = LOCAL.name): Operation | undefined {
    const [slot, rest = ""] = this.split(name) ?? [];
    if (confirmed) return slot?.held(caller)?.byName.get(rest);
    return slot?.current ? slot.find(rest) : undefined;
  }

  requireSlot(name: string, view: View): Slot {
    const slot = this.slot(name);
    if (slot && view.byName(slot)) return slot;
    const known = this.slots.filter(view.source).map(({ entry }) => entry.global);
    const hint =
      didYouMean(name, known) || ` Sources: ${known.slice(0, 40).join(", ")}${known.length > 40 ? ", …" : ""}.`;
    throw new SluiceError("not_found", `There is no source "${name}".${hint}`);
  }

  /**
   * By path or `source.native`, loading its source if need be. The error names the nearest paths.
   * A call asks for it `confirmed`, so that policy and the lock file judge what the upstream says today.
   */
  async resolve(name: string, view: View, confirmed = false): Promise<Operation> {
    const [named, rest = ""] = this.split(name) ?? [];
    const slot = this.requireSlot(named?.entry.global ?? name.split(".")[0] ?? "", view);
    if (!slot.current || slot.expired) await slot.load();
    if (!slot.listing) throw slot.unavailable();
    const { caller = LOCAL.name } = view;
    const known = slot.held(caller)?.byName.get(rest) ?? (confirmed ? undefined : slot.find(rest));
    if (known) return known;
    const own = await slot.ask(caller).catch((error: unknown) => (confirmed ? Promise.reject(error) : undefined));
    const found = own?.byName.get(rest);
    if (found) return found;
    const { global } = slot.entry;
    const paths = (own ?? slot).operations.filter(view.operation).map(({ path }) => path.slice(global.length + 1));
    const near = nearest(rest, paths).map((path) => `${global}.${path}`);
    const hint = near.length ? `Did you mean ${near.join(" or ")}?` : `Find it with search, in the source "${global}".`;
    throw new SluiceError("not_found", `There is no operation ${name}. ${hint}`, { path: name });
  }

  async close(): Promise<void> {
    this.#listeners.clear();
    await Promise.all(this.slots.map((slot) => slot.close()));
  }
}
