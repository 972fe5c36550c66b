import { availableParallelism } from "node:os";
import { Worker } from "node:worker_threads";
import { type ErrorInfo, messageOf } from "../../core/errors.ts";
import { distFile } from "../../core/package.ts";
import { type Execution, emptyTurn, exceeded, type Listener, type Setup } from "../engine.ts";
import { type FromWorker, SHARED, type ToWorker } from "./protocol.ts";

const WATCH_MS = 50;
/** After this long in one turn, a worker gets no new scripts, and those waiting behind it move. */
const STUCK_MS = 250;
/** How long the engine has to obey an interrupt before its thread is ended. */
const GRACE_MS = 500;
const IDLE_MS = 30_000;
/** Beyond one per core, workers only stand in for stuck ones. */
const MAX_WORKERS = availableParallelism() + 14;

interface Job {
  listener: Listener;
  setup: Setup;
  /** Turns that the worker still owes. */
  owed: number;
}

/** One worker thread, and the executions that live on it. */
class Thread {
  readonly jobs = new Map<number, Job>();
  readonly shared = new Float64Array(new SharedArrayBuffer(SHARED.length * 8));
  readonly worker = new Worker(distFile("worker.js"), {
    workerData: this.shared.buffer,
    env: {},
    execArgv: [],
    resourceLimits: { maxYoungGenerationSizeMb: 4 },
  });
  lastUsed = Date.now();
  cancelledAt = 0;

  constructor() {
    this.shared[SHARED.cancel] = -1;
    this.worker.on("message", ([id, turn]: FromWorker) => {
      const job = this.jobs.get(id);
      if (!job) return;
      job.owed--;
      job.listener.turn(turn);
    });
    this.worker.unref();
  }

  read(place: keyof typeof SHARED): number {
    return this.shared[SHARED[place]] ?? 0;
  }

  get stuck(): boolean {
    return this.read("running") !== 0 && Date.now() - this.read("since") > STUCK_MS;
  }

  send(message: ToWorker): void {
    this.worker.postMessage(message);
  }

  stop(id: number): void {
    const job = this.jobs.get(id);
    if (!job) return;
    this.jobs.delete(id);
    this.lastUsed = Date.now();
    // Waking the thread takes time, and the reply need not wait for that.
    setImmediate(() => this.send([id, "stop"]));
  }
}

/** Worker threads for scripts, with a watchdog for those that an interrupt cannot stop. */
export class Pool {
  #threads: Thread[] = [];
  #lastId = 0;
  #watchdog: NodeJS.Timeout | undefined;
  #janitor: NodeJS.Timeout | undefined;

  start(code: string, setup: Setup, listener: Listener): Execution {
    const thread = this.#pick();
    const id = ++this.#lastId;
    const job: Job = { listener, setup, owed: 1 };
    thread.jobs.set(id, job);
    thread.send([id, "start", code, setup]);
    this.#watch();
    return {
      deliver: (delivery) => {
        job.owed++;
        thread.send([id, "deliver", delivery]);
        this.#watch();
      },
      stop: () => thread.stop(id),
    };
  }

  #pick(): Thread {
    const free = this.#threads.filter((thread) => !thread.stuck);
    const [lightest] = (free.length ? free : [...this.#threads]).sort((a, b) => a.jobs.size - b.jobs.size);
    const busy = lightest && [...lightest.jobs.values()].some(({ owed }) => owed > 0);
    if (
      lightest &&
      (this.#threads.length >= MAX_WORKERS || (free.length && (!busy || free.length >= availableParallelism())))
    )
      return lightest;
    const thread = new Thread();
    thread.worker.on("error", (error) =>
      this.#end(thread, { code: "unavailable", message: `The sandbox failed: ${messageOf(error)}` }),
    );
    this.#threads.push(thread);
    this.#janitor ??= setInterval(() => this.#retireIdle(), IDLE_MS).unref();
    return thread;
  }

  #watch(): void {
    this.#watchdog ??= setInterval(() => {
      for (const thread of this.#threads) this.#inspect(thread);
      if (
        this.#threads.some((thread) => thread.read("running") || [...thread.jobs.values()].some(({ owed }) => owed > 0))
      )
        return;
      clearInterval(this.#watchdog);
      this.#watchdog = undefined;
    }, WATCH_MS);
  }

  #inspect(thread: Thread): void {
    const id = thread.read("running");
    if (id === 0) return;
    const job = thread.jobs.get(id);
    const now = Date.now();
    if (!job && thread.read("cancel") !== id) {
      thread.shared[SHARED.cancel] = id;
      thread.cancelledAt = now;
    }
    if (now > (job ? thread.read("deadline") : thread.cancelledAt) + GRACE_MS)
      this.#end(thread, job && exceeded("cpuMs", job.setup.limits));
    else if (thread.stuck && (this.#threads.length < MAX_WORKERS || this.#threads.some((other) => !other.stuck)))
      for (const [other, { owed, listener }] of [...thread.jobs]) {
        if (other === id || owed === 0) continue;
        thread.stop(other);
        listener.lost();
      }
  }

  /** Ends a thread. The execution that was running gets `error`, and the others are replayed elsewhere. */
  #end(thread: Thread, error?: ErrorInfo): void {
    const culprit = thread.read("running");
    const jobs = [...thread.jobs];
    this.#threads = this.#threads.filter((other) => other !== thread);
    thread.jobs.clear();
    void thread.worker.terminate();
    for (const [id, { listener }] of jobs) {
      // With no culprit, the worker itself is broken, and replaying would only break the next.
      if (error && (id === culprit || culprit === 0)) listener.turn({ ...emptyTurn(), end: { error } });
      else listener.lost();
    }
  }

  #retireIdle(): void {
    const idle = this.#threads.filter(({ jobs, lastUsed }) => jobs.size === 0 && Date.now() - lastUsed > IDLE_MS);
    for (const thread of idle.slice(idle.length === this.#threads.length ? 1 : 0)) this.#end(thread);
  }

  async close(): Promise<void> {
    clearInterval(this.#watchdog);
    clearInterval(this.#janitor);
    await Promise.all(this.#threads.splice(0).map(({ worker }) => worker.terminate()));
  }
}
