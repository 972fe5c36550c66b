import { readFileSync } from "node:fs";
import {
  JSException,
  type JSValueHandle,
  MAX_STACK_SIZE,
  QuickJS,
  type QuickJSOptions,
  type Snapshot,
} from "quickjs-wasi";
import { type ErrorInfo, messageOf } from "../../core/errors.ts";
import { distFile } from "../../system/package.ts";
import type { Clock } from "../../threads/serve.ts";
import { type Delivery, exceeded, type Setup, type Turn } from "../engine.ts";
import { lineIn } from "../guest/host.ts";
import { Recorder, STACK_OVERFLOW } from "../recorder.ts";
import { Rejections } from "../rejections.ts";
import { compareTexts, createBridge } from "./bridge.ts";
import { fuelGauges, type Gauge, makeRoom, restore, rewindTo, setMemoryLimit, speedUpStrings } from "./internals.ts";

/** Every instance is a copy of one that has run the guest runtime and nothing else. */
interface Template {
  options: QuickJSOptions;
  snapshot: Snapshot;
  start: number;
  deliver: number;
  explain: number;
}

/** The promise is held, so that no other can take its identity. */
interface Rejected {
  promise: JSValueHandle;
  reason: JSValueHandle;
  details?: string;
}

const LARGE_CHARS = 500_000;
const HOST_FUNCTIONS = ["call", "timer", "clear", "log", "warn", "end", "bridge", "compare"] as const;

async function createTemplate(metered: boolean): Promise<Template> {
  const compile = (name: string): Promise<WebAssembly.Module> =>
    WebAssembly.compile(readFileSync(distFile(`quickjs/${metered ? "metered-" : ""}${name}`)));
  const extensions = await Promise.all(
    ["encoding", "structured-clone"].map(async (name) => ({ name, wasm: await compile(`${name}.so`) })),
  );
  const options = { wasm: await compile("quickjs.wasm"), extensions, maxStackSize: MAX_STACK_SIZE };
  // Whether rejections are tracked is part of the memory that a rewind restores.
  const vm = await QuickJS.create({ ...options, wasi: wasiWith(() => 0), onUnhandledRejection() {} });
  const host = vm.newObject();
  for (const name of HOST_FUNCTIONS)
    host.setProp(
      name,
      vm.newFunction(name, () => vm.undefined),
    );
  vm.global.setProp("__host", host);
  vm.evalCode(readFileSync(distFile("quickjs/guest.js"), "utf8"), "runtime");
  const exported = (name: string): number => vm.exportHandle(host.getProp(name));
  const entries = { start: exported("start"), deliver: exported("deliver"), explain: exported("explain") };
  // Leaves the heap some room, so that an ordinary script does not grow it and cost us the instance.
  vm.evalCode("new ArrayBuffer(200_000).byteLength");
  vm.runGC();
  return { options, snapshot: vm.snapshot(), ...entries };
}

/** The guest's clock is ours to set, and its standard output goes nowhere. */
function wasiWith(now: () => number): QuickJSOptions["wasi"] {
  return (memory) => ({
    clock_time_get(_clock: number, _precision: bigint, at: number): number {
      new DataView(memory.buffer).setBigUint64(at, BigInt(Math.round(now() * 1000)) * 1000n, true);
      return 0;
    },
    fd_write: (): number => 8,
  });
}

/** A thread has instances of one kind: metered on the main thread, and plain on a worker. */
let template: Promise<Template> | undefined;

/** One QuickJS engine with its own memory, which runs one script at a time. */
export class Instance {
  /** CPU that the present script has left. */
  cpuLeft = 0;
  readonly #vm: QuickJS;
  readonly #template: Template;
  #run:
    | { setup: Setup; recorder: Recorder; bridge?: ReturnType<typeof createBridge>; deliver: JSValueHandle }
    | undefined;
  #rejections: Rejections<Rejected> | undefined;
  #rejectionsChanged = false;
  #memoryBytes = 0;
  #clock = 0;
  readonly #cpu: Clock;
  /** One for the engine and each extension, when they are metered. */
  readonly #fuel: Gauge[];
  #trapped = false;

  static async create(cpu: Clock, metered = false): Promise<Instance> {
    template ??= createTemplate(metered);
    const made = await template;
    let instance: Instance | undefined;
    const vm = await restore(made.snapshot, {
      ...made.options,
      wasi: wasiWith(() => (instance ? instance.#tick() : 0)),
      onUnhandledRejection: (promise, reason, handled) =>
        instance ? instance.#track(promise, reason, handled) : undefined,
      interruptHandler: () =>
        instance !== undefined && (instance.#run?.recorder.failed || cpu.cancelled() || cpu.over(instance.cpuLeft)),
    });
    instance = new Instance(vm, made, cpu, metered ? fuelGauges(vm) : []);
    return instance;
  }

  private constructor(vm: QuickJS, made: Template, cpu: Clock, fuel: Gauge[]) {
    this.#fuel = fuel;
    this.#cpu = cpu;
    this.#vm = vm;
    this.#template = made;
    speedUpStrings(vm);
    const on = (
      name: (typeof HOST_FUNCTIONS)[number],
      handle: (recorder: Recorder, ...args: JSValueHandle[]) => unknown,
    ): void =>
      vm.registerHostCallback(name, (...args) => {
        if (this.#run) handle(this.#run.recorder, ...args);
        return vm.undefined;
      });
    on("call", (to, id, name, args, raw, line, problem) =>
      to.call(id.toNumber(), name.toString(), args.toString(), raw.toBoolean(), line.toNumber(), problem.toString()),
    );
    on("timer", (to, id, ms) => to.timer(id.toNumber(), ms.toNumber()));
    on("clear", (to, id) => to.clear(id.toNumber()));
    on("log", (to, text) => to.log(text.toString()));
    on("warn", (to, text) => to.warn(text.toString()));
    on("end", (to, kind, json) =>
      to.end((["value", "planned"] as const).find((name) => name === kind.toString()) ?? "error", json.toString()),
    );
    vm.registerHostCallback("compare", (setup, a, b) => {
      // A metered engine goes on to the bridge, which ends its turn.
      const order = this.#fuel.length ? undefined : compareTexts(setup.toString(), a.toString(), b.toString());
      if (order === undefined) return vm.undefined;
      return order === 0 ? vm.null : order > 0 ? vm.true : vm.false;
    });
    let reply: JSValueHandle | undefined;
    vm.registerHostCallback("bridge", (name, args) => {
      // The host's functions burn no fuel, so nothing could stop a slow one.
      this.refuel(-1);
      if (!this.#run || this.#fuel.length) return vm.undefined;
      // The engine copies what we return, so the last reply is ours to free, unless a rewind already has.
      if (this.#run.bridge) reply?.dispose();
      this.#run.bridge ??= createBridge(this.#run.setup.seed);
      reply = undefined;
      reply = vm.newString(this.#run.bridge(name.toString(), args.toString()));
      return reply;
    });
  }

  refuel(amount: number): void {
    for (const gauge of this.#fuel) gauge.value = amount;
  }

  /** Whether the last turn ran out of fuel, or stopped in mid-call for another reason. */
  get cutOff(): boolean {
    return this.#trapped || this.#fuel.some(({ value }) => value < 0);
  }

  /** The engine calls this in mid-step, so it runs none of the guest's code. */
  #track(promise: JSValueHandle, reason: JSValueHandle, handled: boolean): void {
    this.#rejections ??= new Rejections();
    this.#rejectionsChanged = true;
    if (!handled)
      return this.#rejections.add(promise.identity, () => ({ promise: promise.dup(), reason: reason.dup() }));
    const kept = this.#rejections.remove(promise.identity);
    kept?.promise.dispose();
    kept?.reason.dispose();
  }

  #reportRejections(recorder: Recorder): void {
    if (!this.#rejections || !this.#rejectionsChanged) return;
    const vm = this.#vm;
    this.#rejectionsChanged = false;
    const errors = this.#rejections.first.map((rejected) => {
      rejected.details ??= vm
        .importHandle(this.#template.explain)
        .consume((explain) => vm.callFunction(explain, vm.undefined, rejected.reason))
        .consume((json) => json.toString());
      return rejected.details;
    });
    recorder.unhandled(this.#rejections.count, errors);
  }

  /** Each reading moves the clock on a little, the same in every replay, so that a busy wait ends. */
  #tick(): number {
    this.#clock += 0.001;
    return this.#clock;
  }

  start(code: string, setup: Setup): Turn {
    const vm = this.#vm;
    this.#run = { setup, recorder: new Recorder(setup.limits), deliver: vm.importHandle(this.#template.deliver) };
    this.#clock = 0;
    this.#memoryBytes = setup.limits.memoryMb * 2 ** 20;
    setMemoryLimit(vm, this.#memoryBytes);
    return this.#turn(setup.clock, () => {
      const script = vm.evalCode(`(async function () {${code}\n})`, "script.js");
      const library = setup.library ? vm.evalCode(`(function () {${setup.library}\n})`, "library.js") : vm.undefined;
      const texts = [setup.sources.join(" "), setup.input, setup.seed].map((text) => vm.newString(text));
      vm.callFunction(vm.importHandle(this.#template.start), vm.undefined, script, ...texts, library);
    });
  }

  deliver({ id, clock, kind, json }: Delivery): Turn {
    const vm = this.#vm;
    return this.#turn(clock, (deliver) => {
      if (json.length > LARGE_CHARS) {
        const bytes = Math.min(json.length * 10, this.#memoryBytes / 2);
        // Parsing makes no garbage, so collections on the way would be wasted.
        vm.gcThreshold = Math.max(vm.gcThreshold, bytes);
        makeRoom(vm, bytes);
      }
      const args = [vm.newNumber(id), vm.newString(kind), vm.newString(json)];
      vm.callFunction(deliver, vm.undefined, ...args, json.includes('"$bytes"') ? vm.true : vm.false).dispose();
      for (const arg of args) arg.dispose();
    });
  }

  #turn(clock: number, enter: (deliver: JSValueHandle) => void): Turn {
    if (!this.#run) throw new Error("The instance has no script");
    const { recorder, setup, deliver } = this.#run;
    this.#clock = Math.max(this.#clock, clock);
    try {
      if (!recorder.failed) {
        enter(deliver);
        this.#vm.executePendingJobs();
        this.#reportRejections(recorder);
      }
    } catch (error) {
      this.#trapped = true;
      // A metered engine's turn is taken again elsewhere, and the engine may have no fuel to explain itself with.
      if (!this.#fuel.length) recorder.abort(this.#explain(error, setup));
    }
    const { used } = this.#cpu;
    this.cpuLeft -= used;
    if (this.cpuLeft < 0) recorder.abort(exceeded("cpuMs", setup.limits));
    return recorder.take(used);
  }

  #explain(error: unknown, { limits }: Setup): ErrorInfo {
    const message = messageOf(error);
    const line = (error instanceof JSException && lineIn(error.stack)) || undefined;
    if (this.#cpu.over(this.cpuLeft)) return { ...exceeded("cpuMs", limits), line };
    if (/call stack/.test(message)) return { ...STACK_OVERFLOW, line };
    // With no memory left for an error object, the engine throws null.
    if (/memory|malloc|^null$/.test(message) || !(error instanceof JSException))
      return { ...exceeded("memoryMb", limits), line };
    return { code: "script_error", message: `${error.name}: ${message}`, line };
  }

  /**
   * Makes the instance as new, by copying the template's memory over it. False when it grew or was cut off in
   * mid-call, and should be dropped.
   */
  rewind(): boolean {
    this.#run = undefined;
    this.#rejections = undefined;
    if (this.cutOff) return false;
    this.refuel(1000);
    return rewindTo(this.#vm, this.#template.snapshot);
  }
}
