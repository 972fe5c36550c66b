import type { PersonalKind } from "../config/abilities.ts";

export type Kind = "secret" | PersonalKind;

export interface Match {
  kind: Kind;
  start: number;
  text: string;
}

const BASE62 = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz";

/** Token formats: the prefix, which a stand-in keeps; the rest; and the symbols of the rest, when not all of BASE62. */
const FORMATS: [prefix: string, body: string, alphabet?: string][] = [
  ["gh[pousr]_", "[A-Za-z\\d]{36,}"],
  ["github_pat_", "\\w{50,}"],
  ["glpat-", "[\\w-]{20,}"],
  ["A[KS]IA", "[A-Z\\d]{16}\\b", BASE62.slice(0, 36)],
  ["AIza", "[\\w-]{35,}"],
  ["ya29\\.", "[\\w-]{30,}"],
  ["xox[abeprs]-", "[A-Za-z\\d-]{20,}"],
  ["[sr]k_(?:live|test)_", "[A-Za-z\\d]{20,}"],
  ["whsec_", "[A-Za-z\\d]{24,}"],
  ["sk-(?:ant-[a-z]+\\d\\d-|proj-|svcacct-|admin-)", "[\\w-]{32,}"],
  ["sk-", "[A-Za-z\\d]{32,}"],
  ["npm_", "[A-Za-z\\d]{36,}"],
  ["pypi-AgE", "[\\w-]{50,}"],
  ["hf_", "[A-Za-z\\d]{34,}"],
  ["SG\\.", "[\\w-]{22}\\.[\\w-]{43,}"],
  ["shp(?:at|ca|pa|ss)_", "[a-f\\d]{32}\\b", "0123456789abcdef"],
  // The look behind keeps the search linear: without it, each `-eyJ` of a long word would be tried to its end.
  ["(?<!-)eyJ", "[\\w-]{10,}\\.[\\w-]{10,}\\.[\\w-]{16,}"],
];

const KEY_HEAD = "-----BEGIN [A-Z ]{0,20}PRIVATE KEY-----";
/** Up to the closing line, or as far as it goes when it has been cut off. `\n` may be written out, as in a JSON file. */
const KEY_BODY = "(?:\\s|\\\\[nr]){1,20}[A-Za-z\\d+/]{20}[A-Za-z\\d+/=\\s\\\\]*";
/** The start of a word, also after an escape such as `\n` or `%20`. */
const START = "(?:\\b|(?<=\\\\[nrt]|%[\\dA-F]{2}))";

const SECRET = new RegExp(
  `${START}(?:${FORMATS.map(([prefix, body]) => prefix + body).join("|")})|${KEY_HEAD}${KEY_BODY}`,
  "g",
);
/** Far quicker than `SECRET`, and true of every text that it matches. */
const MAY_BE_SECRET = /[a-z]_\w{20}|[ktxabeprsi]-[\w-]{20}|A[KS]IA|AIza|ya29\.|SG\.|eyJ|PRIVATE KEY/;
const PARTS = [...FORMATS, [KEY_HEAD, ""]].map(([prefix, , alphabet = BASE62]) => ({
  head: new RegExp(`^${prefix}`),
  alphabet,
}));

/** How much of a secret is its prefix, and which symbols make up the rest. */
export function formatOf(secret: string): { kept: number; alphabet: string } {
  for (const { head, alphabet } of PARTS) {
    const [prefix] = head.exec(secret) ?? [];
    if (prefix) return { kept: prefix.length, alphabet };
  }
  return { kept: 0, alphabet: BASE62 };
}

const NUMBER = new RegExp(
  `(?<![\\w+]|\\d[.-])(?:${[
    "((?!000|666|9)\\d{3}-(?!00)\\d\\d-(?!0000)\\d{4})",
    "([2-6]\\d{3}(?:\\d{10,12}|[ -]\\d{4}[ -]\\d{4}[ -]\\d{4}|[ -]\\d{6}[ -]\\d{4,5}))",
    "\\+[1-9](?:[ .()-]{0,2}\\d){7,14}",
    "(?:1[ .-])?(?:\\([2-9]\\d\\d\\) ?|[2-9]\\d\\d[ .-])\\d{3}[ .-]\\d{4}",
  ].join("|")})(?!\\w|[.-]\\d)`,
  "g",
);
const MAY_BE_NUMBER = /\d\d\d[ .-]\d\d\d\d|-\d\d-\d\d\d\d|\d{14}|\+[1-9]/;
const ISSUER = /^(4\d{15}|(5[1-5]|2[2-7]|35|6[0245])\d{14}|3[47]\d{13}|3[068]\d{12})$/;

function isCard(text: string): boolean {
  const digits = text.replace(/\D/g, "");
  const sum = [...digits].reverse().reduce((total, digit, at) => {
    const value = Number(digit) * (1 + (at % 2));
    return total + (value > 9 ? value - 9 : value);
  }, 0);
  return sum % 10 === 0 && ISSUER.test(digits);
}

/** Both are tried at an `@`, so that text without one costs nothing. */
const ASCII_EMAIL =
  /(?<=(?<![^\s"<(,;:=[])(\w[\w.%+-]{0,63}))@(?:[A-Za-z\d-]{1,63}\.){1,8}[A-Za-z]{2,24}(?![^\s">),;\]])/y;
const EMAIL =
  /(?<=([\p{L}\p{N}_][\p{L}\p{N}_.%+-]{0,63}(?:'[\p{L}\p{N}_.+-]{1,40})?))@(?:[\p{L}\p{N}-]{1,63}\.){1,8}\p{L}{2,24}/uy;

function findEmails(text: string, found: Match[]): void {
  for (let at = text.indexOf("@"); at !== -1; at = text.indexOf("@", at + 1)) {
    ASCII_EMAIL.lastIndex = EMAIL.lastIndex = at;
    const match = ASCII_EMAIL.exec(text) ?? EMAIL.exec(text);
    const start = at - (match?.[1]?.length ?? 0);
    if (match) found.push({ kind: "email", start, text: text.slice(start, at + match[0].length) });
  }
}

/** Finds the values of some kinds in text: in order, without overlaps, and in time linear in its length. */
export function scanner(kinds: readonly Kind[]): (text: string) => Match[] | undefined {
  const [secrets, emails] = [kinds.includes("secret"), kinds.includes("email")];
  const numbers = kinds.some((kind) => kind !== "secret" && kind !== "email");
  return (text) => {
    if (text.length < 6) return undefined;
    const secret = secrets && text.length >= 20 && MAY_BE_SECRET.test(text);
    const email = emails && text.includes("@");
    const number = numbers && text.length >= 9 && MAY_BE_NUMBER.test(text);
    if (!secret && !email && !number) return undefined;
    const found: Match[] = [];
    if (secret)
      for (let match = SECRET.exec(text); match; match = SECRET.exec(text))
        found.push({ kind: "secret", start: match.index, text: match[0] });
    if (email) findEmails(text, found);
    if (number)
      for (let match = NUMBER.exec(text); match; match = NUMBER.exec(text)) {
        const kind = match[1] ? "ssn" : match[2] ? "card" : "phone";
        if (kinds.includes(kind) && (kind !== "card" || isCard(match[0])))
          found.push({ kind, start: match.index, text: match[0] });
      }
    if (found.length < 2) return found.length ? found : undefined;
    let end = 0;
    return found
      .sort((a, b) => a.start - b.start || b.text.length - a.text.length)
      .filter(({ start, text: { length } }) => {
        if (start < end) return false;
        end = start + length;
        return true;
      });
  };
}

export function replaceMatches(text: string, matches: Match[] | undefined, replace: (match: Match) => string): string {
  if (!matches) return text;
  let out = "";
  let copied = 0;
  for (const match of matches) {
    out += text.slice(copied, match.start) + replace(match);
    copied = match.start + match.text.length;
  }
  return out + text.slice(copied);
}

/** Removes what a scanner finds, for text that is never passed on and so needs no way back. */
export function scrub(text: string, scan: ReturnType<typeof scanner>): string {
  return replaceMatches(text, scan(text), ({ kind }) => `[${kind.toUpperCase()}]`);
}
