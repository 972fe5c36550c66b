import { createHash } from "node:crypto";
import { messageOf } from "../../core/errors.ts";
import { isObject } from "../../core/json.ts";
import { URL_PARTS } from "../guest/platform.ts";
import { seededBytes } from "../seeded.ts";

/** The guest names the function, so each of these lists is what it may reach. */
const INTL_KINDS =
  /^(NumberFormat|DateTimeFormat|RelativeTimeFormat|ListFormat|Collator|PluralRules|DisplayNames|Segmenter)$/;
const INTL_METHODS = /^(format(Range)?(ToParts)?|compare|select(Range)?|of|segment|resolvedOptions)$/;
const LOCALISED = /^(toLocale(Date|Time)?String|toLocale(Lower|Upper)Case)$/;
const PARAMS_METHODS = /^(get|getAll|has|set|append|delete|sort|toString|entries)$/;

function revive(_key: string, value: unknown): unknown {
  if (!isObject(value)) return value;
  if ("$date" in value) return new Date(Number(value.$date));
  if ("$bigint" in value) return BigInt(String(value.$bigint));
  if ("$number" in value) return Number(value.$number);
  return "$undefined" in value ? undefined : value;
}

function member(target: unknown, name: unknown, allowed: RegExp): (...args: unknown[]) => unknown {
  const found: unknown = typeof name === "string" && allowed.test(name) ? Reflect.get(Object(target), name) : undefined;
  if (typeof found !== "function") throw new TypeError(`${String(name)} is not a function`);
  return Object(found);
}

function callMethod(target: unknown, name: unknown, allowed: RegExp, args: unknown): unknown {
  return member(target, name, allowed).apply(target, Array.isArray(args) ? Array.from(args) : []);
}

/** Making a formatter costs far more than using one. They hold no state, so runs can share them. */
const formatters = new Map<string, unknown>();

function formatter(kind: unknown, setup: unknown): unknown {
  const key = JSON.stringify([kind, setup]);
  if (formatters.size > 100) formatters.clear();
  if (!formatters.has(key))
    formatters.set(key, Reflect.construct(member(Intl, kind, INTL_KINDS), Array.isArray(setup) ? setup : []));
  return formatters.get(key);
}

function collator(setup: unknown): Intl.Collator {
  const made = formatter("Collator", setup);
  if (made instanceof Intl.Collator) return made;
  throw new TypeError("This is no collator");
}

let latest: { setup: string; collator: Intl.Collator } | undefined;

/** A sort asks this for each of its texts, so it goes without JSON. The bridge explains a setup that is wrong. */
export function compareTexts(setup: string, a: string, b: string): number | undefined {
  try {
    if (latest?.setup !== setup) latest = { setup, collator: collator(JSON.parse(setup)) };
    return latest.collator.compare(a, b);
  } catch {
    return undefined;
  }
}

/** Each text's place in the collator's order, from 1. Texts that it takes for equal share one. */
function ranksOf(texts: string[], { compare }: Intl.Collator): number[] {
  const ranks: number[] = new Array(texts.length);
  let [rank, last] = [1, ""];
  for (const [at, text] of [...texts.entries()].sort(([, a], [, b]) => compare(a, b))) {
    if (compare(last, text) !== 0) rank++;
    ranks[at] = rank;
    last = text;
  }
  return ranks;
}

/** The pure functions that a guest may ask the host for. Nothing here reads a file, the network or the environment. */
export function createBridge(seed: string): (name: string, args: string) => string {
  const random = seededBytes(seed);
  const functions: Record<string, (...args: unknown[]) => unknown> = {
    intl(kind, setup, method, args) {
      const result = callMethod(formatter(kind, setup), method, INTL_METHODS, args);
      return method === "segment"
        ? Array.from(Object(result), ({ segment, index, isWordLike }: Intl.SegmentData) => ({
            segment,
            index,
            isWordLike,
          }))
        : result;
    },
    ranks: (setup, texts) => ranksOf(Array.isArray(texts) ? texts.map(String) : [], collator(setup)),
    supportedLocalesOf: (kind, args) => callMethod(member(Intl, kind, INTL_KINDS), "supportedLocalesOf", /^/, args),
    method: (_intl, name, args) => callMethod(Intl, name, /^(getCanonicalLocales|supportedValuesOf)$/, args),
    localised: (value, name, args) => callMethod(value, name, LOCALISED, args),
    query: (init) => new URLSearchParams(typeof init === "object" ? Object(init) : String(init)).toString(),
    params(query, method, args) {
      const params = new URLSearchParams(String(query));
      const result = callMethod(params, method, PARAMS_METHODS, args);
      return [params.toString(), method === "entries" ? [...params] : result];
    },
    url(args, part, value) {
      const [href, base] = Array.isArray(args) ? args.map(String) : [];
      const url = new URL(href ?? "", base);
      if (typeof part === "string" && URL_PARTS.includes(part)) Reflect.set(url, part, value);
      return Object.fromEntries(URL_PARTS.map((name) => [name, Reflect.get(url, name)]));
    },
    uuid: () =>
      random(16)
        .toString("hex")
        .replace(
          /^(.{8})(.{4}).(.{3})(.)(.{3})/,
          (_all, a, b, c, d, e) => `${a}-${b}-4${c}-${"89ab"[Number.parseInt(d, 16) % 4]}${e}-`,
        ),
    random(length) {
      if (typeof length !== "number" || length > 65_536)
        throw new RangeError("getRandomValues fills at most 65536 bytes");
      return random(length).toString("base64");
    },
    digest(algorithm, data) {
      if (!/^sha-(1|256|384|512)$/i.test(String(algorithm)))
        throw new TypeError("Use SHA-1, SHA-256, SHA-384 or SHA-512");
      return createHash(String(algorithm).replace("-", "")).update(String(data), "base64").digest("base64");
    },
  };
  return (name, args) => {
    try {
      const given: unknown = args.includes('{"$') ? JSON.parse(args, revive) : JSON.parse(args);
      return JSON.stringify([callMethod(functions, Object.hasOwn(functions, name) && name, /^/, given)]);
    } catch (error) {
      return JSON.stringify([messageOf(error), error instanceof RangeError ? "RangeError" : "TypeError"]);
    }
  };
}
