export type Timer = Pick<Countdown, "hold" | "release">;

const HELD_LOOK_MS = 100;

/** A time limit that stands still while it is held, as it is whenever a person is being asked. */
export class Countdown {
  readonly #ms: number;
  readonly #expire: () => void;
  #spent: number;
  #since = 0;
  #holds = 1;
  #timer: NodeJS.Timeout | undefined;

  /** Starts at once, with `spent` already gone. */
  constructor(ms: number, expire: () => void, spent = 0) {
    this.#ms = ms;
    this.#expire = expire;
    this.#spent = spent;
    this.release();
  }

  get spent(): number {
    return this.#spent + (this.#holds === 0 ? performance.now() - this.#since : 0);
  }

  hold(): void {
    this.#spent = this.spent;
    this.#holds++;
    clearTimeout(this.#timer);
  }

  release(): void {
    if (--this.#holds > 0) return;
    this.#since = performance.now();
    // A whole number, because Node keeps one list of timers for each distinct delay.
    this.#timer = setTimeout(this.#expire, Math.min(Math.ceil(this.#ms - this.#spent), 2 ** 31 - 1));
  }

  /** A shorter limit from now on, which stands still whenever this one does. */
  within(ms: number): { signal: AbortSignal; clear(): void } {
    const over = new AbortController();
    const end = this.spent + ms;
    let timer: NodeJS.Timeout | undefined;
    const look = (): void => {
      const left = Math.ceil(end - this.spent);
      if (left <= 0) over.abort();
      else timer = setTimeout(look, Math.max(left, this.#holds ? HELD_LOOK_MS : 0)).unref();
    };
    look();
    return { signal: over.signal, clear: () => clearTimeout(timer) };
  }

  restart(): void {
    this.hold();
    this.#spent = 0;
    this.release();
  }
}
