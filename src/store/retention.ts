import { DAY_MS } from "../core/time.ts";
import type { Database } from "./database.ts";
import { firstIdAt } from "./records.ts";

export interface Retention {
  days: number;
  maxRuns: number;
  resultDays: number;
  maxMb: number;
}

const OPEN = "(SELECT id FROM runs WHERE status IN ('paused', 'running'))";

/** Removes what is too old or too much, oldest first. A paused or running run keeps everything, since it may be replayed. */
export async function prune(db: Database, { days, maxRuns, resultDays, maxMb }: Retention): Promise<void> {
  const now = Date.now();
  const [surplus] = await db.query<{ id: string }>("SELECT id FROM runs ORDER BY id DESC LIMIT 1 OFFSET ?", [
    maxRuns - 1,
  ]);
  const oldest = [firstIdAt(now - days * DAY_MS), surplus?.id ?? ""].sort().at(-1) ?? "";
  // The copies that an undo needs go last, so the other results get the room that those leave.
  const room = Math.round(maxMb * 2 ** 20);
  const [copies] = await db.query<{ bytes: number | null }>("SELECT SUM(size) AS bytes FROM results WHERE n < 0");
  const lastToGo = async (which: string, bytes: number): Promise<string> => {
    const [overflow] = await db.query<{ run: string }>(
      `SELECT run FROM (SELECT run, SUM(SUM(size)) OVER (ORDER BY run DESC) AS total FROM results WHERE ${which} GROUP BY run) AS sizes
       WHERE total > ? ORDER BY run DESC LIMIT 1`,
      [bytes],
    );
    return overflow?.run ?? "";
  };
  const overflow = [await lastToGo("n >= 0", room - Number(copies?.bytes ?? 0)), await lastToGo("n < 0", room)];
  await db.batch([
    {
      sql: `DELETE FROM results WHERE (run < ? OR (n >= 0 AND run <= ?) OR run <= ? OR (run < ? AND created < ?)) AND run NOT IN ${OPEN}`,
      params: [oldest, ...overflow, firstIdAt(now - resultDays * DAY_MS), Math.round(now - resultDays * DAY_MS)],
    },
    { sql: `DELETE FROM events WHERE run NOT IN ${OPEN}`, params: [] },
    { sql: `DELETE FROM calls WHERE run < ? AND run NOT IN ${OPEN}`, params: [oldest] },
    { sql: `DELETE FROM answers WHERE run < ? AND run NOT IN ${OPEN}`, params: [oldest] },
    { sql: `DELETE FROM scripts WHERE run < ? AND run NOT IN ${OPEN}`, params: [oldest] },
    { sql: "DELETE FROM runs WHERE id < ? AND status IN ('done', 'failed')", params: [oldest] },
    { sql: "DELETE FROM entries WHERE expires < ?", params: [now] },
    { sql: "DELETE FROM counters WHERE expires < ?", params: [now] },
  ]);
}
