// Predicts the text that the filesystem server's `edit_file` leaves. The server turns CRLF into LF throughout. It then
// replaces the first exact match of each edit, or else the first lines that match apart from their outer white space.
import { getField } from "../../../core/fields.ts";

/** The search for loose matches runs on the main thread. */
const MAX_COMPARISONS = 20_000_000;

const withLf = (text: unknown): string => String(text).replaceAll("\r\n", "\n");
const indentOf = (line = ""): number => line.length - line.trimStart().length;

function replaceLoosely(text: string, old: string[], fresh: string[], spend: (work: number) => void): string {
  const lines = text.split("\n");
  spend(lines.length * old.length);
  const [have, wanted] = [lines.map((line) => line.trim()), old.map((line) => line.trim())];
  const start = have.findIndex((_, at) => wanted.every((line, offset) => have[at + offset] === line));
  if (start < 0) throw new Error("The file does not have the text that an edit replaces.");
  const margin = lines[start]?.slice(0, indentOf(lines[start])) ?? "";
  const indented = fresh.map((line, at) => {
    if (at === 0) return margin + line.trimStart();
    if (!indentOf(old[at]) || !indentOf(line)) return line;
    return margin + " ".repeat(Math.max(0, indentOf(line) - indentOf(old[at]))) + line.trimStart();
  });
  return [...lines.slice(0, start), ...indented, ...lines.slice(start + old.length)].join("\n");
}

export function edited(content: string, edits: unknown[]): string {
  let left = MAX_COMPARISONS;
  const spend = (work: number): void => {
    left -= work;
    if (left < 0) throw new Error("Its edits are too many to be worked out for a file of this size.");
  };
  let text = withLf(content);
  for (const edit of edits) {
    const [old, fresh] = [withLf(getField(edit, "oldText")), withLf(getField(edit, "newText"))];
    spend(text.length / 10);
    const at = text.indexOf(old);
    text =
      at < 0
        ? replaceLoosely(text, old.split("\n"), fresh.split("\n"), spend)
        : text.slice(0, at) + fresh + text.slice(at + old.length);
  }
  return text;
}
