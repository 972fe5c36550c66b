import { existsSync } from "node:fs";
import { dirname, join } from "node:path";
import type { Slot } from "../../catalog/slot.ts";
import { parseJsonc } from "../../config/jsonc.ts";
import { type Config, readConfig, readConfigFile } from "../../config/load.ts";
import type { FoundConfig } from "../../config/places.ts";
import { notTrusted, trust, untrusted } from "../../config/trust.ts";
import { readDotEnv, type Variables } from "../../config/variables.ts";
import { isReserved } from "../../core/globals.ts";
import { canonical, isObject, type JsonObject } from "../../core/json.ts";
import { camelCase, fold } from "../../core/names.ts";
import type { Effect } from "../../core/outcome.ts";
import { readTextFile, valueAt, withValue, writeTextFile } from "./edit.ts";
import { effectFromName } from "./effects.ts";
import { keepSecret, withoutSecrets } from "./secrets.ts";

const SECTIONS = ["sources", "mcpServers"];

const SCHEMA = "./node_modules/sluice-gateway/dist/sluice.schema.json";

/** A config is shared, so it names its schema only where the project has installed it. */
function template(dir: string): string {
  return `{${existsSync(join(dir, SCHEMA)) ? `\n  "$schema": "${SCHEMA}",` : ""}
  // Each of these can be "allow", "ask" or "deny". Add "rules" for single operations.
  "policy": { "read": "allow", "write": "ask", "destructive": "ask" },
  "sources": {}
}
`;
}

/** .env has no escapes, so a value takes whichever quote it does not hold. */
function dotEnvLine(name: string, value: string): string {
  const quote = ["'", "`", '"'].find((mark) => !value.includes(mark)) ?? "";
  return `${name}=${quote}${value}${quote}\n`;
}

/** The effects that names suggest for a source's operations, where the upstream states none. */
export function proposedEffects({ operations }: Slot): [native: string, effect: Effect][] {
  return operations.flatMap(({ spec, override, native }): [string, Effect][] => {
    const effect = spec.assumed && !override.effect ? effectFromName(native) : "destructive";
    return effect === "destructive" ? [] : [[native, effect]];
  });
}

/** A config file and its `.env`, being edited. Nothing is written until `save`. */
export class Draft {
  readonly file: string;
  readonly dir: string;
  readonly isNew: boolean;
  text: string;
  /** Variables that a client will give, for trying its servers. They are never saved. */
  readonly assumed: Variables = {};
  readonly #known: Variables;
  readonly #variables: Variables;
  readonly #trusted: boolean;

  constructor({ file, needsTrust }: FoundConfig) {
    const exists = existsSync(file);
    const parts = exists ? untrusted(readConfigFile(file)) : [];
    // Our edit must not lend trust to what someone else wrote.
    if (needsTrust && parts.length) throw notTrusted(readConfigFile(file), parts);
    this.#trusted = parts.length === 0;
    this.isNew = !exists;
    this.file = file;
    this.dir = dirname(file);
    this.text = exists ? readTextFile(file) : template(this.dir);
    this.#known = readDotEnv(this.dir);
    this.#variables = { ...this.#known };
  }

  /** The section that each source is in, and its entry, by name. */
  get sources(): Map<string, { section: string; entry: unknown }> {
    const { value } = parseJsonc(this.text, this.file);
    return new Map(
      SECTIONS.flatMap((section) =>
        Object.entries(Object(valueAt(value, [section]))).map(([name, entry]) => [name, { section, entry }] as const),
      ),
    );
  }

  get config(): Config {
    const { value, locate } = parseJsonc(this.text, this.file);
    return { ...readConfig(value, this.dir, locate, { ...this.assumed, ...this.#variables }), file: this.file };
  }

  /** The variables that now hold secrets. */
  get moved(): string[] {
    return Object.keys(this.#variables).filter((name) => !(name in this.#known));
  }

  /** Adds a source under a usable name, which it returns. One that is already there under that name is kept as it is. */
  add(wanted: string, given: JsonObject): { name: string; added: boolean } {
    const { sources } = this;
    const stem =
      isReserved(camelCase(wanted)) || isReserved(wanted)
        ? `${camelCase(wanted)}${given.type ? "Api" : "Mcp"}`
        : wanted;
    const essence = (entry: unknown): string =>
      canonical({ ...Object(entry), overrides: undefined, description: undefined });
    for (let n = 1; ; n++) {
      const name = n === 1 ? stem : `${stem}${n}`;
      const variables = { ...this.#variables };
      const entry = withoutSecrets(name, given, variables);
      const other = [...sources].find(([taken]) => fold(taken) === fold(name));
      if (other && essence(other[1].entry) === essence(entry)) return { name: other[0], added: false };
      if (other) continue;
      const clientFile =
        [...sources.values()].some(({ section }) => section === "mcpServers") &&
        ![...sources.values()].some(({ section }) => section === "sources");
      Object.assign(this.#variables, variables);
      this.text = withValue(this.text, this.file, [clientFile ? "mcpServers" : "sources", name], entry);
      return { name, added: true };
    }
  }

  /** Has `.env` hold a source's secret, and gives the text that stands for it in the config. */
  keepSecret(source: string, key: string, secret: string): string {
    return keepSecret(source, key, secret, this.#variables);
  }

  /** Sets one key of a source's entry. */
  setOn(name: string, key: string, value: unknown): void {
    this.set([this.sources.get(name)?.section ?? "sources", name, key], value);
  }

  remove(name: string): void {
    this.text = withValue(this.text, this.file, [this.sources.get(name)?.section ?? "sources", name], undefined);
  }

  set(keys: string[], value: unknown): void {
    this.text = withValue(this.text, this.file, keys, value);
  }

  /** One line each, under a comment, so that a person can check them at a glance. */
  propose(name: string, effects: [native: string, effect: Effect][]): void {
    const { section = "sources", entry } = this.sources.get(name) ?? {};
    if (effects.length === 0 || !isObject(entry) || entry.overrides) return;
    const mark = `proposed ${Math.random()}`;
    const lines = [
      "// Guessed from the names, since the server states no effects. Check them: a read needs no approval.",
    ];
    lines.push(
      ...effects.map(
        ([native, effect], index) =>
          `${JSON.stringify(native)}: { "effect": "${effect}" }${index < effects.length - 1 ? "," : ""}`,
      ),
    );
    const marked = withValue(this.text, this.file, [section, name, "overrides"], mark);
    const indent =
      /[ \t]*(?=[^\n]*$)/.exec(
        marked.slice(marked.lastIndexOf("\n", marked.indexOf(mark)) + 1, marked.indexOf(mark)),
      )?.[0] ?? "";
    this.text = marked.replace(
      `"${mark}"`,
      () => `{\n${lines.map((line) => `${indent}  ${line}\n`).join("")}${indent}}`,
    );
  }

  save(): void {
    const unsaved = this.moved.filter((name) => readDotEnv(this.dir)[name] === undefined);
    if (unsaved.length) {
      const [env, ignore] = [join(this.dir, ".env"), join(this.dir, ".gitignore")];
      const append = (file: string, lines: string, mode?: number): void =>
        writeTextFile(file, readTextFile(file).replace(/(?<=[^\n])$/, "\n") + lines, mode);
      append(env, unsaved.map((name) => dotEnvLine(name, this.#variables[name] ?? "")).join(""), 0o600);
      if (!/^\/?\.env\*?\s*$/m.test(readTextFile(ignore))) append(ignore, ".env\n");
    }
    writeTextFile(this.file, this.text);
    if (this.#trusted) trust(readConfigFile(this.file));
  }
}
