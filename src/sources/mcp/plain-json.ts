import { MAX_DEPTH } from "../../core/bounds.ts";

const STRING = String.raw`"[^"\\\0-\x1f]*(?:\\["\\bfnrt][^"\\\0-\x1f]*){0,1000}"`;
const SCALAR = String.raw`${STRING}|(?!-0(?!\.\d{0,15}[1-9]))-?(?:0|[1-9]\d{0,14})(?:\.\d{1,17})?|true|false|null`;
const VALUE = new RegExp(SCALAR, "y");
const KEY = new RegExp(`${STRING}:`, "y");

function after(pattern: RegExp, text: string, at: number): number {
  pattern.lastIndex = at;
  return pattern.test(text) ? pattern.lastIndex : -1;
}

/** The keys of the latest object at one depth. Rows repeat theirs, so most are only compared. */
class Keys {
  count = 0;
  readonly #list: string[] = [];
  readonly #set = new Set<string>();

  /** The place after the object's next key and its colon, or -1 if there is no key or the object has it already. */
  read(text: string, at: number): number {
    const usual = this.#list[this.count++];
    if (usual && text.startsWith(usual, at)) return at + usual.length;
    for (const other of this.#list.splice(this.count - 1)) this.#set.delete(other);
    const end = after(KEY, text, at);
    const key = text.slice(at, end);
    if (end === -1 || this.#set.has(key)) return -1;
    this.#list.push(key);
    this.#set.add(key);
    return end;
  }
}

/**
 * Whether a text is JSON that can be passed on as it stands, which this finds out without building its value. It is on
 * one line and has no number that parsing would change. Nor can it hide anything from redaction or masking, behind an
 * escape or under a key that comes twice.
 */
export function isPlainJson(text: string): boolean {
  const closers: string[] = [];
  const levels: Keys[] = [];
  for (let at = 0; ; ) {
    const closer = text[at] === "{" ? "}" : text[at] === "[" ? "]" : undefined;
    const opens = closer !== undefined && text[at + 1] !== closer;
    if (opens) {
      if (closers.push(closer) > MAX_DEPTH) return false;
      at++;
    } else {
      at = closer ? at + 2 : after(VALUE, text, at);
      if (at === -1) return false;
      for (; closers.length > 0 && text[at] === closers.at(-1); at++) closers.pop();
      if (closers.length === 0) return at === text.length && text.isWellFormed();
      if (text[at] !== ",") return false;
      at += text[at + 1] === " " ? 2 : 1;
    }
    if (closers.at(-1) !== "}") continue;
    const keys = levels[closers.length] ?? new Keys();
    levels[closers.length] = keys;
    if (opens) keys.count = 0;
    at = keys.read(text, at);
    if (at === -1) return false;
    if (text[at] === " ") at++;
  }
}
