// What a look-up found. It is a result: it is masked, it goes with the payloads, and it lasts for `audit.resultDays`.
// It is stored among the results under the negative of its write's number, which no handle can name.
import type { Edit, Edits } from "../core/changing.ts";
import type { JsonObject } from "../core/json.ts";
import type { Change } from "../core/outcome.ts";
import type { CallRecord } from "./records.ts";
import type { Store } from "./store.ts";

/** What an undo needs of a write that was made. */
export interface Kept extends Pick<Edits, "remains" | "deferred"> {
  /** As they were sent. */
  args: JsonObject;
  edits: Edit[];
}

export interface Copy {
  change: Change;
  /** Present once the write is done, unless it cannot be undone. */
  kept?: Kept;
  /** Set when masking altered `kept`: a hash of it with its real values, to tell that they have all come back. */
  real?: string;
  /** A hash of the operation's method and address. */
  route?: string;
  /** Its place among the run's writes, in the order in which they were made. */
  order?: number;
}

export async function copiesOf({ db, journal }: Store, run: string): Promise<Map<number, Copy & { created: number }>> {
  await journal.flush(run).catch(() => {});
  const sql = "SELECT n, created, json FROM results WHERE run = ? AND n < 0";
  const rows = await db.query<{ n: number; created: number; json: string }>(sql, [run]);
  return new Map(rows.map(({ n, created, json }) => [-n, { ...JSON.parse(json), created }]));
}

export const EXPIRED = "What was there before is no longer stored (audit.resultDays, audit.maxMb).";

/** Gives these calls of a run their `change`. */
export async function attachChanges(store: Store, run: string, calls: CallRecord[]): Promise<void> {
  const copies = calls.some(({ copied }) => copied) ? await copiesOf(store, run) : undefined;
  for (const call of calls) {
    const { n, path, copied, noChange } = call;
    const reason = copied ? EXPIRED : noChange;
    call.change = copies?.get(n)?.change ?? (reason ? { title: path, fields: [], undo: "none", reason } : undefined);
  }
}
