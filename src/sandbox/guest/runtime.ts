import { createCalls } from "./calls.ts";
import { helpers } from "./helpers.ts";
import { define, type Host, lineIn } from "./host.ts";
import { hideMarks } from "./marks.ts";
import { watching } from "./unsendable.ts";
import { decode, encode, encodeSettled, installJsonForms, show } from "./values.ts";

export interface Runtime {
  /** `sources` is a list of names, separated by spaces. */
  start(script: () => Promise<unknown>, sources: string, input: string, seed: string, library?: () => void): void;
  deliver(id: number, kind: string, json: string, hasBytes: boolean): void;
  fail(error: unknown): void;
  /** JSON of the details of whatever was thrown. */
  explain(error: unknown): string;
}

/** sfc32, a small generator. A rewound instance would otherwise repeat the same numbers in every run. */
function seeded(seed: string): () => number {
  let [a = 0, b = 0, c = 0, d = 0] = [0, 8, 16, 24].map((at) => Number.parseInt(seed.slice(at, at + 8), 16));
  const next = (): number => {
    const sum = (((a + b) | 0) + d) | 0;
    d = (d + 1) | 0;
    a = b ^ (b >>> 9);
    b = (c + (c << 3)) | 0;
    c = (((c << 21) | (c >>> 11)) + sum) | 0;
    return sum >>> 0;
  };
  return () => ((next() >>> 5) * 2 ** 26 + (next() >>> 6)) / 2 ** 53;
}

function formatLog(values: unknown[]): string {
  const [format, ...rest] = values;
  if (typeof format !== "string" || rest.length === 0) return values.map(show).join(" ");
  return [format.replace(/%[sdifoO]/g, (mark) => (rest.length ? show(rest.shift()) : mark)), ...rest.map(show)].join(
    " ",
  );
}

/** Looking through a value takes many times as long as writing it. */
const MAX_WATCHED_CHARS = 100_000;

function lostIn(value: unknown): string | undefined {
  let lost: string | undefined;
  encode(
    value,
    () => null,
    watching((_key, what) => {
      if (/NaN|Infinity|Date/.test(what)) lost ??= what;
    }),
  );
  return lost;
}

function describeError(thrown: unknown): string {
  const error: Record<string, unknown> =
    thrown instanceof Error ? Object(thrown) : { message: `The script threw ${show(thrown)}` };
  const { name, code, message, path, data, stack, line = lineIn(stack) } = error;
  return encode({ name, code, message, path, data, line }, () => null);
}

/** Sets up the globals that every JavaScript engine shares. Time, timers and randomness all come from the host. */
export function installRuntime(host: Host): Runtime {
  installJsonForms();
  hideMarks();
  const calls = createCalls(host);
  const timers = new Map<number, { run(): void; every?: number; due: number }>();
  /** From the id of each wait that the host is doing, to the script's handle for that timer. */
  const waits = new Map<number, number>();
  let lastWait = 0;
  let seed = "";
  let random: (() => number) | undefined;

  const fail = (error: unknown): void => host.end("error", describeError(error));
  const wait = (handle: number | undefined, ms: number): number => {
    waits.set(--lastWait, handle ?? -lastWait);
    host.timer(lastWait, ms);
    return lastWait;
  };
  const setTimer =
    (repeat: boolean) =>
    (callback: (...args: unknown[]) => void, delay?: unknown, ...args: unknown[]): number => {
      const ms = Math.max(1, Number(delay) || 0);
      const due = wait(undefined, ms);
      timers.set(-due, { run: () => callback(...args), every: repeat ? ms : undefined, due });
      return -due;
    };
  const clearTimer = (handle: number): void => {
    const timer = timers.get(handle);
    timers.delete(handle);
    if (timer && waits.delete(timer.due)) host.clear(timer.due);
  };
  const fire = (id: number): void => {
    const handle = waits.get(id) ?? 0;
    const timer = timers.get(handle);
    waits.delete(id);
    if (timer?.every) timer.due = wait(handle, timer.every);
    else timers.delete(handle);
    timer?.run();
  };

  const setTimeout = setTimer(false);
  const log = (...values: unknown[]): void => host.log(formatLog(values));
  const globals = {
    ...helpers,
    console: {
      log,
      info: log,
      warn: log,
      error: log,
      debug: log,
      dir: log,
      trace: log,
      table: (rows: unknown) => log(Array.isArray(rows) ? helpers.table(rows, 50) : rows),
    },
    setTimeout,
    setInterval: setTimer(true),
    clearTimeout: clearTimer,
    clearInterval: clearTimer,
    sleep: (ms: unknown) => new Promise((resolve) => setTimeout(resolve, ms)),
    search: calls.operation("sluice.search"),
    describe: calls.operation("sluice.describe"),
    paginate: (path: unknown, args?: unknown, options?: object) =>
      calls.invoke("sluice.paginate", { ...options, path: calls.nameOf(path) ?? path, args }),
  };
  for (const [name, value] of Object.entries(globals)) define(globalThis, name, value);
  define(Math, "random", () => {
    random ??= seeded(seed);
    return random();
  });

  async function run(script: () => Promise<unknown>, input: unknown): Promise<void> {
    const returned = await script();
    const value: unknown = typeof returned === "function" ? await returned(input) : returned;
    if (typeof value === "number" && !Number.isFinite(value))
      host.warn(`The value is ${value}, which JSON gives as null.`);
    const json = typeof value === "object" ? await encodeSettled(value) : encode(value, () => null);
    const lost = typeof value === "object" && json.length < MAX_WATCHED_CHARS && json.includes("null") && lostIn(value);
    if (lost) host.warn(`The value holds ${lost}, which JSON gives as null.`);
    calls.finish();
    host.end("value", json);
  }

  return {
    fail,
    explain(error) {
      try {
        return describeError(error);
      } catch {
        return '{"message":"It cannot be shown."}';
      }
    },
    start(script, sources, input, runSeed, library) {
      seed = runSeed;
      library?.();
      for (const name of sources ? sources.split(" ") : []) define(globalThis, name, calls.operation(name));
      const value = input ? decode(input) : {};
      define(globalThis, "input", value);
      run(script, value).catch(fail);
    },
    deliver(id, kind, json, hasBytes) {
      try {
        if (kind === "timer") fire(id);
        else calls.settle(id, kind, json, hasBytes);
      } catch (error) {
        fail(error);
      }
    },
  };
}
