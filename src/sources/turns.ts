/** Lets a number of jobs run at once. The rest wait in order. */
export class Turns {
  readonly #waiting: (() => void)[] = [];
  #free: number;

  constructor(size: number) {
    this.#free = size;
  }

  async take<T>(job: () => Promise<T>): Promise<T> {
    if (this.#free-- <= 0) await new Promise<void>((wake) => this.#waiting.push(wake));
    try {
      return await job();
    } finally {
      this.#free++;
      this.#waiting.shift()?.();
    }
  }
}
