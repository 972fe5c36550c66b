// Looks up what a plan's later calls would change, for those whose arguments are known.
import { overlap } from "../changes/compare.ts";
import { SluiceError } from "../core/errors.ts";
import { parseJson, stringifyForm } from "../core/json.ts";
import { hasPlaceholder } from "../core/placeholder.ts";
import type { Handler } from "../pipeline/call.ts";
import { lacksAnswer } from "../store/call-state.ts";
import type { PlanEntry } from "../store/ledger.ts";
import type { Attempt } from "./attempt.ts";
import type { RunParts } from "./context.ts";
import { aside, noteLookUps } from "./look-ups.ts";
import type { Rehearsal } from "./rehearsal.ts";
import type { Run } from "./run.ts";

const AT_ONCE = 4;
const WALL_MS = 10_000;
/** Of the changes together. */
const MAX_CHARS = 1_000_000;

const NOT_KNOWN = "It was not looked up, because its arguments come from a result.";
const NO_ROOM = "It was not looked up, because the plan's look-ups had reached their limit.";

/** Gives each write among the entries its `change`. The audit has these look-ups with the first waiting call. */
export async function addChanges(
  parts: RunParts & { lookAtLater: Handler },
  run: Run,
  rehearsal: Rehearsal,
  entries: PlanEntry[],
): Promise<void> {
  const { catalog, store } = parts;
  const first = run.calls.records.find(lacksAnswer);
  const queue = entries.filter(({ terms, effect }) => terms && effect !== "read");
  const underWay = new Set<Attempt>();
  let chars = 0;
  let late = false;
  const timer = setTimeout(() => {
    late = true;
    for (const call of underWay) call.abort(new SluiceError("timeout", NO_ROOM));
  }, WALL_MS);
  const look = async (entry: PlanEntry): Promise<void> => {
    const { n, path, args } = entry;
    const operation = catalog.peek(path, true, run.caller.name) ?? catalog.peek(path);
    const scope = rehearsal.calls.scopeOf(n);
    if (!operation || !scope || operation.entry.common.type === "built-in") return;
    const skipped = (reason: string): void => {
      entry.change = { title: path, fields: [], undo: "none", reason, notLookedUp: true };
    };
    if (hasPlaceholder(args)) return skipped(NOT_KNOWN);
    if (late || chars > MAX_CHARS || run.ending) return skipped(NO_ROOM);
    const call = aside(run.calls, scope, n, operation, Object(parseJson(args)));
    underWay.add(call);
    await parts.lookAtLater(call).catch(() => {});
    underWay.delete(call);
    const { change, watch, lookUps = [] } = call.record;
    if (first)
      noteLookUps(
        first,
        lookUps.map((each) => ({ ...each, ahead: n })),
      );
    chars += stringifyForm([change, watch]).length;
    if (!change) return skipped("It was not looked up, because its arguments would be refused.");
    if (chars > MAX_CHARS || (late && !watch)) return skipped(NO_ROOM);
    Object.assign(entry, { change, watch });
  };
  const work = async (): Promise<void> => {
    for (let entry = queue.shift(); entry; entry = queue.shift()) await look(entry);
  };
  await Promise.all(Array.from({ length: AT_ONCE }, work)).finally(() => clearTimeout(timer));
  const shown = [...run.calls.records.filter(lacksAnswer), ...entries];
  for (const { n, change, watch } of entries) {
    const follows = watch && shown.findLast((other) => other.n < n && other.watch && overlap(watch, other.watch))?.n;
    if (change && follows) change.follows = follows;
  }
  if (first?.lookUps) store.journal.noteCall(run.record, first);
}
