const MIN_CHARS = 500_000;
const MAX_CHARS = 40_000_000;
const KEEP_MS = 60_000;

/** The large results of the last minute. Reading one from the store takes longer than parsing it. */
export class RecentResults {
  readonly #texts = new Map<string, string>();
  #timer: NodeJS.Timeout | undefined;

  get(handle: string): string | undefined {
    const json = this.#texts.get(handle);
    if (json) this.set(handle, json);
    return json;
  }

  set(handle: string, json: string): void {
    if (json.length < MIN_CHARS || json.length > MAX_CHARS) return;
    this.#texts.delete(handle);
    this.#texts.set(handle, json);
    let chars = [...this.#texts.values()].reduce((sum, { length }) => sum + length, 0);
    for (const [oldest, { length }] of this.#texts) {
      if (chars <= MAX_CHARS) break;
      this.#texts.delete(oldest);
      chars -= length;
    }
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.#texts.clear(), KEEP_MS).unref();
  }
}
