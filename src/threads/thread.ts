import { Worker } from "node:worker_threads";
import { distFile } from "../system/package.ts";
import { cpuOf, lowerPriority } from "./cpu.ts";
import { type FromThread, SHARED, type ToThread } from "./protocol.ts";

const HEAP_MB = 2048;

export interface JobListener<Reply> {
  /** Called once for each turn, in order. */
  reply(reply: Reply): void;
  /** The job is gone through no fault of its own, and can be started again. */
  lost(): void;
  /** Its thread was ended: over its CPU when there is no `error`, and otherwise for that. */
  ended(error?: Error): void;
}

export interface Job {
  /** The caller, where callers share the pool. */
  owner: string | undefined;
  listener: JobListener<never>;
  /** Turns that the thread still owes. */
  owed: number;
}

/** One worker thread, and the jobs that live on it. */
export class Thread {
  readonly jobs = new Map<number, Job>();
  readonly shared = new Float64Array(new SharedArrayBuffer(SHARED.length * 8));
  readonly worker = new Worker(distFile("worker.js"), {
    workerData: this.shared.buffer,
    env: {},
    execArgv: [],
    resourceLimits: { maxYoungGenerationSizeMb: 4, maxOldGenerationSizeMb: HEAP_MB },
  });
  /** Set once it has been left to one caller. */
  owner: string | undefined;
  lastUsed = Date.now();
  cancelledAt = 0;
  /** The most jobs that it has had at once. */
  peak = 0;
  #lowered = false;
  readonly #stopped: number[] = [];

  constructor(charge: (owner: string, cpuMs: number) => void, warm: boolean) {
    this.shared[SHARED.warming] = Number(warm);
    this.shared[SHARED.cancel] = -1;
    this.worker.on("message", ([id, reply, cpuMs]: FromThread) => {
      const job = this.jobs.get(id);
      if (!job) return;
      job.owed--;
      if (job.owner !== undefined) charge(job.owner, cpuMs);
      Reflect.apply(job.listener.reply, job.listener, [reply]);
    });
    this.worker.unref();
  }

  read(place: keyof typeof SHARED): number {
    return this.shared[SHARED[place]] ?? 0;
  }

  /** How many turns it owes. */
  get backlog(): number {
    let owed = 0;
    for (const job of this.jobs.values()) owed += job.owed;
    return owed;
  }

  owesTo(owner: string): boolean {
    for (const job of this.jobs.values()) if (job.owed && job.owner === owner) return true;
    return false;
  }

  holdsFor(owner: string): boolean {
    for (const job of this.jobs.values()) if (job.owner === owner) return true;
    return false;
  }

  /** The wall time of the turn that is running. */
  get turnMs(): number {
    return this.read("running") ? Date.now() - this.read("since") : 0;
  }

  /** The CPU that the turn that is running has used. */
  get turnCpuMs(): number {
    try {
      return Math.min(this.turnMs, cpuOf(this.read("thread")) - this.read("base"));
    } catch {
      // The thread has just ended.
      return 0;
    }
  }

  /** A new thread has no id to do this by, until it has started. */
  lowerPriority(): void {
    if (this.#lowered || !this.read("thread")) return;
    this.#lowered = true;
    lowerPriority(this.read("thread"));
  }

  send(message: ToThread): void {
    // First, so that a new script gets the engine of one that has ended.
    this.#sendStops();
    this.worker.postMessage(message);
  }

  stop(id: number): void {
    if (!this.jobs.delete(id)) return;
    this.lastUsed = Date.now();
    // Waking the thread takes time, and the reply need not wait for that.
    if (this.#stopped.push(id) === 1) setImmediate(() => this.#sendStops());
  }

  #sendStops(): void {
    for (const id of this.#stopped.splice(0)) this.worker.postMessage([id, "stop"] satisfies ToThread);
  }
}
