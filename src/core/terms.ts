import { stem } from "porter2";

const STOP_WORDS = new Set(
  `a about an and any are as at be been but by can could did do does for from had has have he her his how i if in into is
   it its me my of on or our please she should so some such than that the their them then there these they this those to us
   was we were what when where which who will with would you your`.split(/\s+/),
);

/** Scripts that are written without spaces. */
const UNSPACED = "\\p{sc=Han}\\p{sc=Hiragana}\\p{sc=Katakana}\\p{sc=Hangul}\\p{sc=Thai}ー";
const IS_UNSPACED = new RegExp(`^[${UNSPACED}]`, "u");
const WORD = new RegExp(
  `[${UNSPACED}]+|\\p{Lu}+s?(?!\\p{Ll})|\\p{Lu}?(?:(?![${UNSPACED}])[\\p{Ll}\\p{Lo}\\p{M}])+|\\p{N}+`,
  "gu",
);
const ASCII_WORD = /[A-Z]+s?(?![a-z])|[A-Z]?[a-z]+|\d+/g;

const stems = new Map<string, string>();

function stemOf(word: string): string {
  let known = stems.get(word);
  if (known === undefined) {
    const lower = word.toLowerCase();
    known = STOP_WORDS.has(lower) ? "" : stem(lower.normalize("NFD").replace(/[\u0300-\u036f]/g, ""));
    if (stems.size > 100_000) stems.clear();
    stems.set(word, known);
  }
  return known;
}

/** The terms of a text, in order: stemmed words with camelCase split, and pairs of characters in unspaced scripts. */
export function termsOf(text: string): string[] {
  const ascii = !/\P{ASCII}/u.test(text);
  const terms: string[] = [];
  for (const word of (ascii ? text.match(ASCII_WORD) : text.normalize("NFKC").match(WORD)) ?? []) {
    if (!ascii && IS_UNSPACED.test(word)) {
      const chars = [...word];
      for (let at = 0; at < Math.max(1, chars.length - 1); at++) terms.push(chars.slice(at, at + 2).join(""));
    } else {
      const term = stemOf(word);
      if (term) terms.push(term);
    }
  }
  return terms;
}
