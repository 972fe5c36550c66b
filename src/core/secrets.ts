import { Encoded } from "./json.ts";

/** Shorter values are too likely to be ordinary text. */
const MIN_LENGTH = 8;

function formsOf(secret: string): string[] {
  const token = secret.replace(/^(bearer|basic|token)\s+/i, "");
  return token.length < MIN_LENGTH ? [] : [token, encodeURIComponent(token), JSON.stringify(token).slice(1, -1)];
}

/** The gateway's own credentials, so that nothing that leaves it shows one. */
export class Secrets {
  readonly #forms = new Set<string>();
  readonly #recent = new Map<string, string[]>();

  add(secret: string): void {
    for (const form of formsOf(secret)) this.#forms.add(form);
  }

  /** For a credential that is replaced again and again. The last three of each name are kept. */
  rotate(name: string, secret: string): void {
    const recent = this.#recent.get(name) ?? [];
    if (recent.includes(secret)) return;
    for (const form of recent.slice(2).flatMap(formsOf)) this.#forms.delete(form);
    this.#recent.set(name, [secret, ...recent.slice(0, 2)]);
    this.add(secret);
  }

  /** Returns the same string when it holds no credential. */
  redact(text: string): string {
    let clean = text;
    for (const form of this.#forms) if (clean.includes(form)) clean = clean.replaceAll(form, "[REDACTED]");
    return clean;
  }

  /** Redacts the strings in a value in JSON form. */
  redactValue(value: unknown): unknown {
    if (this.#forms.size === 0 || value === undefined) return value;
    const text = value instanceof Encoded ? value.json : JSON.stringify(value);
    if (this.redact(text) === text) return value;
    return JSON.parse(text, (_key, item: unknown) => {
      if (typeof item === "string") return this.redact(item);
      if (typeof item !== "object" || item === null || Array.isArray(item)) return item;
      return Object.fromEntries(Object.entries(item).map(([key, inner]) => [this.redact(key), inner]));
    });
  }
}
