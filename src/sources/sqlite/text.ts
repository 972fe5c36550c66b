// What must be known of a statement before SQLite runs it, and the driver does not tell.
import { SluiceError } from "../../core/errors.ts";
import { wrongCount } from "../sql/driver.ts";
import { needsNegating } from "./internals.ts";

/** Comments, strings, quoted names, marks and words. A doubled quote reads as two tokens, except in a "name". */
const TOKEN =
  /--[^\n]*|\/\*[\s\S]*?(?:\*\/|$)|'[^']*'|(?:"[^"]*")+|`[^`]*`|\[[^\]]*\]|\?\d*|[:@$]?[\w$\u0080-\uffff]+/g;

/** A mark, with any `IN (` before it and `)` after it, or else another token. */
const MARK_IN_PLACE = new RegExp(String.raw`(\bin\s*\(\s*)?(\?\d*)(\s*\))?|${TOKEN.source}`, "gi");

/** The statement without its comments and its last semicolons. */
export function bare(sql: string): string {
  const text = sql.replace(TOKEN, (token) => (/^(--|\/\*)/.test(token) ? " " : token));
  let end = text.length;
  while (end > 0 && /[\s;]/.test(text.charAt(end - 1))) end--;
  return text.slice(0, end).trim();
}

/** Its keywords and bare names, in lower case. */
export function wordsOf(sql: string): string[] {
  return (sql.toLowerCase().match(TOKEN) ?? []).filter((token) => /^[\w\u0080-\uffff]/.test(token));
}

/** SQLite takes a "name" that it does not know for a string. It never does that with a `name`. */
export function withStrictNames(sql: string): string {
  return sql.replace(TOKEN, (token) =>
    token.startsWith('"') ? `\`${token.slice(1, -1).replaceAll('""', '"').replaceAll("`", "``")}\`` : token,
  );
}

/**
 * The SQL with marks that take params by place, if there are as many as it needs: SQLite would take a missing one for
 * NULL. It would also number `$2` by where it first stands, so that becomes `?2`.
 */
export function withMarks(sql: string, params: unknown[]): string {
  const named = new Map<string, number>();
  const used = new Set<number>();
  let count = 0;
  const marked = sql.replace(TOKEN, (token) => {
    if (!/^[?:@$]/.test(token)) return token;
    const place = /^.\d+$/.test(token) ? Number(token.slice(1)) : (named.get(token) ?? count + 1);
    count = Math.max(count, place);
    used.add(place);
    if (token !== "?") named.set(token, place);
    const mark = token === "?" ? token : `?${place}`;
    return needsNegating(params[place - 1]) ? `(-${mark})` : mark;
  });
  if (count !== params.length) throw wrongCount(count, params.length);
  if (used.size === count) return marked;
  throw new SluiceError("invalid_arguments", "The SQL has no mark for one of its params. Nothing was run.");
}

/**
 * A list is bound as JSON text, which `IN (?)` would take for one value, so `NOT IN` would match every row.
 * `marked` is from `withMarks`.
 */
export function refuseListAfterIn(marked: string, params: unknown[]): void {
  let count = 0;
  for (const [, opens, mark, closes] of marked.matchAll(MARK_IN_PLACE)) {
    if (!mark) continue;
    const place = Number(mark.slice(1)) || count + 1;
    count = Math.max(count, place);
    if (opens && closes && Array.isArray(params[place - 1]))
      throw new SluiceError(
        "invalid_arguments",
        `Parameter ${place} is a list, which IN (${mark}) would take for one value. Write IN (SELECT value FROM json_each(${mark})). Nothing was run.`,
      );
  }
}
