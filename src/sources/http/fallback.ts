import { messageOf } from "../../core/errors.ts";
import { within } from "../../core/time.ts";

/** How long a start waits for a remote description when there is a copy to serve. */
const PATIENCE_MS = 3000;

/** The fresh value if it comes soon, else the cached one and the reason. `late` hears of one that comes after that. */
export async function freshOrCached<T>(
  fresh: Promise<T>,
  cached: T,
  late: (value: T) => void,
): Promise<{ value: T; warnings: string[] }> {
  let why = "Its host is slow.";
  try {
    const value = await within(PATIENCE_MS, fresh);
    if (value) return { value, warnings: [] };
    fresh.then(late, () => {});
  } catch (error) {
    why = messageOf(error);
  }
  return { value: cached, warnings: [`Using the cached copy of the API's description. ${why}`] };
}
