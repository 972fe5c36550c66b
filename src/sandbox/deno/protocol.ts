import type { Delivery, Setup } from "../engine.ts";

/** Messages are lines of JSON. The child's start with this, since a script can write to standard output too. */
export const MARK = "\u001e";

export type ToChild = ["prepare", code: string] | ["start", code: string, Setup] | ["deliver", Delivery];
