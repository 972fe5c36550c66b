import { createHash } from "node:crypto";

/** Random bytes that a replay gets again: a hash of the run's seed and a count. */
export function seededBytes(seed: string): (length: number) => Buffer {
  let drawn = 0;
  return (length) => createHash("shake256", { outputLength: length }).update(`${seed}:${drawn++}`).digest();
}
