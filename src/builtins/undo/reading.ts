// How an undo reads records. Its reads are look-ups, so they are not numbered and use none of the run's limits.
import type { Edit, Fields, Response } from "../../core/changing.ts";
import type { CallContext } from "../../core/source.ts";
import { delay } from "../../core/time.ts";
import type { Reversible } from "./target.ts";

const AT_ONCE = 4;
/** The waits for an upstream that makes a change some time after its response. */
const WAITS_MS = [50, 100, 200, 400, 800, 1600];

export async function fewAtATime<Item>(items: Item[], work: (item: Item) => Promise<void>): Promise<void> {
  const rest = items.values();
  const take = async (): Promise<void> => {
    for (const item of rest) await work(item);
  };
  await Promise.all(Array.from({ length: AT_ONCE }, take));
}

/** A record as it is now, or undefined when no read is known for it. After a deferred write, it is read until `holds`. */
export async function presentUntil(
  { operation, changing, kept }: Reversible,
  edit: Edit,
  context: CallContext,
  holds: (now: Fields) => boolean,
): Promise<Fields | undefined> {
  const reads = changing.read(edit);
  if (reads.length === 0) return undefined;
  for (const waits = kept.deferred ? [...WAITS_MS] : []; ; ) {
    const responses: Response[] = [];
    for (const { native, args } of reads)
      responses.push(await context.lookUp(`${operation.entry.global}.${native}`, args));
    const now = changing.present(edit, responses);
    const wait = holds(now) ? undefined : waits.shift();
    if (wait === undefined) return now;
    await delay(wait, context.signal);
  }
}
