import { driftBetween, lockedFor } from "../../../catalog/drift.ts";
import { type Reviewed, withWords } from "../../../catalog/review.ts";
import { lockedWords } from "../../../catalog/words.ts";
import { SluiceError } from "../../../core/errors.ts";
import { plural } from "../../../core/text.ts";
import { Host, type Setup } from "../../../gateway/host.ts";
import type { Arguments } from "../arguments.ts";
import { requireConfig } from "../connect.ts";
import { print, table } from "../output.ts";
import { paint } from "../terminal.ts";
import { trustedConfig, warn } from "./open.ts";

/** A person who accepts words must be able to read them, whole. */
function wordsText({ operation, words = [] }: Reviewed): string[] {
  const lines = words.map(({ place, text }) => `${place}${text && `:\n${text.replace(/^/gm, "| ")}`}`);
  return lines.length ? [paint(`${operation} now says:\n${lines.join("\n").replace(/^/gm, "  ")}`)] : [];
}

function reviewText(changes: Reviewed[], accepted: boolean): string {
  const rows = changes.map(({ operation, change, breaking, details }) => ({
    operation,
    change: breaking ? `${change}, breaking` : change,
    details: details.join("; "),
  }));
  const next = accepted ? "Accepted." : "Changed operations are held back. `sluice sync --accept` accepts all of this.";
  return [table(rows), ...changes.flatMap(wordsText), next].join("\n\n");
}

async function compare({ catalog, lock }: Setup, args: Arguments): Promise<number> {
  const before = lock.read();
  const slots = catalog.slots.filter(({ entry }) => entry.common.type !== "built-in");
  await Promise.all(slots.map((slot) => slot.refresh(true)));
  const [failed, listed] = [slots.filter(({ error }) => error), slots.filter(({ error }) => !error)];
  // A source that is down has not removed its operations.
  const kept = <T>(bySource: Record<string, T> = {}): Record<string, T> =>
    Object.fromEntries(Object.entries(bySource).filter(([name]) => failed.some(({ entry }) => entry.name === name)));
  const sources = { ...lockedFor(listed), ...kept(before?.sources) };
  const drift = driftBetween(before?.sources ?? {}, sources);
  const changes = before ? withWords(drift, listed, before) : drift;
  const accepted = (args.on("accept") ?? args.on("yes")) === true && !args.on("dry-run");
  if (accepted) {
    const words = Object.fromEntries(listed.map((slot) => [slot.entry.name, lockedWords(slot)]));
    lock.write({ sources, words: { ...words, ...kept(before?.words) } });
  } else if (Object.keys(before?.sources ?? {}).some((name) => before?.words[name] === undefined))
    warn(
      "The lock file is from an earlier release, so a rename or a change of a source's instructions cannot be seen. `sluice sync --accept` brings it up to date.",
    );
  await print(args, { lockFile: lock.file, accepted, changes }, () => {
    if (!before)
      return paint(
        `${accepted ? "Locked" : "There is no lock file. `sluice sync --accept` locks"} ${plural(changes.length, "operation")} in ${lock.file}.`,
      );
    if (changes.length) return reviewText(changes, accepted);
    return failed.length ? "No changes in the sources that could be listed." : "No changes.";
  });
  const breaking = changes.filter((change) => change.breaking);
  if (breaking.length && !accepted)
    throw new SluiceError(
      "breaking_change",
      `${plural(breaking.length, "change")} can break scripts. Review them, then run \`sluice sync --accept\`.`,
    );
  const [first] = failed;
  if (first) throw first.unavailable();
  return 0;
}

export default async function sync(args: Arguments): Promise<number> {
  const host = await Host.open(trustedConfig(requireConfig(args)), { warn });
  return compare(host.setup, args).finally(() => host.close());
}
