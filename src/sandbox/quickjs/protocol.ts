import type { Delivery, Setup, Turn } from "../engine.ts";

/** Each message names its execution by a number that the pool gives it. */
export type ToWorker =
  | [id: number, type: "start", code: string, setup: Setup]
  | [id: number, type: "deliver", delivery: Delivery]
  | [id: number, type: "stop"];

export type FromWorker = [id: number, turn: Turn];

/** Places in the memory that a worker shares with the pool, which can read it while the worker is busy. */
export const SHARED = {
  /** The execution that is running, or 0. */
  running: 0,
  /** When its turn began, and when its CPU runs out. */
  since: 1,
  deadline: 2,
  /** An execution that the pool wants interrupted. */
  cancel: 3,
  length: 4,
} as const;
