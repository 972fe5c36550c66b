import { readFileSync, renameSync, statSync, writeFileSync } from "node:fs";
import { messageOf, SluiceError } from "../core/errors.ts";
import { sha256 } from "../core/hash.ts";
import { canonical, isObject, type JsonObject, stringify } from "../core/json.ts";
import type { Effect } from "../core/outcome.ts";
import type { Schema } from "../core/source.ts";
import { decodeText } from "../core/text.ts";
import { deref, listOf, membersOf, resolvePointer, typesOf } from "../schema/refs.ts";
import type { Operation } from "./operation.ts";

const FORMAT = 1;
const RECHECK_MS = 1000;

/** What was accepted of one operation. The hashes catch any change, and the fields tell which changes break scripts. */
export interface Locked {
  /** What scripts call it, without the source's name. Locks of earlier releases have none. */
  path?: string;
  /** Set when an override gave it that path. */
  overridden?: true;
  effect: Effect;
  description: string;
  schema: string;
  /** From each dotted field to its type. A required argument's name ends in `!`. */
  input: Record<string, string>;
  output: Record<string, string>;
}

/** By source, then by native name. */
export type LockedSources = Record<string, Record<string, Locked>>;

export interface Lock {
  sources: LockedSources;
  /** By source, the hashes of the words that were accepted. */
  words: Record<string, string>;
}

type Hashes = Omit<Locked, "input" | "output">;

const referenced = new WeakMap<object, { hash: string; refs: string[] }>();

function digest(node: unknown): { hash: string; refs: string[] } {
  const known = isObject(node) ? referenced.get(node) : undefined;
  if (known) return known;
  const text = canonical(node);
  const made = {
    hash: sha256(text),
    refs: [
      ...new Set([...text.matchAll(/"\$ref":("(?:[^"\\]|\\.)*")/g)].map(([, ref = ""]) => String(JSON.parse(ref)))),
    ],
  };
  if (isObject(node)) referenced.set(node, made);
  return made;
}

/** Covers everything that the schemas refer to, without copying it. */
function schemaHash(input: Schema, output: Schema | undefined, root: JsonObject | undefined): string {
  const { hash, refs } = digest([input, output]);
  const reached = new Set(root ? refs : []);
  const hashes = [hash];
  for (const ref of reached) {
    const target = digest(resolvePointer(root, ref));
    hashes.push(target.hash);
    for (const inner of target.refs) reached.add(inner);
  }
  return sha256(hashes.join()).slice(0, 32);
}

function fieldsOf(schema: unknown, root: unknown, marks: boolean, prefix = "", depth = 0): [string, string][] {
  const own = deref(schema, root);
  const { properties, required } = membersOf(own.items ? deref(own.items, root) : own, root);
  return Object.entries(properties).flatMap(([key, raw]) => {
    const property = deref(raw, root);
    const type = (property.enum ? listOf(property.enum).map(stringify) : typesOf(property)).sort().join(" | ");
    const inner = depth < (marks ? 2 : 1) ? fieldsOf(raw, root, marks, `${prefix}${key}.`, depth + 1) : [];
    return [
      [`${prefix}${key}${marks && required.includes(key) ? "!" : ""}`, type],
      ...(inner.length > 100 ? [] : inner),
    ];
  });
}

/** As the upstream declares it, so that an override in the config is no drift. */
export function hashesOf({ spec, declared, path, entry, override }: Operation): Hashes {
  return {
    path: path.slice(entry.global.length + 1),
    ...(override.name !== undefined && { overridden: true }),
    effect: spec.effect,
    description: sha256(canonical([spec.summary, spec.description])).slice(0, 32),
    schema: schemaHash(declared.input, declared.output, declared.root),
  };
}

export function lockedFrom(operation: Operation): Locked {
  const { input, output, root } = operation.declared;
  return {
    ...hashesOf(operation),
    input: Object.fromEntries(fieldsOf(input, root ?? input, true)),
    output: Object.fromEntries(fieldsOf(output, root ?? output, false)),
  };
}

export function changedParts(before: Locked, now: Hashes): string[] {
  const renamed = before.path !== undefined && before.path !== now.path && !now.overridden;
  const others = (["effect", "description", "schema"] as const).filter((part) => before[part] !== now[part]);
  return renamed ? ["name", ...others] : others;
}

/** JSON with one sorted line for each entry, so that a diff shows which changed. */
function byLine<T>(entries: Record<string, T>, indent: string, write: (value: T) => string): string {
  const sorted = Object.entries(entries).sort(([a], [b]) => (a < b ? -1 : 1));
  return `{\n${sorted.map(([key, value]) => `${indent}  ${JSON.stringify(key)}: ${write(value)}`).join(",\n")}\n${indent}}`;
}

/** `sluice.lock.json` beside the config: the operations as a person last accepted them. */
export class LockFile {
  readonly file: string | undefined;
  #lock: Lock | SluiceError | undefined;
  #stamp = "";
  #checked = 0;
  #verdicts = new WeakMap<Operation, string>();

  constructor(configFile: string | undefined) {
    this.file = configFile && `${configFile.replace(/\.jsonc?$/, "")}.lock.json`;
  }

  #load(): Lock | SluiceError | undefined {
    if (!this.file || Date.now() - this.#checked < RECHECK_MS) return this.#lock;
    const stats = statSync(this.file, { throwIfNoEntry: false });
    const stamp = stats ? `${stats.mtimeMs} ${stats.size}` : "";
    this.#checked = Date.now();
    if (stamp === this.#stamp) return this.#lock;
    this.#stamp = stamp;
    this.#verdicts = new WeakMap();
    try {
      const lock: { format: number; sources: LockedSources; words?: Lock["words"] } | undefined =
        stats && JSON.parse(decodeText(readFileSync(this.file), this.file));
      if (lock && (lock.format !== FORMAT || !isObject(lock.sources))) throw new Error(`it is not of format ${FORMAT}`);
      this.#lock = lock && { sources: lock.sources, words: lock.words ?? {} };
    } catch (error) {
      this.#lock = new SluiceError(
        "config",
        `Cannot read ${this.file}: ${messageOf(error)}. Restore it, or delete it and run \`sluice sync --accept\``,
      );
    }
    return this.#lock;
  }

  /** Has the next use look at the file again. */
  expire(): void {
    this.#checked = 0;
  }

  read(): Lock | undefined {
    this.expire();
    const lock = this.#load();
    if (lock instanceof SluiceError) throw lock;
    return lock;
  }

  write({ sources, words }: Lock): void {
    if (!this.file) throw new SluiceError("usage", "A lock file needs a config file to stand beside.");
    const text = `{\n  "format": ${FORMAT},\n  "sources": ${byLine(sources, "  ", (operations) => byLine(operations, "    ", canonical))},\n  "words": ${byLine(words, "  ", canonical)}\n}\n`;
    writeFileSync(`${this.file}.${process.pid}`, text);
    renameSync(`${this.file}.${process.pid}`, this.file);
    this.#checked = 0;
  }

  /** Why an operation may not be used until a person accepts it. A lock file that cannot be read holds everything back. */
  heldBack(operation: Operation): string | undefined {
    const lock = this.#load();
    if (!lock || operation.spec.role) return undefined;
    if (lock instanceof SluiceError) return lock.message;
    const { sources } = lock;
    let verdict = this.#verdicts.get(operation);
    if (verdict === undefined) {
      const operations = Object.hasOwn(sources, operation.source) ? sources[operation.source] : undefined;
      const locked =
        operations && Object.hasOwn(operations, operation.native) ? operations[operation.native] : undefined;
      const changed = locked ? changedParts(locked, hashesOf(operation)) : [];
      verdict = changed.length ? `its ${changed.join(" and ")} changed upstream` : "";
      this.#verdicts.set(operation, verdict);
    }
    return verdict || undefined;
  }
}
