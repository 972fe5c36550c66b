export type Path = (string | number)[];

/** One way in which a value departs from its schema. */
export interface Fault {
  path: Path;
  /** What it breaks. Faults that one example can speak for have the same rule. */
  rule: string;
  /** How far past a bound it is. */
  excess?: number;
  /** Worded to follow the operation's path. */
  message: string;
  /** How far in it is. Of several failed alternatives, the deepest was most likely meant. */
  depth: number;
}

export const UNKNOWN_KEY = "unknown key";

/** A fault that ends the check. */
export class Mismatch {
  readonly fault: Fault;

  constructor(fault: Fault) {
    this.fault = fault;
  }

  get message(): string {
    return this.fault.message;
  }
}

export function nameOf(path: Path): string {
  return `"${path.map((key, index) => (typeof key === "number" ? `[${key}]` : `${index ? "." : ""}${key}`)).join("")}"`;
}

/** The same for every item of a list. */
export function placeOf(path: Path): string {
  return JSON.stringify(path.map((key) => (typeof key === "number" ? 0 : key)));
}
