import { type Host, lineIn } from "./host.ts";
import { createPlaceholders } from "./placeholder.ts";
import { unsendable, watching } from "./unsendable.ts";
import { decode, encode, isEncoding } from "./values.ts";

interface Pending {
  name: string;
  line: number;
  resolve(value: unknown): void;
  reject(error: unknown): void;
}

/** The way from a script to its sources. */
export interface Calls {
  /** A source, or a name below one: any property of it is a longer name, and calling it makes the call. */
  operation(name: string): unknown;
  /** The name behind what `operation` made. */
  nameOf(value: unknown): string | undefined;
  invoke(name: string, args: unknown, options?: unknown): Promise<unknown>;
  /** The script has returned. */
  finish(): void;
  settle(id: number, kind: string, json: string, hasBytes: boolean): void;
}

const OPTION_FIXES: Record<string, string> = {
  dryRun: "Only a whole run can be a dry run: give dryRun to execute, or --dry-run to the command.",
  readOnly: "Only a whole run can be read-only.",
  headers:
    'Headers are among the arguments, where the operation has them. To choose a format, add accept: "text/csv" there.',
};

/** What is wrong with whatever follows a call's arguments, or nothing. */
function optionsProblem(name: string, options: unknown, third: unknown): string {
  // `ids.map(shop.get)` also passes an index and the list.
  if (typeof options === "number" && typeof third === "object") return "";
  if (third !== undefined || typeof options === "number" || Array.isArray(options))
    return `${name} takes one object of arguments, not several values. Nothing was sent.`;
  for (const [key, value] of Object.entries(options ?? {})) {
    if (value === undefined || (key === "raw" && (typeof value === "boolean" || value === null))) continue;
    const fix = Object.hasOwn(OPTION_FIXES, key)
      ? OPTION_FIXES[key]
      : `If "${key}" is a parameter, put it in the first.`;
    return key === "raw"
      ? `The option "raw" of ${name} is true or false. Nothing was sent.`
      : `${name} has no option "${key}": its second argument takes only { raw: true }. ${fix} Nothing was sent.`;
  }
  return "";
}

export function createCalls(host: Host): Calls {
  const pending = new Map<number, Pending>();
  const origins = new WeakMap<object, Pending>();
  const names = new WeakMap<object, string>();
  let lastId = 0;
  let inArguments = false;
  const placeholders = createPlaceholders(host, () => lastId);

  const missingAwait = (promise: object): Error => {
    const origin = origins.get(promise);
    const message = origin
      ? `Missing await: ${origin.name}(…) on line ${origin.line} returns a promise.`
      : "Missing await: an argument is a promise.";
    return Object.assign(new Error(message), { line: origin?.line });
  };

  // Reading a field of a call that was not awaited would quietly give undefined.
  const unawaited = new Proxy(Promise.prototype, {
    get(target, key, promise) {
      if (key in target && key !== "toString" && (key !== "toJSON" || isEncoding()))
        return Reflect.get(target, key, promise);
      throw missingAwait(promise);
    },
  });
  const { then, catch: onError, finally: always } = Promise.prototype;
  const callPrototype = Object.create(
    unawaited,
    Object.fromEntries(
      Object.entries({ constructor: Promise, then, catch: onError, finally: always }).map(([key, value]) => [
        key,
        { value },
      ]),
    ),
  );
  // Spreading it, or listing its entries, would quietly give nothing.
  const tripwire = {
    enumerable: true,
    get(this: object): never {
      throw missingAwait(this);
    },
  };

  const refusePromise = (promise: Promise<unknown>): never => {
    throw missingAwait(promise);
  };

  let problem = "";
  const watch = watching((key, what) => {
    problem ||= unsendable(key, what);
  });

  const noteCycle = (key: string): void => {
    problem ||= unsendable(key, "an object that holds itself");
  };

  /** A call that is refused keeps its number and its JSON, so that a journal that holds it still replays. */
  function encodeArguments(args: unknown): [json: string, problem: string] {
    // A getter in the arguments can make a call of its own.
    const outer = problem;
    problem = "";
    inArguments = true;
    try {
      return [encode(args, refusePromise, watch, noteCycle), problem];
    } finally {
      inArguments = false;
      problem = outer;
    }
  }

  function invoke(name: string, args: unknown, options?: unknown, third?: unknown): Promise<unknown> {
    const line = lineIn(new Error().stack);
    const raw = typeof options === "object" && options !== null && "raw" in options && options.raw === true;
    if (options !== undefined && typeof options !== "object" && typeof options !== "number")
      throw new TypeError(`${name} takes one object of arguments, not several values.`);
    const encoded = encodeArguments(args);
    const json = encoded[0];
    // JSON drops such a field, and a filter without it matches more.
    const where = json.includes('"where":{') ? Reflect.get(Object(args), "where") : undefined;
    if (typeof where === "object" && where !== null)
      for (const [field, value] of Object.entries(where))
        if (value === undefined) host.warn(`where.${field} is undefined, so ${name} was not filtered by it.`);
    const id = ++lastId;
    const promise = new Promise((resolve, reject) => pending.set(id, { name, line, resolve, reject }));
    const origin = pending.get(id);
    if (origin) origins.set(promise, origin);
    host.call(
      id,
      name,
      json,
      raw,
      line,
      (options === undefined && third === undefined ? "" : optionsProblem(name, options, third)) || encoded[1],
    );
    return Object.defineProperty(Object.setPrototypeOf(promise, callPrototype), "await", tripwire);
  }

  function operation(name: string): unknown {
    const notAValue = (): Error =>
      new TypeError(
        `${name.replace(/\.then$/, "")} is not a value. Call one of its operations, or find them with search.`,
      );
    // A loop asks for the same name each time.
    let lastKey: string | undefined;
    let last: unknown;
    const proxy = new Proxy(() => {}, {
      get(_target, key) {
        if (key === Symbol.toPrimitive) return () => name;
        if (key === "toJSON" && isEncoding()) return () => name;
        if (typeof key !== "string") return undefined;
        if (key !== lastKey) last = operation(`${name}.${key}`);
        lastKey = key;
        return last;
      },
      apply(_target, _self, given) {
        // Taking a list apart makes an iterator, which is slow here.
        const { 0: args, 1: options, 2: third } = given;
        // A source may have an operation called `then`, so `await source` is told from a call by its arguments.
        if (typeof args === "function" && typeof options === "function" && !names.has(args))
          return options(notAValue());
        return invoke(name, args, options, third);
      },
      ownKeys() {
        throw notAValue();
      },
    });
    names.set(proxy, name);
    return proxy;
  }

  /** Stands for the result of a call that a dry run did not make. Any use of it ends the dry run. */
  function planned({ name, line }: Pending): unknown {
    const needed = (): never => {
      host.end("planned", JSON.stringify({ path: name, line }));
      throw new Error(`${name} was only planned, so it has no result.`);
    };
    return new Proxy(
      {},
      {
        get: (_target, key) =>
          key === "then" ? undefined : key === "toJSON" && isEncoding() && !inArguments ? () => "(planned)" : needed(),
        has: needed,
        ownKeys: needed,
      },
    );
  }

  return {
    operation,
    nameOf: (value) => (typeof value === "function" ? names.get(value) : undefined),
    invoke,
    finish: placeholders.finish,
    settle(id, kind, json, hasBytes) {
      const call = pending.get(id);
      pending.delete(id);
      if (!call) return;
      if (kind === "value") call.resolve(decode(json, hasBytes));
      else if (kind === "planned") call.resolve(json ? placeholders.read(json) : planned(call));
      else {
        const { message, ...details } = Object(decode(json, hasBytes));
        call.reject(Object.assign(new Error(message), details, { line: call.line }));
      }
    },
  };
}
