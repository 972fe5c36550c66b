import type { SluiceError } from "./errors.ts";
import { fromBytes, isBytes, isObject, stringifyForm, toBytes } from "./json.ts";
import { percentEncode } from "./percent.ts";

/** Shorter values are too likely to be ordinary text. */
const MIN_LENGTH = 8;
export const REDACTED = "[REDACTED]";

/** The characters that base64 has for a text, at each of the three places where it can start among other bytes. */
function base64Forms(bytes: Buffer): string[] {
  return [0, 1, 2].map((lead) =>
    Buffer.concat([Buffer.alloc(lead), bytes])
      .toString("base64")
      .slice(Math.ceil((lead * 4) / 3), Math.floor(((lead + bytes.length) * 4) / 3)),
  );
}

/** Encoders differ in what they leave alone, and in the case of their digits. */
function urlForms(token: string): string[] {
  const inForm = new URLSearchParams({ a: token }).toString().slice(2);
  return [encodeURIComponent(token), percentEncode(token), encodeURI(token), inForm]
    .flatMap((form) => [form, form.replaceAll("%2F", "/"), form.replaceAll("%3D", "=")])
    .flatMap((form) => [form, form.replace(/%../g, (code) => code.toLowerCase())]);
}

function formsOf(secret: string): string[] {
  const token = secret.trim().replace(/^(bearer|basic|token)\s+/i, "");
  if (token.length < MIN_LENGTH) return [];
  const inJson = JSON.stringify(token).slice(1, -1);
  const escaped = [inJson, inJson.replaceAll("/", "\\/"), JSON.stringify(inJson).slice(1, -1)];
  return [token, ...escaped, ...urlForms(token.toWellFormed()), ...base64Forms(Buffer.from(token))];
}

function redactText(text: string, forms: readonly string[]): string {
  let clean = text;
  for (const form of forms) if (clean.includes(form)) clean = clean.replaceAll(form, REDACTED);
  return clean;
}

/** Redacts the strings, keys and bytes in JSON text. Returns the same string when it holds no credential. */
export function redactJson(json: string, forms: readonly string[]): string {
  const inJson = (form: string): string => (/["\\\p{Cc}]/u.test(form) ? JSON.stringify(form).slice(1, -1) : form);
  if (!forms.some((form) => json.includes(inJson(form)))) return json;
  const asBytes = forms.map((form) => Buffer.from(form).toString("latin1"));
  return JSON.stringify(JSON.parse(json), (_key, item: unknown) => {
    if (isBytes(item)) return fromBytes(Buffer.from(redactText(toBytes(item).toString("latin1"), asBytes), "latin1"));
    if (typeof item === "string") return redactText(item, forms);
    if (!isObject(item)) return item;
    return Object.fromEntries(Object.entries(item).map(([key, inner]) => [redactText(key, forms), inner]));
  });
}

/** The gateway's own credentials, so that nothing that leaves it shows one. */
export class Secrets {
  readonly #known = new Set<string>();
  readonly #recent = new Map<string, string[]>();
  #forms: string[] | undefined;

  /** Every spelling to look for. The longest come first, since one credential can hold another. */
  get forms(): readonly string[] {
    this.#forms ??= [...new Set([...this.#known, ...[...this.#recent.values()].flat()].flatMap(formsOf))].sort(
      (a, b) => b.length - a.length,
    );
    return this.#forms;
  }

  add(secret: string): void {
    if (!this.#known.has(secret)) this.#forms = undefined;
    this.#known.add(secret);
  }

  /** For a credential that is replaced again and again. The last three of each name are kept. */
  rotate(name: string, secret: string): void {
    const recent = this.#recent.get(name) ?? [];
    if (recent.includes(secret)) return;
    this.#recent.set(name, [secret, ...recent.slice(0, 2)]);
    this.#forms = undefined;
  }

  redact(text: string): string {
    return redactText(text, this.forms);
  }

  /** For a value in JSON form. One that holds no credential is returned as it is. */
  redactValue<Value>(value: Value): Value {
    if (this.forms.length === 0 || value === undefined) return value;
    const json = stringifyForm(value);
    const clean = redactJson(json, this.forms);
    return clean === json ? value : JSON.parse(clean);
  }

  redactError(error: SluiceError): SluiceError {
    return Object.assign(error, { message: this.redact(error.message), data: this.redactValue(error.data) });
  }
}
