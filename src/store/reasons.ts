// How a held call is named in the ledger, for this release's calls and for those that earlier ones stored.
import { sha256 } from "../core/hash.ts";
import { canonical } from "../core/json.ts";
import { EFFECTS, type Effect } from "../core/outcome.ts";
import type { Listed } from "./ledger.ts";

/** A rule's label without its index, which changes whenever another rule is put before it. */
export const reasonOf = (rule: string): string => rule.replace(/^policy\.rules\[\d+\]/, "the rule");

/** Whether a reason is the default for an effect. Only that can be replaced by a grant. */
export const isDefault = (reason: string): boolean => EFFECTS.some((effect) => reason === `policy.${effect}`);

export const requestHash = (path: string, args: unknown): string => sha256(canonical([path, args])).slice(0, 32);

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
