// Comparing two texts by locale means asking the host, which costs as much as twenty plain comparisons. A sort compares
// each text many times, so the host is asked now and then to rank all the texts seen so far, and ranks are compared here.

/** Runs a named function of the host, given the JSON of its arguments. */
type Ask = <T>(name: string, args: string) => T;
type Compare = (a: string, b: string) => number;

/** What one collator remembers, and how many collators do. */
const MAX_TEXTS = 200_000;
const MAX_TEXT_CHARS = 300;
const MAX_COLLATORS = 8;
/** Ranks start at 1. */
const UNRANKED = 0;

const { stringify } = JSON;

/** `setup` is the JSON of the collator's arguments. */
function rankingCompare(ask: Ask, setup: string): Compare {
  const ranks = new Map<string, number>();
  let repeats = 0;
  const rankAll = (): void => {
    const texts = [...ranks.keys()];
    const found = ask<number[]>("ranks", `[${setup},${stringify(texts)}]`);
    for (let at = 0; at < texts.length; at++) ranks.set(texts[at] ?? "", found[at] ?? UNRANKED);
    repeats = 0;
  };
  const compareUnranked = (a: string, b: string): number => {
    if (ranks.has(a) && ranks.has(b)) {
      // Ranking waits until texts that come again have cost more than it will.
      if (++repeats > 16 + ranks.size / 8) rankAll();
    } else if (a.length <= MAX_TEXT_CHARS && b.length <= MAX_TEXT_CHARS) {
      if (ranks.size >= MAX_TEXTS) ranks.clear();
      if (!ranks.has(a)) ranks.set(a, UNRANKED);
      if (!ranks.has(b)) ranks.set(b, UNRANKED);
    }
    return ask("compare", `[${setup},${stringify(a)},${stringify(b)}]`);
  };
  return (a, b) => {
    const x = ranks.get(a);
    const y = ranks.get(b);
    return x && y ? (x < y ? -1 : x > y ? 1 : 0) : compareUnranked(a, b);
  };
}

type Options = Record<string, unknown> | undefined;

function isSame(options: Options, copy: Options, count: number): boolean {
  let left = count;
  for (const key in options) if (left-- === 0 || options[key] !== copy?.[key]) return false;
  return left === 0;
}

/** Gives the comparison for the arguments of `Intl.Collator`. */
export function collators(ask: Ask): (locales: unknown, options: unknown) => Compare {
  const known = new Map<string, Compare>();
  // A sort gives the same options each time, though in a new object.
  let last: { locales: unknown; options: Options; count: number; compare: Compare } | undefined;
  return (locales, given) => {
    const options: Options = Object(given);
    const same = typeof locales === "object" ? `${locales}` : locales;
    if (last && last.locales === same && isSame(options, last.options, last.count)) return last.compare;
    const key = stringify([locales === undefined ? [] : locales, given === undefined ? {} : given]);
    if (known.size >= MAX_COLLATORS) known.clear();
    const compare = known.get(key) ?? rankingCompare(ask, key);
    known.set(key, compare);
    last = { locales: same, options: { ...options }, count: Object.keys(options ?? {}).length, compare };
    return compare;
  };
}
