import { parentPort, workerData } from "node:worker_threads";
import type { Turn } from "../engine.ts";
import { Instance } from "./instance.ts";
import { type FromWorker, SHARED, type ToWorker } from "./protocol.ts";

/** Making an instance takes many times as long as rewinding one, so a busy worker keeps enough for its bursts. */
const MAX_SPARE = 100;
const IDLE_SPARE = 4;
const TRIM_MS = 2000;

const shared = new Float64Array(workerData);
const running = new Map<number, Instance>();
const spare: Instance[] = [];
/** How many of them no run has needed since the last trim. */
let unused = 0;
/** Messages that wait, in order, while an instance is being made. */
const inbox: ToWorker[] = [];

const cancelled = (): boolean => shared[SHARED.cancel] === shared[SHARED.running];

function turn(id: number, cpuLeft: number, work: () => Turn): void {
  const now = Date.now();
  shared[SHARED.since] = now;
  shared[SHARED.deadline] = now + cpuLeft;
  shared[SHARED.running] = id;
  const message: FromWorker = [id, work()];
  shared[SHARED.running] = 0;
  parentPort?.postMessage(message);
}

/** False when the message needs an instance and there is none. */
function handle(message: ToWorker): boolean {
  const [id] = message;
  const instance = message[1] === "start" ? spare.pop() : running.get(id);
  if (!instance) return message[1] !== "start";
  if (message[1] === "start") {
    running.set(id, instance);
    unused = Math.min(unused, spare.length);
    turn(id, message[3].limits.cpuMs, () => instance.start(message[2], message[3]));
  } else if (message[1] === "deliver") turn(id, instance.cpuLeft, () => instance.deliver(message[2]));
  else {
    running.delete(id);
    if (spare.length < MAX_SPARE && instance.rewind()) spare.push(instance);
  }
  return true;
}

async function drain(): Promise<void> {
  for (let message = inbox[0]; message; message = inbox[0]) {
    if (handle(message)) inbox.shift();
    else spare.push(await Instance.create(cancelled));
  }
}

setInterval(() => {
  spare.splice(0, Math.max(0, unused - IDLE_SPARE));
  unused = spare.length;
}, TRIM_MS).unref();

parentPort?.on("message", (message: ToWorker) => {
  if (inbox.push(message) === 1) void drain();
});
