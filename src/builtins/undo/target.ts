// The run that is to be undone: its writes, last first, each with the copy that was kept of what it replaced.
import { findRun } from "../../audit/find.ts";
import { isBuiltIn } from "../../audit/viewer.ts";
import type { Operation } from "../../catalog/operation.ts";
import type { Changing } from "../../core/changing.ts";
import { messageOf, SluiceError } from "../../core/errors.ts";
import { getField } from "../../core/fields.ts";
import { sha256 } from "../../core/hash.ts";
import { canonical } from "../../core/json.ts";
import type { CallContext } from "../../core/source.ts";
import { DAY_MS } from "../../core/time.ts";
import { viewerFor } from "../../policy/reach.ts";
import { routeOf } from "../../policy/stamp.ts";
import { type Copy, copiesOf, EXPIRED, type Kept } from "../../store/copies.ts";
import type { CallRecord } from "../../store/records.ts";
import type { BuiltinParts } from "../parts.ts";

export interface Target {
  run: string;
  calls?: number[];
}

/** A write that an undo can try to put back. */
export interface Reversible {
  operation: Operation;
  changing: Changing;
  /** With its real values. */
  kept: Kept;
  /** When its copy was stored, just after its response. */
  ended: number;
}

export interface Write {
  n: number;
  path: string;
  /** As it is stored, and so masked: the title of its change, and those of its records. */
  title: string;
  titles: string[];
  /** A text says why it cannot be put back. */
  reversible: Reversible | string;
}

const UNKNOWN = "Whether it took effect is not known. Check it by hand.";

/** A server's own error is no refusal: it can come after the write has been made. */
const broke = ({ state, error }: CallRecord): boolean =>
  state === "failed" && Number(getField(error?.data, "status")) >= 500;

async function reversibleOf(
  parts: BuiltinParts,
  call: CallRecord,
  copy: (Copy & { created: number }) | undefined,
  { caller }: CallContext,
  owner: string,
): Promise<Reversible | string> {
  const { catalog, guard, changes } = parts;
  if (call.state === "unknown" || call.state === "sending") return UNKNOWN;
  if (broke(call))
    return "The upstream failed while it had this write, and may have made some of it. Check it by hand.";
  if (!call.copied) return call.noChange ?? "No copy was kept of what it replaced.";
  if (!copy) return EXPIRED;
  if (!copy.kept) return copy.change.undo === "none" ? copy.change.reason : "What it changed was not recorded.";
  const operation = await catalog.resolve(call.path, guard.viewFor(caller, true), true);
  if (routeOf(operation) !== copy.route) return "Its operation has another method or address now.";
  // The stand-ins in a copy are those of the run's own caller, whoever undoes it.
  const kept = copy.real ? await changes.revealed(copy.kept, operation, { name: owner }) : copy.kept;
  if (copy.real && sha256(canonical(kept)) !== copy.real)
    return "A value in it is masked, and cannot be turned back under this config.";
  const changing = changes.changing(operation, kept.args, caller);
  return typeof changing === "string" ? changing : { operation, changing, kept, ended: copy.created };
}

/** All of the run's writes, whichever `calls` chooses. A caller undoes their own runs, and an admin anyone's. */
export async function writesOf(
  parts: BuiltinParts,
  { run, calls: only }: Target,
  context: CallContext,
): Promise<Write[]> {
  const { store, catalog, settings } = parts;
  const { status, caller: owner } = await findRun(store, run, viewerFor(catalog, context.caller), "admin");
  if (status === "running" || status === "paused")
    throw new SluiceError(
      "usage",
      `${run} is ${status}, and only a run that has ended can be undone. A person can end it with \`sluice cancel ${run}\`.`,
    );
  const made = (await store.calls(run)).filter(
    (call) =>
      call.write &&
      !isBuiltIn(call) &&
      (["done", "withheld", "unknown", "sending"].includes(call.state) || broke(call)),
  );
  const stray = only?.find((n) => !made.some((call) => call.n === n));
  if (stray !== undefined)
    throw new SluiceError(
      "not_found",
      `Call ${stray} of ${run} is no write that was sent. \`sluice runs ${run}\` lists its calls.`,
    );
  const copies = await copiesOf(store, run);
  const oldest = Date.now() - settings().audit.resultDays * DAY_MS;
  const orderOf = ({ n }: CallRecord): number => copies.get(n)?.order ?? 0;
  const writes: Write[] = [];
  for (const call of made.sort((a, b) => orderOf(b) - orderOf(a) || b.n - a.n)) {
    const stored = copies.get(call.n);
    const copy = stored && stored.created > oldest ? stored : undefined;
    writes.push({
      ...{ n: call.n, path: call.path, title: copy?.change.title ?? call.path },
      titles: copy?.kept?.edits.map(({ title }) => title) ?? [],
      reversible: await reversibleOf(parts, call, copy, context, owner).catch(messageOf),
    });
  }
  return writes;
}
