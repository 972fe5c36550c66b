/**
 * Values cross the gateway in JSON form: bytes are `{"$bytes": base64}` and an integer beyond 2^53 is a string of
 * digits. Validated arguments are the one exception: there such an integer is a `bigint`, which `stringify` writes bare.
 */
export type JsonObject = Record<string, unknown>;

export function isObject(value: unknown): value is JsonObject {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

export function isBytes(value: unknown): value is { $bytes: string } {
  return isObject(value) && typeof value.$bytes === "string" && Object.keys(value).length === 1;
}

export function fromBytes(bytes: Uint8Array): { $bytes: string } {
  return { $bytes: Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength).toString("base64") };
}

export function toBytes(value: { $bytes: string }): Buffer {
  return Buffer.from(value.$bytes, "base64");
}

/** A number where it fits exactly, else its digits. */
export function fromBigInt(value: bigint): number | string {
  return Number.isSafeInteger(Number(value)) ? Number(value) : value.toString();
}

export function isLargeInteger(value: unknown): value is string {
  return typeof value === "string" && /^-?[1-9]\d{15,}$/.test(value) && !Number.isSafeInteger(Number(value));
}

const LONG_NUMBER = /(?:^|[:,[])\s*-?\d{16}/;

/** Puts quotes around the integers in JSON text that a double cannot hold. */
export function quoteLargeIntegers(text: string): string {
  if (!LONG_NUMBER.test(text)) return text;
  const token = /"|-?\d[\d.eE+-]*/g;
  let out = "";
  let copied = 0;
  for (let match = token.exec(text); match; match = token.exec(text)) {
    if (match[0] === '"') token.lastIndex = endOfString(text, match.index);
    else if (isLargeInteger(match[0])) {
      out += `${text.slice(copied, match.index)}"${match[0]}"`;
      copied = token.lastIndex;
    }
  }
  return out + text.slice(copied);
}

/** Many programs print a double with this many digits, so that 0.1 becomes 0.10000000000000001. */
const DOUBLE_DIGITS = 17;

/** The first number in JSON text that parsing would change. Large integers keep their digits, and do not count. */
export function inexactNumberIn(text: string): string | undefined {
  if (!/[\d.]{16}|\d[eE][-+]?\d{3}/.test(text)) return undefined;
  const token = /"|-?\d[\d.eE+-]*/g;
  for (let match = token.exec(text); match; match = token.exec(text)) {
    const [written] = match;
    if (written === '"') token.lastIndex = endOfString(text, match.index);
    else if (!isLargeInteger(written) && isInexact(written)) return written;
  }
  return undefined;
}

function significantDigits(number: string): string {
  const digits = number.replace(/e.*|\D/gi, "");
  const first = digits.search(/[1-9]/);
  return first === -1 ? "" : digits.slice(first, digits.search(/[1-9]0*$/) + 1);
}

/** Whether a decimal number would be written as another after it is read as a double. */
export function isInexact(written: string): boolean {
  const number = Number(written);
  if (!Number.isFinite(number)) return true;
  const digits = significantDigits(written);
  if (digits === significantDigits(String(number))) return false;
  return /^-?\d+$/.test(written) || digits !== significantDigits(number.toPrecision(DOUBLE_DIGITS));
}

/** The place after the string that starts at `start`. */
export function endOfString(text: string, start: number): number {
  for (let at = text.indexOf('"', start + 1); at !== -1; at = text.indexOf('"', at + 1)) {
    let slashes = 0;
    while (text[at - 1 - slashes] === "\\") slashes++;
    if (slashes % 2 === 0) return at + 1;
  }
  return text.length;
}

/** `JSON.parse` for text from outside: large integers keep their digits. */
export function parseJson(text: string): unknown {
  return JSON.parse(quoteLargeIntegers(text));
}

// Random, so that no text from a user can pass for a marked integer.
const MARK = `int${Math.random().toString(36).slice(2)}${Math.random().toString(36).slice(2)}:`;
const MARKED = new RegExp(`"${MARK}(-?\\d+)"`, "g");

/** A replacer that lets a `bigint` pass through a serialiser that is not ours; `unmarkIntegers` finishes the text. */
export function markIntegers(_key: string, value: unknown): unknown {
  return typeof value === "bigint" ? MARK + value : value;
}

export function unmarkIntegers(text: string): string {
  return text.includes(MARK) ? text.replace(MARKED, "$1") : text;
}

/** While `stringify` runs: the texts that it will put in place of their marks. */
let spliced: string[] | undefined;
const SPLICE = new RegExp(`"${MARK}text(\\d+)"`);

/** A value that is JSON text already, and is parsed only for whoever looks inside. */
export class Encoded {
  readonly json: string;

  constructor(json: string) {
    this.json = json;
  }

  toJSON(): unknown {
    return spliced ? `${MARK}text${spliced.push(this.json) - 1}` : JSON.parse(this.json);
  }
}

export const decoded = (value: unknown): unknown => (value instanceof Encoded ? JSON.parse(value.json) : value);

function splicing(write: () => string): string {
  const texts: string[] = [];
  const outer = spliced;
  spliced = texts;
  try {
    const json = write();
    if (texts.length === 0) return json;
    // Adding strings copies none of them.
    return json.split(SPLICE).reduce((whole, piece, at) => whole + (at % 2 ? texts[Number(piece)] : piece));
  } finally {
    spliced = outer;
  }
}

/** `JSON.stringify` that writes a `bigint` as bare digits, `undefined` as `null`, and what is `Encoded` as it is. */
export function stringify(value: unknown): string {
  try {
    return splicing(() => JSON.stringify(value) ?? "null");
  } catch (error) {
    if (error instanceof RangeError) throw error;
    return splicing(() => unmarkIntegers(JSON.stringify(value, markIntegers)));
  }
}

/** Like `stringify`, for text that is read back with `JSON.parse`: a large `bigint` becomes a string of digits again. */
export function stringifyForm(value: unknown): string {
  if (value instanceof Encoded) return value.json;
  try {
    return splicing(() => JSON.stringify(value) ?? "null");
  } catch (error) {
    if (error instanceof RangeError) throw error;
    return JSON.stringify(toJsonForm(value));
  }
}

/** The JSON form of any JavaScript value, for values that come from users' code. */
export function toJsonForm(value: unknown, parents: unknown[] = []): unknown {
  if (typeof value === "bigint") return fromBigInt(value);
  if (typeof value === "function" || typeof value === "symbol") return undefined;
  if (typeof value !== "object" || value === null) return value;
  if (value instanceof Uint8Array) return fromBytes(value);
  if (parents.includes(value)) return "[Circular]";
  const inner = (item: unknown): unknown => toJsonForm(item, [...parents, value]);
  if ("toJSON" in value && typeof value.toJSON === "function") return inner(value.toJSON());
  if (value instanceof Error) return { name: value.name, message: value.message };
  if (Array.isArray(value) || value instanceof Set) return Array.from(value, (item) => inner(item) ?? null);
  const entries = value instanceof Map ? [...value] : Object.entries(value);
  return Object.fromEntries(entries.map(([key, item]) => [key, inner(item)]).filter(([, item]) => item !== undefined));
}

/** JSON with sorted keys, for hashing and comparing. */
export function canonical(value: unknown): string {
  return JSON.stringify(value ?? null, (_key, item: unknown) => {
    if (typeof item === "bigint") return item.toString();
    return isObject(item) ? Object.fromEntries(Object.entries(item).sort(([a], [b]) => (a < b ? -1 : 1))) : item;
  });
}
