// How far a call may depart from a schema that it does not fit. A fault is let through when one of the schema's own
// examples has the same fault, or, with a warning, when the config says so. Neither holds for what policy reads: a rule
// on `status = "closed"` relies on the schema to refuse "CLOSED".
import { fold } from "../core/names.ts";
import { type Fault, type Path, UNKNOWN_KEY } from "./fault.ts";

/** Plain data, since a check may run on a thread. */
export interface Leeway {
  /** Null for an optional field that cannot be null counts as left out. */
  nullIsAbsent: boolean;
  /** The arguments that the source can send even when they do not fit. */
  passedOn: string[];
  /** The dotted fields that policy's conditions read. */
  judged: string[];
  /** The config has `"validate": "warn"`. */
  warn: boolean;
}

/** Without the numbers of items, and in the spelling that a lenient server would take for the same. */
function stepsOf(field: string): string[] {
  return field
    .split(/[.[\]]+/)
    .filter((step) => !/^\d*$/.test(step))
    .map(fold);
}

/** Whether one dotted field is the other, holds it, or lies in it. */
export function overlap(a: string, b: string): boolean {
  const others = stepsOf(b);
  return stepsOf(a).every((step, at) => at >= others.length || step === others[at]);
}

export function isJudged({ judged }: Leeway, path: Path): boolean {
  return judged.some((field) => overlap(field, path.join(".")));
}

/** Whether a value at this place can be sent though it does not fit. */
export function isOpen(leeway: Leeway, path: Path): boolean {
  return (path.length === 0 || leeway.passedOn.includes(String(path[0]))) && !isJudged(leeway, path);
}

/** Whether `"validate": "warn"` lets a fault through. A key that no schema names could do what a condition forbids. */
export function canWarn(leeway: Leeway, { path, rule }: Fault): boolean {
  if (path.length === 0 && leeway.passedOn.length === 0) return false;
  return isOpen(leeway, path) && (rule !== UNKNOWN_KEY || leeway.judged.length === 0);
}
