// What earlier undos of a run have dealt with, so that another sends nothing for it.
import { findRun } from "../../audit/find.ts";
import { SluiceError } from "../../core/errors.ts";
import type { CallContext, Entries } from "../../core/source.ts";
import { DAY_MS } from "../../core/time.ts";
import type { BuiltinParts } from "../parts.ts";

/** Of one record of one write. */
export interface Mark {
  /** The undo's run. */
  run: string;
  /** The number of its call that was about to be sent. The mark counts only if the journal shows that it was. */
  n?: number;
  /** Why the record was not put back, or not wholly. */
  reason?: string;
  /** When it was set. */
  at?: number;
  /** Its inverse has been undone in turn. This is worked out on reading. */
  undone?: boolean;
}

const UNKNOWN = "An earlier undo sent a call for it, whose outcome is not known. Check it by hand.";

export class Marks {
  readonly #parts: BuiltinParts;
  readonly #entries: Entries;
  readonly #target: string;
  readonly #ofUndos = new Map<string, Map<string, Mark>>();

  constructor(parts: BuiltinParts, target: string) {
    this.#parts = parts;
    this.#entries = parts.store.entries("undos");
    this.#target = target;
  }

  get #keepMs(): number {
    return this.#parts.settings().audit.days * DAY_MS;
  }

  /** Makes this run the only undo of the target that is open. One that is paused is cancelled. */
  takeOver({ run, caller }: CallContext): Promise<void> {
    const { store, cancel } = this.#parts;
    return this.#entries.lock(this.#target, async () => {
      const last = await this.#entries.get<{ run: string; caller: string }>(this.#target);
      const owner = last && last.run !== run ? { name: last.caller } : undefined;
      const open = last && owner && (await findRun(store, last.run, { caller: owner }).catch(() => undefined));
      if (open?.status === "running")
        throw new SluiceError("usage", `${open.id} is undoing ${this.#target} now. Wait for it to end.`);
      if (owner && open?.status === "paused") await cancel(open.id, owner);
      await this.#entries.set(this.#target, { run, caller: caller.name }, this.#keepMs);
      // The next undo looks for this run in the store.
      await store.journal.flush(run);
    });
  }

  set(id: string, mark: Mark): Promise<void> {
    return this.#entries.set(`${this.#target} ${id}`, { ...mark, at: Date.now() }, this.#keepMs);
  }

  /** A record whose inverse has been undone in turn is no longer put back. */
  async #unlessUndone(mark: Mark): Promise<Mark> {
    if (mark.n === undefined) return mark;
    const ofUndo = this.#ofUndos.get(mark.run) ?? (await new Marks(this.#parts, mark.run).settled());
    this.#ofUndos.set(mark.run, ofUndo);
    const again = ofUndo.get(`${mark.n}.0`);
    if (again?.n === undefined || again.undone) return mark;
    return {
      ...mark,
      undone: true,
      reason: `Its undo has been undone since. To put it back again, undo ${again.run}.`,
    };
  }

  /** By the id of each record that has been dealt with. */
  async settled(): Promise<Map<string, Mark>> {
    const prefix = `${this.#target} `;
    const found = new Map<string, Mark>();
    const journals = new Map<string, Map<number, string>>();
    for (const [key, mark] of await this.#entries.list<Mark>(prefix)) {
      if (mark.n !== undefined && !journals.has(mark.run))
        journals.set(mark.run, new Map((await this.#parts.store.calls(mark.run)).map(({ n, state }) => [n, state])));
      const state = mark.n === undefined ? "done" : journals.get(mark.run)?.get(mark.n);
      if (state === "done" || state === "withheld") found.set(key.slice(prefix.length), await this.#unlessUndone(mark));
      if (state === "unknown" || state === "sending") found.set(key.slice(prefix.length), { ...mark, reason: UNKNOWN });
    }
    return found;
  }
}
