// A command must get from the daemon what it would get from a process of its own. So with its first request, whatever
// such a process would read at its start is marked to be read again when it is next used.
import type { Source } from "../../../core/source.ts";
import type { Setup } from "../../../gateway/host.ts";

const REMEMBERED_COMMANDS = 1000;

export class EachCommand {
  readonly #setup: Pick<Setup, "catalog" | "lock">;
  readonly #seen = new Set<string>();
  /** Sources that were replaced, and may still have calls under way. */
  readonly #replaced: Promise<Source>[] = [];

  constructor(setup: Pick<Setup, "catalog" | "lock">) {
    this.#setup = setup;
  }

  /** For each request, with the id of the command that it belongs to. */
  begin(command: string | null): void {
    if (command === null || this.#seen.has(command)) return;
    if (this.#seen.size >= REMEMBERED_COMMANDS) this.#seen.clear();
    this.#seen.add(command);
    const { catalog, lock } = this.#setup;
    lock.expire();
    for (const slot of catalog.slots) this.#replaced.push(...[slot.expire() ?? []].flat());
  }

  /** For when no run is under way. */
  async closeReplaced(): Promise<void> {
    await Promise.allSettled(this.#replaced.splice(0).map(async (source) => (await source).close?.()));
  }
}
