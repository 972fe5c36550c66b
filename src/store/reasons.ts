// How a held call is named in the ledger, for this release's calls and for those that earlier ones stored.
import { sha256 } from "../core/hash.ts";
import { canonical, isObject } from "../core/json.ts";
import { EFFECTS, type Effect } from "../core/outcome.ts";
import type { Listed } from "./ledger.ts";

export const IN_DOUBT = ", for want of a value that it can test";

/**
 * A rule's label without its index, which changes whenever another rule is put before it. A call that a rule holds only
 * because it cannot be decided is held for another reason than one that meets the rule's conditions.
 */
export const reasonOf = (rule: string, inDoubt = false): string =>
  `${rule.replace(/^policy\.rules\[\d+\]/, "the rule")}${inDoubt ? IN_DOUBT : ""}`;

/** Whether a reason is the default for an effect. Only that can be replaced by a grant. */
export const isDefault = (reason: string): boolean => EFFECTS.some((effect) => reason === `policy.${effect}`);

/** A value without the differences that an upstream is likely to ignore: `7` for `"7"`, or an empty list for none. */
function loosely(value: unknown): unknown {
  if (typeof value !== "object" || value === null) return String(value ?? "") || undefined;
  const entries = Object.entries(value)
    .map(([key, inner]) => [key, loosely(inner)])
    .filter(([, inner]) => inner !== undefined);
  return entries.length === 0 ? undefined : isObject(value) ? Object.fromEntries(entries) : entries;
}

/** Two requests with the same hash count as one for a rejection. Taking two for one only makes a person be asked. */
export const requestHash = (name: string, args: unknown): string =>
  sha256(canonical([name, loosely(args)])).slice(0, 32);

/** Of a call as it is recorded and shown. */
export const callHash = ({ path, args }: { path: string; args?: string }): string =>
  sha256(`${path} ${args}`).slice(0, 32);

/** Leaves out the operations whose effect is stronger than that of every call shown, in their source if it has any. */
export function withinShownEffects(
  operations: Listed[],
  shown: readonly { path: string; effect?: Effect }[],
): Listed[] {
  const sourceOf = ({ path }: { path: string }): string | undefined => path.split(".")[0];
  return operations.filter((operation) => {
    const own = shown.filter((call) => sourceOf(call) === sourceOf(operation));
    const rank = EFFECTS.indexOf(operation.effect);
    return (own.length ? own : shown).some(({ effect = "read" }) => EFFECTS.indexOf(effect) >= rank);
  });
}
