import { define } from "./host.ts";

declare global {
  interface Uint8Array {
    toBase64(): string;
  }
  interface Uint8ArrayConstructor {
    fromBase64(text: string): Uint8Array;
  }
}

const { parse, stringify } = JSON;

/** What `encode` does with a promise. Set only while it runs, so that the script's own `JSON.stringify` is unchanged. */
let onPromise: ((promise: Promise<unknown>) => unknown) | undefined;

export function isEncoding(): boolean {
  return onPromise !== undefined;
}

function bytesOf(view: ArrayBuffer | Uint8Array): unknown {
  return { $bytes: (view instanceof Uint8Array ? view : new Uint8Array(view)).toBase64() };
}

/** Teaches the native `JSON.stringify` the JSON forms, which is many times faster than a replacer. */
export function installJsonForms(): void {
  const teach = <T>(prototype: T & object, form: (value: T) => unknown): void =>
    define(prototype, "toJSON", function (this: T): unknown {
      return onPromise ? form(this) : this;
    });
  teach(Map.prototype, (map) =>
    [...map.keys()].every((key) => typeof key !== "object") ? Object.fromEntries(map) : [...map],
  );
  teach(Uint8Array.prototype, bytesOf);
  teach(ArrayBuffer.prototype, bytesOf);
  teach(Object.getPrototypeOf(Int8Array.prototype), (array: ArrayLike<number>) => Array.from(array));
  for (const iterable of [Set.prototype, Object.getPrototypeOf(Object.getPrototypeOf([].keys()))])
    teach<Iterable<unknown>>(iterable, (items) => [...items]);
  teach(RegExp.prototype, String);
  teach(Error.prototype, (error) => ({ ...error, name: error.name, message: error.message }));
  teach(BigInt.prototype, (value) => (Number.isSafeInteger(Number(value)) ? Number(value) : String(value)));
  teach(Promise.prototype, (promise) => onPromise?.(promise));
}

type Replacer = (this: unknown, key: string, value: unknown) => unknown;

function breakingCycles(watch: Replacer | undefined, onCycle?: (key: string) => void): Replacer {
  const parents: [given: unknown, written: unknown][] = [];
  return function (key, value) {
    watch?.call(this, key, value);
    if (typeof value !== "object" || value === null) return value;
    while (parents.length && parents.at(-1)?.[1] !== this) parents.pop();
    const given: unknown = Reflect.get(Object(this), key);
    if (parents.some(([parent]) => parent === given)) {
      onCycle?.(key);
      return "[Circular]";
    }
    parents.push([given, value]);
    return value;
  };
}

/** The JSON form of a value, or an empty string for `undefined`. `watch` sees each part, and must return it. */
export function encode(
  value: unknown,
  promises: (promise: Promise<unknown>) => unknown,
  watch?: Replacer,
  onCycle?: (key: string) => void,
): string {
  const outer = onPromise;
  onPromise = promises;
  try {
    return stringify(value, watch) ?? "";
  } catch (error) {
    if (!(error instanceof Error && /circular|call stack/i.test(error.message))) throw error;
    return stringify(value, breakingCycles(watch, onCycle)) ?? "";
  } finally {
    onPromise = outer;
  }
}

/** Like `encode`, with every promise in the value awaited. */
export async function encodeSettled(value: unknown): Promise<string> {
  const settled = new Map<Promise<unknown>, unknown>();
  for (;;) {
    const pending = new Set<Promise<unknown>>();
    const json = encode(value, (promise) => {
      if (!settled.has(promise)) pending.add(promise);
      const found = settled.get(promise);
      // What `toJSON` returns is not asked for its own JSON form.
      const form: unknown = found === undefined || found === null ? undefined : Reflect.get(Object(found), "toJSON");
      return typeof form === "function" ? form.call(found) : found;
    });
    if (pending.size === 0) return json;
    await Promise.all([...pending].map(async (promise) => settled.set(promise, await promise)));
  }
}

function revive(_key: string, value: unknown): unknown {
  const marked = typeof value === "object" && value !== null && "$bytes" in value && Object.keys(value).length === 1;
  return marked && typeof value.$bytes === "string" && /^[\w+/]*=*$/.test(value.$bytes)
    ? Uint8Array.fromBase64(value.$bytes)
    : value;
}

export function decode(json: string, hasBytes = json.includes('"$bytes"')): unknown {
  if (json === "") return undefined;
  return hasBytes ? parse(json, revive) : parse(json);
}

/** A value as `console.log` shows it. */
export function show(value: unknown): string {
  if (typeof value === "string") return value;
  if (value instanceof Error) return `${"code" in value ? value.code : value.name}: ${value.message}`;
  return (typeof value === "object" && encode(value, () => "Promise (missing await)")) || String(value);
}
