import { SluiceError } from "../../core/errors.ts";
import { within } from "../../core/time.ts";
import type { Execution, Listener, Setup } from "../engine.ts";
import { type Dialect, ProcessExecution } from "./execution.ts";
import { DenoProcess, type Launch } from "./process.ts";

const MAX_SPARES = 4;
const PREPARE_MS = 30_000;
const HEAD_START_MS = 150;

/** Keeps a process started ahead of the next run. None is used for two runs. */
export class ProcessPool {
  readonly #launch: Launch;
  readonly #dialect: Dialect;
  readonly #all = new Set<DenoProcess>();
  #spares: DenoProcess[] = [];
  #retired = false;
  #closed = false;

  constructor(launch: Launch, dialect: Dialect) {
    this.#launch = launch;
    this.#dialect = dialect;
  }

  #spawn(): DenoProcess {
    if (this.#closed) throw new SluiceError("unavailable", "The gateway has been closed.");
    for (const other of this.#all) if (!other.alive) this.#all.delete(other);
    const child = new DenoProcess(this.#launch);
    this.#all.add(child);
    return child;
  }

  async #take(): Promise<DenoProcess> {
    this.#spares = this.#spares.filter(({ alive }) => alive);
    const child = this.#spares.shift() ?? this.#spawn();
    await child.ready;
    return child;
  }

  /** Uses a process without running a script in it, and so can put it back. */
  async borrow<T>(use: (child: DenoProcess) => Promise<T>): Promise<T> {
    const child = await this.#take();
    const used = await within(
      PREPARE_MS,
      use(child).then((value) => ({ value })),
    );
    if (used && !this.#retired && this.#spares.length < MAX_SPARES) this.#spares.unshift(child);
    else child.kill();
    if (used) return used.value;
    throw new SluiceError("limit_exceeded", `The script could not be parsed in ${PREPARE_MS} ms. Make it smaller.`);
  }

  start(code: string, setup: Setup, listener: Listener): Execution {
    const execution = new ProcessExecution(this.#take(), code, setup, listener, this.#dialect);
    const refill = (): void => {
      if (!this.#retired && this.#spares.length === 0) this.#spares.push(this.#spawn());
    };
    // Starting a process holds up this thread and a core, so a short script gets to finish first.
    setTimeout(refill, HEAD_START_MS).unref();
    return {
      deliver: (delivery) => execution.deliver(delivery),
      stop() {
        execution.stop();
        setTimeout(refill, 1).unref();
      },
    };
  }

  retire(): void {
    this.#retired = true;
    for (const spare of this.#spares.splice(0)) spare.kill();
  }

  async close(): Promise<void> {
    this.#closed = true;
    this.retire();
    for (const child of this.#all) child.kill();
  }
}
