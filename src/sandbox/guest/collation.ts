// Comparing two texts by locale means asking the host, which costs as much as twenty plain comparisons. A sort compares
// each text many times, so the host is asked now and then to rank all the texts seen so far, and ranks are compared here.

/** Like `Bridge`, for arguments that plain JSON can hold. */
type Ask = <T>(name: string, args: unknown[]) => T;
type Compare = (a: string, b: string) => number;

/** What one collator remembers, and how many collators do. */
const MAX_TEXTS = 200_000;
const MAX_TEXT_CHARS = 300;
const MAX_COLLATORS = 8;
const UNRANKED = -1;

function rankingCompare(ask: Ask, setup: unknown[]): Compare {
  const ranks = new Map<string, number>();
  let asked = 0;
  const rankAll = (): void => {
    const texts = [...ranks.keys()];
    const found = ask<number[]>("ranks", [setup, texts]);
    for (let at = 0; at < texts.length; at++) ranks.set(texts[at] ?? "", found[at] ?? UNRANKED);
    asked = 0;
  };
  return (a, b) => {
    const x = ranks.get(a) ?? UNRANKED;
    const y = ranks.get(b) ?? UNRANKED;
    if (x !== UNRANKED && y !== UNRANKED) return x < y ? -1 : x > y ? 1 : 0;
    if (a.length <= MAX_TEXT_CHARS && b.length <= MAX_TEXT_CHARS) {
      if (ranks.size >= MAX_TEXTS) ranks.clear();
      if (x === UNRANKED) ranks.set(a, UNRANKED);
      if (y === UNRANKED) ranks.set(b, UNRANKED);
      // Ranking waits until the single comparisons have cost more than it will.
      if (++asked > 16 + ranks.size / 3) rankAll();
    }
    return ask("intl", ["Collator", setup, "compare", [a, b]]);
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
  const { parse, stringify } = JSON;
  const known = new Map<string, Compare>();
  // A sort gives the same options each time, though in a new object.
  let last: { locales: unknown; options: Options; count: number; compare: Compare } | undefined;
  return (locales, given) => {
    const options: Options = Object(given);
    const same = typeof locales === "object" ? `${locales}` : locales;
    if (last && last.locales === same && isSame(options, last.options, last.count)) return last.compare;
    const key = stringify([locales === undefined ? [] : locales, given === undefined ? {} : given]);
    if (known.size >= MAX_COLLATORS) known.clear();
    const compare = known.get(key) ?? rankingCompare(ask, parse(key));
    known.set(key, compare);
    last = { locales: same, options: { ...options }, count: Object.keys(options ?? {}).length, compare };
    return compare;
  };
}
