import { plural } from "../../core/text.ts";
import type { RunEntry } from "../../gateway/access.ts";
import { laidOut } from "../layout.ts";

const COMPACT = new Intl.NumberFormat("en", { notation: "compact", maximumFractionDigits: 1 });
const RELATIVE = new Intl.RelativeTimeFormat("en");

export const count = (n: number): string => n.toLocaleString("en");
export const counted = (n: number, noun: string): string => plural(n, noun).replace(String(n), count(n));
export const compact = (n: number): string => (n < 10_000 ? count(Math.round(n)) : COMPACT.format(n));
export const moment = (iso: string): string =>
  new Date(iso).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });

export function duration(ms: number): string {
  if (ms < 1000) return `${ms < 10 ? Number(ms.toFixed(1)) : Math.round(ms)} ms`;
  return ms < 120_000 ? `${Number((ms / 1000).toFixed(1))} s` : `${Math.round(ms / 60_000)} min`;
}

export function relative(iso: string): string {
  const minutes = (Date.parse(iso) - Date.now()) / 60_000;
  const size = Math.abs(minutes);
  if (size < 1) return minutes > 0 ? "in under a minute" : "just now";
  if (size < 90) return RELATIVE.format(Math.round(minutes), "minute");
  return size < 2880
    ? RELATIVE.format(Math.round(minutes / 60), "hour")
    : RELATIVE.format(Math.round(minutes / 1440), "day");
}

/** "call 3", or "calls 1–4, 7". */
export function callNumbers(numbers: number[]): string {
  const spans = numbers.flatMap((n, at) => {
    if (numbers[at - 1] === n - 1) return [];
    const last = numbers.slice(at).findLast((each, past) => each === n + past);
    return last === n ? `${n}` : `${n}–${last}`;
  });
  return `${numbers.length === 1 ? "call" : "calls"} ${spans.join(", ")}`;
}

export const scriptOf = ({ script, language }: RunEntry): string => (language === "python" ? script : laidOut(script));

/** A line number says nothing about a one-line script that is shown laid out, so there it is left out. */
export const atLine = (run: RunEntry, line: number | undefined, words: string): string =>
  line && scriptOf(run) === run.script ? `${words}${line}` : "";

/** Spells out the characters that are invisible or reorder their neighbours, so that what is read is what is sent. */
export function visible(text: string): string {
  return text.replace(/(?![\t\n\r])[\p{Cc}\p{Cf}\u2028\u2029]/gu, (char) =>
    char
      .split("")
      .map((unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`)
      .join(""),
  );
}
