// The words of an upstream that a model reads. The lock file keeps a hash of each, so that a review can show the new ones.
import { createHash } from "node:crypto";
import { isObject, stringify } from "../core/json.ts";
import { resolvePointer } from "../schema/refs.ts";
import type { Operation } from "./operation.ts";
import type { Slot } from "./slot.ts";

export interface Words {
  /** Such as `description` or `input.query`. In a shared type, it starts with the type's name. */
  place: string;
  text: string;
  hash: string;
}

/** Keywords that hold schemas, by name or not. Any other may hold words. */
const NAMED = /^(properties|patternProperties|dependentSchemas|\$defs|definitions)$/;
const INNER = /^(items|prefixItems|additionalProperties|additionalItems|allOf|anyOf|oneOf|not|if|then|else|contains)$/;
const WORDLESS = /^(\$ref|\$schema|type|required)$/;

function wordsAt(owner: string, place: string, text: string): Words {
  const hash = createHash("sha256").update(`${owner}\0${place}\0${text}`).digest("base64url").slice(0, 14);
  return { place, text, hash };
}

interface Walked {
  words: Words[];
  refs: string[];
}

function walk(schema: unknown, owner: string, top: string): Walked {
  const found: Walked = { words: [], refs: [] };
  // A field's name is a word too, so a field counts even when it says nothing else.
  const visit = (node: unknown, place: string, field: boolean): void => {
    if (Array.isArray(node)) for (const each of node) visit(each, place, false);
    if (!isObject(node)) return;
    if (typeof node.$ref === "string") found.refs.push(node.$ref);
    const lines = Object.entries(node).flatMap(([key, value]) => {
      if (NAMED.test(key) || INNER.test(key) || WORDLESS.test(key) || !/^(string|object)$/.test(typeof value))
        return [];
      return key === "description" && typeof value === "string" ? value : `${key}: ${stringify(value)}`;
    });
    const text = lines.filter(Boolean).sort().join("\n");
    if (text || field) found.words.push(wordsAt(owner, place, text));
    for (const [key, value] of Object.entries(node))
      if (INNER.test(key)) visit(value, place, false);
      else if (NAMED.test(key) && isObject(value))
        for (const [name, inner] of Object.entries(value)) visit(inner, `${place}.${name}`, true);
  };
  visit(schema, top, false);
  return found;
}

const sharedTypes = new WeakMap<object, Walked>();

/** As the upstream declares them, with those of every type that its schemas refer to. */
export function wordsOf({ native, spec, declared: { input, output, root } }: Operation): Words[] {
  const { summary, description, group } = spec;
  const own = Object.entries({ summary: summary === description ? undefined : summary, description, group });
  const walked = [walk(input, native, "input"), walk(output, native, "output")];
  const reached = new Set(root ? walked.flatMap(({ refs }) => refs) : []);
  for (const ref of reached) {
    const type = resolvePointer(root, ref);
    if (!isObject(type)) continue;
    const known = sharedTypes.get(type) ?? walk(type, "", ref.slice(ref.lastIndexOf("/") + 1));
    sharedTypes.set(type, known);
    walked.push(known);
    for (const inner of known.refs) reached.add(inner);
  }
  return [
    ...own.flatMap(([place, text]) => (text ? wordsAt(native, place, text) : [])),
    ...walked.flatMap(({ words }) => words),
  ];
}

/** What a source says of itself. */
export function wordsOfSource({ listing }: Slot): Words[] {
  const { description, instructions } = listing ?? {};
  return Object.entries({ description, instructions }).flatMap(([place, text]) =>
    text ? wordsAt("", place, text) : [],
  );
}

/** All of a source's words, in the form that the lock file keeps. */
export function lockedWords(slot: Slot): string {
  const hashes = new Set(wordsOfSource(slot).map(({ hash }) => hash));
  for (const operation of slot.operations) for (const { hash } of wordsOf(operation)) hashes.add(hash);
  return [...hashes].sort().join(" ");
}
