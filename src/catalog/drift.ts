import { changedParts, type Locked, type LockedSources, lockedFrom } from "./lock.ts";
import type { Slot } from "./slot.ts";

export interface Change {
  /** `source.native`, or the source alone when what it says of itself has changed. */
  operation: string;
  change: "added" | "removed" | "changed";
  /** Whether a script that worked could now fail, or do more than it did. */
  breaking: boolean;
  details: string[];
}

type Flat = Locked & { source: string };

const bare = (field: string): string => field.replace(/!$/, "");

/** Types are alternatives joined by ` | `, and an empty one is any. */
function lost(before: string, now: string): boolean {
  const kept = now.split(" | ");
  const covered = (type: string): boolean =>
    kept.includes(type) ||
    (type === "integer" && kept.includes("number")) ||
    (type.startsWith('"') && kept.includes("string"));
  return now !== "" && !before.split(" | ").every(covered);
}

function breakages(before: Locked, now: Locked): string[] {
  const [old, current] = [before, now].map(
    ({ input }) => new Map(Object.entries(input).map(([field, type]) => [bare(field), type])),
  );
  const found =
    before.effect === now.effect || now.effect === "read" || before.effect === "destructive"
      ? []
      : [`the effect went from ${before.effect} to ${now.effect}`];
  for (const [field, type] of old ?? []) {
    const next = current?.get(field);
    if (next === undefined) found.push(`the argument ${field} is gone`);
    else if (lost(type, next)) found.push(`the argument ${field} went from ${type || "any"} to ${next}`);
  }
  for (const field of Object.keys(now.input).filter((name) => name.endsWith("!") && !(name in before.input))) {
    const parent = bare(field).slice(0, Math.max(0, field.lastIndexOf(".")));
    if (!parent || old?.has(parent)) found.push(`the argument ${bare(field)} is now required`);
  }
  for (const [field, type] of Object.entries(before.output)) {
    const next = now.output[field];
    if (next === undefined) found.push(`the result's ${field} is gone`);
    else if (!type.startsWith('"') && lost(next, type))
      found.push(`the result's ${field} went from ${type} to ${next || "any"}`);
  }
  return found;
}

export function lockedFor(slots: Slot[]): LockedSources {
  return Object.fromEntries(
    slots.map(({ entry, operations }) => [
      entry.name,
      Object.fromEntries(operations.map((operation) => [operation.native, lockedFrom(operation)])),
    ]),
  );
}

/** How the operations differ from those that were accepted. */
export function driftBetween(before: LockedSources, now: LockedSources): Change[] {
  const flat = (sources: LockedSources): Map<string, Flat> =>
    new Map(
      Object.entries(sources).flatMap(([source, operations]) =>
        Object.entries(operations).map(([native, locked]) => [`${source}.${native}`, { ...locked, source }] as const),
      ),
    );
  const [old, current] = [flat(before), flat(now)];
  const added = [...current].filter(([operation]) => !old.has(operation));
  /** An operation whose native name changes is removed and added. Its path or its hashes show that the two are one. */
  const successors = ({ source, path, description, schema }: Flat): string[] => {
    const ours = added.filter(([, other]) => other.source === source);
    const moved = ours.filter(([, other]) => other.path === path);
    const same = moved.length
      ? moved
      : ours.filter(([, other]) => other.description === description && other.schema === schema);
    return same.length === 1 ? same.map(([operation]) => `it seems to be ${operation} now`) : [];
  };
  return [...new Set([...old.keys(), ...current.keys()])].sort().flatMap((operation): Change[] => {
    const [was, is] = [old.get(operation), current.get(operation)];
    if (!was || !is)
      return [{ operation, change: was ? "removed" : "added", breaking: !is, details: was ? successors(was) : [] }];
    const parts = changedParts(was, is);
    const renamed = parts.includes("name") ? [`${was.source}.${was.path} is now ${is.source}.${is.path}`] : [];
    const broken = parts.length ? [...renamed, ...breakages(was, is)] : [];
    return parts.length
      ? [{ operation, change: "changed", breaking: broken.length > 0, details: [...parts, ...broken] }]
      : [];
  });
}
