import type { Change } from "./drift.ts";
import type { Lock } from "./lock.ts";
import type { Slot } from "./slot.ts";
import { type Words, wordsOf, wordsOfSource } from "./words.ts";

export interface Reviewed extends Change {
  /** The whole description, when it has changed. */
  description?: string;
  /** What a model will read and a person has not accepted. Words of a shared type come with the first change that has them. */
  words?: Pick<Words, "place" | "text">[];
}

/** Adds to each change its new words, and adds a change for each source that describes itself in new words. */
export function withWords(changes: Change[], slots: Slot[], before: Lock): Reviewed[] {
  const byName = new Map<string, Reviewed>(changes.map((change) => [change.operation, change]));
  const ofSources: Reviewed[] = [];
  for (const slot of slots) {
    const { name } = slot.entry;
    const accepted = Object.hasOwn(before.words, name) ? before.words[name] : undefined;
    const seen = new Set(accepted?.split(" "));
    const unseen = (all: Words[]): Pick<Words, "place" | "text">[] =>
      all.filter(({ hash }) => !seen.has(hash) && seen.add(hash)).map(({ place, text }) => ({ place, text }));
    // An earlier release locked no words, so what it accepted of a source's own is not known.
    const own = accepted !== undefined || !Object.hasOwn(before.sources, name) ? unseen(wordsOfSource(slot)) : [];
    const details = own.map(({ place }) => place);
    if (own.length)
      ofSources.push({
        operation: name,
        change: accepted === undefined ? "added" : "changed",
        breaking: false,
        details,
        words: own,
      });
    for (const operation of slot.operations) {
      const key = `${name}.${operation.native}`;
      const known = byName.get(key);
      const words = known || accepted !== undefined ? unseen(wordsOf(operation)) : [];
      if (!known && words.length === 0) continue;
      // A group is in none of an operation's hashes.
      const change = known ?? { operation: key, change: "changed", breaking: false, details: ["group"] };
      const description = change.details.includes("description") ? operation.spec.description : undefined;
      byName.set(key, { ...change, description, words });
    }
  }
  return [...ofSources, ...byName.values()];
}
