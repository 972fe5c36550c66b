// The state of one check of arguments, and what becomes of each fault that it finds.
import { stringify } from "../core/json.ts";
import type { Schema } from "../core/source.ts";
import { type Fault, Mismatch, type Path, placeOf } from "./fault.ts";
import { canWarn, isJudged, isOpen, type Leeway } from "./leeway.ts";

/** `quick` is for the main thread, and gives up where `whole` could take long. `no patterns` is for when that did. */
export type Effort = "quick" | "whole" | "no patterns";

export interface Walk {
  input: Schema;
  root: unknown;
  tries: number;
  steps: number;
  effort: Effort;
  unchecked?: string;
  /** By place, whether a missing field is the server's to fill in. */
  readOnly: Map<string, boolean>;
  /** Absent while the check is strict. */
  leeway?: Leeway;
  /** Set while an example is checked: the depth of its own value. Every fault inside that is let through. */
  example?: number;
  /** From the place and rule of each fault in the examples, to its largest excess. */
  shown: Map<string, number>;
  /** The places at which each schema's examples have been checked. */
  studied: Map<Schema, Set<string>>;
  /** The faults that were let through with a warning, and the number of values that were mended. */
  passed: Fault[];
  mended: number;
}

export const keyOf = ({ path, rule }: Fault): string => placeOf(path) + rule;

export function isShown(fault: Fault, { leeway, example, shown }: Walk): boolean {
  if (!leeway || example !== undefined) return false;
  return (fault.excess ?? 0) <= (shown.get(keyOf(fault)) ?? -1) && isOpen(leeway, fault.path);
}

/** Nothing for a fault that is let through. */
export function refusal(fault: Fault, walk: Walk): Mismatch | undefined {
  const { leeway, example } = walk;
  if (isShown(fault, walk)) return undefined;
  if (!leeway || (example === undefined && !(leeway.warn && canWarn(leeway, fault)))) return new Mismatch(fault);
  walk.passed.push(fault);
  return undefined;
}

export function mayMend(path: Path, { leeway, example = path.length }: Walk): boolean {
  return leeway !== undefined && path.length <= example;
}

interface Trial {
  value: unknown;
  passed: Fault[];
  mended: number;
}

/** Checks under another leeway, and keeps what that took apart from the walk. */
export function trial(walk: Walk, leeway: Leeway | undefined, work: () => unknown): Trial {
  const before = { leeway: walk.leeway, passed: walk.passed, mended: walk.mended };
  Object.assign(walk, { leeway, passed: [], mended: 0 });
  const tried = { value: work(), passed: walk.passed, mended: walk.mended };
  Object.assign(walk, before);
  return tried;
}

export function adopt({ value, passed, mended }: Trial, walk: Walk): unknown {
  for (const fault of passed) walk.passed.push(fault);
  walk.mended += mended;
  return value;
}

/** A fault near the top says more against an alternative than several further in. */
const distanceOf = ({ passed }: Trial): number => passed.reduce((sum, { depth }) => sum + 16 ** -depth, 0);

/**
 * The value by the first of several checks that takes it as it is, or else by the one that it comes closest to. Where
 * two mend it differently, it has no one reading.
 */
export function choose(
  value: unknown,
  path: Path,
  walk: Walk,
  checkAll: (each: Chooser) => unknown,
  count: number,
): unknown {
  const { leeway } = walk;
  if (!leeway) return checkAll((work) => work());
  const strict = trial(walk, undefined, () => checkAll((work) => work())).value;
  if (!(strict instanceof Mismatch)) return strict;
  // Under the wrong alternative, a field that policy reads might not be checked at all.
  const allowed = count > 1 && isJudged(leeway, path) ? { ...leeway, passedOn: [], warn: false } : leeway;
  const fitting: Trial[] = [];
  const refused = checkAll((work) => {
    const tried = trial(walk, allowed, work);
    if (tried.value instanceof Mismatch) return tried.value;
    fitting.push(tried);
    return strict;
  });
  const [best, next] = fitting.sort((a, b) => distanceOf(a) - distanceOf(b) || a.mended - b.mended);
  if (!best) return refused;
  const tied = next && next.passed.length === 0 && next.mended === best.mended;
  if (!tied || stringify(next.value) === stringify(best.value)) return adopt(best, walk);
  return refusal({ ...strict.fault, path }, walk) ?? value;
}

/** Runs the check of one alternative. A mismatch has the next one tried. */
export type Chooser = (work: () => unknown) => unknown;
