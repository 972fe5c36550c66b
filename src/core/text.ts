import { SluiceError } from "./errors.ts";

/** Text as people save it: UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, with any line ends. */
export function decodeText(bytes: Uint8Array, name: string): string {
  const [a, b, c, d] = bytes;
  let text: string;
  if (bytes.length % 4 === 0 && c === 0 && d === 0 && (b === 0 || b === 0xfe)) text = utf32(bytes, true);
  else if (bytes.length % 4 === 0 && a === 0 && b === 0) text = utf32(bytes, false);
  else if ((a === 0xff && b === 0xfe) || (a !== 0 && b === 0)) text = new TextDecoder("utf-16le").decode(bytes);
  else if ((a === 0xfe && b === 0xff) || (a === 0 && b !== 0)) text = new TextDecoder("utf-16be").decode(bytes);
  else text = utf8(bytes, name);
  return text.includes("\r") ? text.replace(/\r\n?/g, "\n") : text;
}

function utf8(bytes: Uint8Array, name: string): string {
  try {
    return new TextDecoder("utf-8", { fatal: true }).decode(bytes);
  } catch {
    // A legacy code page does not say which one it is, and a guess would change the text silently.
    const loose = new TextDecoder().decode(bytes);
    const line = loose.slice(0, loose.indexOf("\ufffd")).split("\n").length;
    throw new SluiceError("config", `${name}:${line}: this is not UTF-8 or UTF-16 text. Save the file as UTF-8.`);
  }
}

function utf32(bytes: Uint8Array, little: boolean): string {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength);
  let text = "";
  for (let at = 0; at < bytes.length; at += 4)
    text += String.fromCodePoint(Math.min(view.getUint32(at, little), 0x10ffff));
  return text.replace(/^\ufeff/, "");
}

const INVISIBLE = /[^\P{Cc}\n\t]|\p{Default_Ignorable_Code_Point}|\p{Cf}|[\u2028\u2029]/gu;
const PLAIN = /^[\n\t -~]*$/;

/** Removes control and invisible characters, which can hide instructions from a person. */
export function stripInvisible(text: string): string {
  return PLAIN.test(text) ? text : text.replace(INVISIBLE, "");
}

/** Shows control and invisible characters as escapes, for prompts and terminals. */
export function escapeInvisible(text: string): string {
  if (PLAIN.test(text)) return text;
  return text.replace(INVISIBLE, (char) => `\\u{${char.codePointAt(0)?.toString(16)}}`);
}

/** At most `max` characters, ending in an ellipsis when cut. */
export function clip(text: string, max: number): string {
  return text.length <= max ? text : `${text.slice(0, Math.max(0, max - 1)).replace(/[\ud800-\udbff]$/, "")}…`;
}

/** The first sentence, on one line. */
export function firstSentence(text: string, max = 140): string {
  const paragraph =
    text
      .trimStart()
      .slice(0, max * 4)
      .split(/\n\s*\n/, 1)[0] ?? "";
  const line = paragraph.replace(/\s+/g, " ").trim();
  const end = line.search(/(?<=.{15})(?<!\b(?:e\.g|i\.e|vs|etc))[.!?。](\s|$)/);
  return clip(end === -1 ? line : line.slice(0, end + 1), max);
}

/** For a noun that an API gives, such as "repository" or "status". */
export const pluralOf = (noun: string): string =>
  /[^aeiou]y$/.test(noun) ? `${noun.slice(0, -1)}ies` : /(s|x|ch|sh)$/.test(noun) ? `${noun}es` : `${noun}s`;

export function plural(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}

/** Text as one word of a command that a person is to paste. */
export function shellWord(text: string): string {
  if (/^[\w./:=@-]+$/.test(text)) return text;
  return process.platform === "win32" ? `"${text}"` : `'${text.replaceAll("'", "'\\''")}'`;
}
