import { firstSentence } from "../core/text.ts";

const HEADING = /^(?:#{1,6}\s+(.*)|[^\p{L}\p{N}]*([\p{L} /&-]{2,40}):[*_]*)$/u;
const TELLING = /purpose|description|summary|overview|what it does/i;
const ASIDE = /guardrail|warning|caution|prerequisite|important|note|usage|example|return|param|arg|error/i;

/** The first sentence that says what an operation does: past headings and warnings, and without markup. */
export function summaryOf(description: string): string {
  const start = description.slice(0, 3000);
  const text = /^\s*<p>/.test(start)
    ? start.replace(/<\/?(p|br|div|ul|li)\b[^>]*>/g, "\n").replace(/<\/?(a|b|i|em|strong|code|span)\b[^>]*>/g, "")
    : start;
  const sections = [{ title: "", body: "" }];
  for (const line of text.split("\n")) {
    const [heading, marked, plain] = HEADING.exec(line.trim()) ?? [];
    const last = sections.at(-1);
    // A long line that ends in a colon is a sentence, which leads into a list.
    if (heading && (marked ?? plain ?? "").trim().split(" ").length <= 3)
      sections.push({ title: marked ?? plain ?? "", body: "" });
    else if (last) last.body += `${line}\n`;
  }
  const filled = sections.filter(({ body }) => body.trim());
  const chosen =
    filled.find(({ title }) => title === "" || TELLING.test(title)) ??
    filled.find(({ title }) => !ASIDE.test(title)) ??
    filled[0];
  // The first item of a list stands for the list.
  const body = chosen?.body
    .trim()
    .replace(/^(?:\d+[.)]|[-*•])\s+/, "")
    .replace(/\n\s*(?:\d+[.)]|[-*•])\s/, "\n\n");
  return firstSentence(body ?? text);
}
