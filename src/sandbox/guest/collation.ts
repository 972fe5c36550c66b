// Comparing two texts by locale means asking the host, which costs as much as twenty plain comparisons. A sort compares
// each text many times, so the host is asked now and then to rank all the texts seen so far, and ranks are compared here.
// Each call of a function costs about one plain comparison too, so `localeCompare` makes none in the usual case.
import { define } from "./host.ts";

/** `setup` is the JSON of the arguments of `Intl.Collator`. */
export interface Collating {
  /** Whether `a` comes after `b`, or null if neither does, since constants cost the host nothing to make. It may give nothing. */
  compare(setup: string, a: string, b: string): boolean | null | undefined;
  /** Runs a named function of the host, given the JSON of its arguments. */
  ask<T>(name: string, args: string): T;
}

/** What one collator remembers, and how many collators do. */
const MAX_TEXTS = 200_000;
const MAX_TEXT_CHARS = 300;
const MAX_COLLATORS = 8;
/** Ranks start at 1. */
const UNRANKED = 0;

const { stringify } = JSON;

interface Collator {
  ranks: Map<unknown, number>;
  compareUnranked(a: string, b: string): number;
}

function createCollator({ ask, compare }: Collating, setup: string): Collator {
  const ranks = new Map<unknown, number>();
  let repeats = 0;
  const rankAll = (): void => {
    const texts = [...ranks.keys()];
    const found = ask<number[]>("ranks", `[${setup},${stringify(texts)}]`);
    for (let at = 0; at < texts.length; at++) ranks.set(texts[at], found[at] ?? UNRANKED);
    repeats = 0;
  };
  const compareUnranked = (a: string, b: string): number => {
    const x = ranks.get(a);
    const y = ranks.get(b);
    if (x && y) return Math.sign(x - y);
    if (x !== undefined && y !== undefined) {
      // Ranking waits until texts that come again have cost about as much as it will.
      if (++repeats > 16 + ranks.size / 8) rankAll();
    } else if (a.length <= MAX_TEXT_CHARS && b.length <= MAX_TEXT_CHARS) {
      if (ranks.size >= MAX_TEXTS) ranks.clear();
      if (x === undefined) ranks.set(a, UNRANKED);
      if (y === undefined) ranks.set(b, UNRANKED);
    }
    const after = compare(setup, a, b);
    if (after !== undefined) return after === null ? 0 : after ? 1 : -1;
    return ask("intl", `["Collator",${setup},"compare",${stringify([a, b])}]`);
  };
  return { ranks, compareUnranked };
}

type Options = Record<string, unknown> | undefined;

/** Defines `localeCompare`, and gives what makes the `compare` of an `Intl.Collator`. */
export function installCollation(host: Collating): (locales: unknown, options: unknown) => unknown {
  const known = new Map<string, Collator>();
  const collatorFor = (locales: unknown, options: unknown): Collator => {
    const setup = stringify([locales === undefined ? [] : locales, options === undefined ? {} : options]);
    if (known.size >= MAX_COLLATORS) known.clear();
    const collator = known.get(setup) ?? createCollator(host, setup);
    known.set(setup, collator);
    return collator;
  };

  // A sort gives the same options each time, though in a new object.
  let last = collatorFor(undefined, undefined);
  let lastLocales: unknown;
  let lastOptions: NonNullable<Options> = {};
  let lastCount = 0;
  function localeCompare(this: unknown, other: unknown, locales: unknown, options: Options): number {
    const named = typeof locales === "object" ? `${locales}` : locales;
    let same = 0;
    if (options !== undefined)
      for (const key in options) {
        const value = options[key];
        if (value !== undefined) same += value === lastOptions[key] ? 1 : Number.NaN;
      }
    if (same !== lastCount || named !== lastLocales) {
      last = collatorFor(locales, options);
      lastLocales = named;
      lastOptions = { ...options };
      lastCount = Object.values(lastOptions).filter((value) => value !== undefined).length;
    }
    const { ranks } = last;
    const x = ranks.get(this);
    const y = ranks.get(other);
    return x && y ? (x < y ? -1 : x > y ? 1 : 0) : last.compareUnranked(`${this}`, `${other}`);
  }
  define(String.prototype, "localeCompare", localeCompare);

  return (locales, options) => {
    const { ranks, compareUnranked } = collatorFor(locales, options);
    return (a: unknown, b: unknown): number => {
      const x = ranks.get(a);
      const y = ranks.get(b);
      return x && y ? (x < y ? -1 : x > y ? 1 : 0) : compareUnranked(`${a}`, `${b}`);
    };
  };
}
