// A parameter as a flag: its name, and its value from text.
import { isUtf8 } from "node:buffer";
import { basename } from "node:path";
import { SluiceError } from "../../core/errors.ts";
import { fromBytes, isLargeInteger, parseJson } from "../../core/json.ts";
import { kebabCase } from "../../core/names.ts";
import { decodeText } from "../../core/text.ts";
import { requireExact } from "../../sandbox/request.ts";
import type { Parameter } from "../../schema/parameters.ts";
import { usage } from "./arguments.ts";
import { readBytes } from "./terminal.ts";

const looseName = (name: string): string => name.toLowerCase().replace(/[-_$]/g, "");

export function flagName({ name }: Parameter): string {
  return `--${kebabCase(name)}`;
}

/** By its own name, in kebab-case, or, for a field of the request body, without `body.`. */
export function findParameter(parameters: Parameter[], flag: string): Parameter | undefined {
  for (const name of [flag, `body.${flag}`]) {
    const found =
      parameters.find((each) => each.name === name) ??
      parameters.find((each) => looseName(each.name) === looseName(name));
    if (found) return found;
  }
  // A key of an object that lists none, or lies deeper than those listed.
  const dot = flag.lastIndexOf(".");
  const parent = dot > 0 ? findParameter(parameters, flag.slice(0, dot)) : undefined;
  const open =
    parent &&
    (parent.types.length === 0 || parent.types.includes("object")) &&
    (parent.values || !parameters.some(({ name }) => name.startsWith(`${parent.name}.`)));
  return open ? { name: `${parent.name}${flag.slice(dot)}`, types: parent.values ?? [] } : undefined;
}

export function asJson(text: string): unknown {
  let value: unknown;
  try {
    value = parseJson(text);
  } catch {
    return undefined;
  }
  requireExact(text);
  return value;
}

/** By the schema's types, never by the look of the text: `00420` stays text wherever text is allowed. */
function convert(text: string, types: string[], flag: string, form: Parameter["form"]): unknown {
  // To Kubernetes, the text "8080" is the name of a port.
  if (form === "int-or-string" && /^(0|-?[1-9]\d{0,14})$/.test(text)) return Number(text);
  if (form === "decimal" && /^-?\d+\.\d+$/.test(text) && String(Number(text)) !== text) return text;
  const value = form === "json" ? asJson(text) : undefined;
  if (value !== undefined) return value;
  const has = (type: string): boolean => types.includes(type);
  const structured =
    (has("object") && /^\s*\{/.test(text)) ||
    (has("array") && /^\s*\[/.test(text)) ||
    (types.length === 0 && /^\s*[[{]/.test(text));
  const json = structured ? asJson(text) : undefined;
  if (json !== undefined) return json;
  if (has("string") || has("bytes") || types.length === 0) return text;
  if (isLargeInteger(text) && (has("integer") || has("number"))) return text;
  if ((has("integer") || has("number")) && /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i.test(text.trim())) {
    requireExact(text.replace(/(?<!\d)\./, "0."));
    return Number(text);
  }
  if (has("boolean") && /^(true|false)$/i.test(text)) return text.toLowerCase() === "true";
  if (has("null") && text === "null") return null;
  // The pipeline decides, since an example or "validate": "warn" may allow it. Broken JSON is never meant as text.
  if (!structured && !has("object") && !has("array")) return text;
  const wanted = types.map((type) => (type === "object" || type === "array" ? `${type} in JSON` : type)).join(" or ");
  throw new SluiceError(
    "invalid_arguments",
    `${flag} takes ${/^[aeiou]/.test(wanted) ? "an" : "a"} ${wanted}, not "${text.slice(0, 60)}". Nothing was sent.`,
  );
}

export function valueFor(
  given: string,
  { types, items = [], form }: Parameter,
  flag: string,
  before: unknown,
): unknown {
  // The text itself can still come from a file, or in the arguments' JSON.
  if (given === "null" && types.includes("null") && before === undefined) return null;
  const file = given.startsWith("@") && !given.startsWith("@@") && given.length > 1 ? given.slice(1) : undefined;
  const bytes =
    file === undefined ? undefined : readBytes(file, ` To pass the text "${given}" itself, write @${given}.`);
  const list =
    types.includes("array") &&
    (types.every((type) => type === "array" || type === "null") || before !== undefined || /^\s*\[/.test(given));
  const wanted = list ? items : types;
  const upload = bytes && (form === "file" || (form === "text or file" && !isUtf8(bytes)));
  const binary = bytes && (upload || wanted.includes("bytes")) ? fromBytes(bytes) : undefined;
  const content = upload && file && file !== "-" ? { filename: basename(file), content: binary } : binary;
  const text = bytes ? (binary ? "" : decodeText(bytes, file ?? "")) : given.replace(/^@@/, "@");
  const whole = list && /^\s*\[/.test(text) ? asJson(text) : undefined;
  const values = Array.isArray(whole) ? whole : [content ?? convert(text, wanted, flag, form)];
  if (!list && before !== undefined) throw usage(`${flag} is given twice, and takes one value.`);
  return list ? [...[before ?? []].flat(), ...values] : values[0];
}
