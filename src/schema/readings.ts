// Hosts and models often give a value in another type than the schema's. It is taken only where it has one reading.
import { isTooDeep } from "../core/bounds.ts";
import { inexactNumberIn, isBytes, isLargeInteger, parseJson } from "../core/json.ts";

const NUMBER = /^-?(0|[1-9]\d*)(\.\d+)?$/;
const JSON_TEXT = /^\s*[[{]/;
/** Text that could be several items, or none. */
const NO_SINGLE_ITEM = /[\s,;|]|^[[{]|^(null|none|undefined|)$/i;

/** The list or the object that a text holds as JSON. */
export function structureIn(text: string): unknown {
  if (!JSON_TEXT.test(text) || isTooDeep(text, 200) || inexactNumberIn(text)) return undefined;
  try {
    return parseJson(text);
  } catch {
    return undefined;
  }
}

function fromText(text: string, types: string[]): unknown {
  if (NUMBER.test(text) && !inexactNumberIn(text) && !isLargeInteger(text)) {
    const number = Number(text);
    const exact = Math.abs(number) <= Number.MAX_SAFE_INTEGER;
    if (exact && (types.includes("number") || (types.includes("integer") && /^[^.]+(\.0+)?$/.test(text))))
      return number;
  }
  if (types.includes("boolean") && /^(true|false|True|False)$/.test(text)) return /^t/i.test(text);
  if (!types.includes("array") && !types.includes("object")) return undefined;
  const structure = structureIn(text);
  return types.includes(Array.isArray(structure) ? "array" : "object") ? structure : undefined;
}

/** A value as one of these types, or nothing. A fraction is never made text, since 3.10 has become 3.1 by now. */
export function readAs(value: unknown, types: string[]): unknown {
  if (typeof value === "string") return fromText(value, types);
  const hasOneSpelling = Number.isSafeInteger(value) || typeof value === "boolean";
  return hasOneSpelling && types.includes("string") ? String(value) : undefined;
}

/** Whether a value that stands where a list should can only be that list's one item. */
export function isSingleItem(value: unknown): boolean {
  return typeof value === "string" ? !NO_SINGLE_ITEM.test(value) : typeof value === "number";
}

/** The only one of an enum's options that a value spells in another type. */
export function optionSpelt(value: unknown, options: unknown[]): unknown {
  const spells = (option: unknown): boolean =>
    typeof value === "number" && typeof option === "string"
      ? NUMBER.test(option) && Number(option) === value && !isLargeInteger(option)
      : typeof option !== "object" && typeof value !== "object" && String(option) === String(value);
  const [only, ...others] = options.filter(spells);
  return others.length ? undefined : only;
}

/** A value's type, with texts told apart by what they spell. An example that gives "30" does not show that any text will do. */
export function kindOf(value: unknown): string {
  if (typeof value === "string") {
    if (NUMBER.test(value)) return "number text";
    return JSON_TEXT.test(value) ? "JSON text" : /^(true|false)$/.test(value) ? "boolean text" : "text";
  }
  if (value === null) return "null";
  return Array.isArray(value) ? "array" : isBytes(value) ? "bytes" : typeof value;
}
