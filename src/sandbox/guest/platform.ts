import { type Collating, installCollation } from "./collation.ts";
import { define } from "./host.ts";

/** Runs a named function of the host at once, with JSON in and out. */
export type Bridge = (name: string, args: string) => string;

type Ask = <T>(name: string, ...args: unknown[]) => T;

/** JSON would turn these into something else on their way to the host. */
function marked(this: unknown, key: string, value: unknown): unknown {
  const given: unknown = Reflect.get(Object(this), key);
  if (given instanceof Date) return { $date: String(given.getTime()) };
  if (typeof given === "bigint") return { $bigint: String(given) };
  if (typeof given === "number" && (!Number.isFinite(given) || Object.is(given, -0)))
    return { $number: given === 0 ? "-0" : String(given) };
  return given === undefined ? { $undefined: "" } : given instanceof Set ? [...given] : value;
}

const FORMATS = ["format", "formatToParts", "formatRange", "formatRangeToParts"];
const INTL: Record<string, string[]> = {
  NumberFormat: FORMATS,
  DateTimeFormat: FORMATS,
  RelativeTimeFormat: FORMATS.slice(0, 2),
  ListFormat: FORMATS.slice(0, 2),
  Collator: [],
  PluralRules: ["select", "selectRange"],
  DisplayNames: ["of"],
  Segmenter: ["segment"],
};

/** The engine has no locale data, so these ask the host's `Intl`, and give what Node gives. */
function installIntl(ask: Ask, comparing: ReturnType<typeof installCollation>): void {
  const intl = {};
  for (const [kind, methods] of Object.entries(INTL)) {
    // A declaration, so that it works with and without `new`.
    function create(...setup: unknown[]): object {
      ask("intl", kind, setup, "resolvedOptions", []);
      const method =
        (name: string) =>
        (...args: unknown[]) =>
          ask(
            "intl",
            kind,
            setup,
            name,
            kind === "DateTimeFormat" && args[0] === undefined ? [new Date()] : args.slice(0, 2),
          );
      const made = Object.fromEntries([...methods, "resolvedOptions"].map((name) => [name, method(name)]));
      return kind === "Collator" ? { ...made, compare: comparing(setup[0], setup[1]) } : made;
    }
    define(create, "supportedLocalesOf", (...args: unknown[]) => ask("supportedLocalesOf", kind, args));
    define(intl, kind, create);
  }
  for (const name of ["getCanonicalLocales", "supportedValuesOf"])
    define(intl, name, (...args: unknown[]) => ask("method", "Intl", name, args));
  define(globalThis, "Intl", intl);
  const localised: [object, string[]][] = [
    [Number.prototype, ["toLocaleString"]],
    [BigInt.prototype, ["toLocaleString"]],
    [Array.prototype, ["toLocaleString"]],
    [Date.prototype, ["toLocaleString", "toLocaleDateString", "toLocaleTimeString"]],
    [String.prototype, ["toLocaleLowerCase", "toLocaleUpperCase"]],
  ];
  for (const [prototype, names] of localised)
    for (const name of names)
      define(prototype, name, function (this: unknown, ...args: unknown[]): unknown {
        return ask("localised", this, name, args);
      });
}

export const URL_PARTS = [
  "href",
  "origin",
  "protocol",
  "username",
  "password",
  "host",
  "hostname",
  "port",
  "pathname",
  "search",
  "hash",
];

function installUrl(ask: Ask): void {
  const queries = new WeakMap<object, { read(): string; write(query: string): void }>();
  class URLSearchParams {
    constructor(init: unknown = "") {
      const iterable = typeof init === "object" && init !== null && Symbol.iterator in init;
      let query = ask<string>("query", iterable ? Array.from(Object(init)) : init);
      queries.set(this, {
        read: () => query,
        write(next) {
          query = next;
        },
      });
    }
    #pairs(): [string, string][] {
      return ask<[string, [string, string][]]>("params", queries.get(this)?.read(), "entries", [])[1];
    }
    get size(): number {
      return this.#pairs().length;
    }
    entries(): Iterator<[string, string]> {
      return this.#pairs().values();
    }
    keys(): Iterator<string> {
      return this.#pairs()
        .map(([key]) => key)
        .values();
    }
    values(): Iterator<string> {
      return this.#pairs()
        .map(([, value]) => value)
        .values();
    }
    forEach(visit: (value: string, key: string) => void): void {
      for (const [key, value] of this.#pairs()) visit(value, key);
    }
    [Symbol.iterator](): Iterator<[string, string]> {
      return this.entries();
    }
  }
  for (const name of ["get", "getAll", "has", "set", "append", "delete", "sort", "toString"])
    define(URLSearchParams.prototype, name, function (this: object, ...args: unknown[]): unknown {
      const query = queries.get(this);
      const [next, result] = ask<[string, unknown]>("params", query?.read(), name, args.map(String));
      if (!/^(get|has|toString)/.test(name)) query?.write(next);
      return /^(get|has|toString)/.test(name) ? result : undefined;
    });

  const parts = new WeakMap<object, Record<string, string>>();
  const change = (url: object, part: string, value: unknown): void =>
    void parts.set(url, ask("url", [parts.get(url)?.href], part, String(value)));
  class URL {
    constructor(...args: unknown[]) {
      parts.set(this, ask("url", args.filter((arg) => arg !== undefined).map(String)));
    }
    static parse(...args: unknown[]): URL | null {
      try {
        return new URL(...args);
      } catch {
        return null;
      }
    }
    static canParse(...args: unknown[]): boolean {
      return URL.parse(...args) !== null;
    }
    get searchParams(): URLSearchParams {
      const params = new URLSearchParams();
      queries.set(params, {
        read: () => parts.get(this)?.search ?? "",
        write: (query) => change(this, "search", query),
      });
      return params;
    }
    toString(): string | undefined {
      return parts.get(this)?.href;
    }
    toJSON(): string | undefined {
      return this.toString();
    }
  }
  for (const part of URL_PARTS)
    Object.defineProperty(URL.prototype, part, {
      get(this: object) {
        return parts.get(this)?.[part];
      },
      set(this: object, value: unknown) {
        change(this, part, value);
      },
    });
  define(globalThis, "URL", URL);
  define(globalThis, "URLSearchParams", URLSearchParams);
}

function installCrypto(ask: Ask): void {
  const viewOf = (data: ArrayBuffer | ArrayBufferView): Uint8Array =>
    ArrayBuffer.isView(data) ? new Uint8Array(data.buffer, data.byteOffset, data.byteLength) : new Uint8Array(data);
  define(globalThis, "crypto", {
    randomUUID: () => ask("uuid"),
    getRandomValues(array: ArrayBufferView): ArrayBufferView {
      viewOf(array).set(Uint8Array.fromBase64(ask("random", array.byteLength)));
      return array;
    },
    subtle: {
      digest: async (algorithm: string | { name: string }, data: ArrayBuffer | ArrayBufferView) =>
        Uint8Array.fromBase64(
          ask("digest", typeof algorithm === "string" ? algorithm : algorithm.name, viewOf(data).toBase64()),
        ).buffer,
    },
  });
}

/** What QuickJS lacks of the web platform. */
export function installPlatform(bridge: Bridge, compare: Collating["compare"]): void {
  const { parse, stringify } = JSON;
  const askWith = <T>(name: string, json: string): T => {
    const { 0: value, 1: kind } = parse(bridge(name, json));
    if (kind) throw new (kind === "RangeError" ? RangeError : TypeError)(value);
    return value;
  };
  const ask: Ask = (name, ...args) => askWith(name, stringify(args, marked));
  installIntl(ask, installCollation({ ask: askWith, compare }));
  installUrl(ask);
  installCrypto(ask);
}
