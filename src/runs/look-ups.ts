// The reads that a run makes on behalf of its calls. Each passes through a pipeline as a call of its own, with a record
// that no journal has. What the audit keeps of it is a line in the record of the call that it was made for.
import { scriptArguments } from "../catalog/adapt.ts";
import type { Operation } from "../catalog/operation.ts";
import type { Response } from "../core/changing.ts";
import { asSluiceError, SluiceError } from "../core/errors.ts";
import type { JsonObject } from "../core/json.ts";
import { MAX_CHANGE_CHARS } from "../pipeline/change.ts";
import type { CallRecord, LookUp } from "../store/records.ts";
import { Attempt, type Surroundings } from "./attempt.ts";
import type { RunParts, Scope } from "./context.ts";

/** A write does not wait longer than this for the upstream's response to a look-up. */
const LOOK_UP_MS = 15_000;
/** The audit keeps this many for one call. An undo, or the first call of a pause, can have more. */
const MAX_NOTED = 2000;

/** A call that is in no journal. `args` have the upstream's names. */
export function aside(around: Surroundings, scope: Scope, n: number, operation: Operation, args: JsonObject): Attempt {
  const { path, effect, override } = operation;
  const record: CallRecord = {
    n,
    key: `${n} aside`,
    fingerprint: "",
    path,
    effect,
    state: "requested",
    started: Date.now(),
  };
  const own = { ...scope, page: undefined, inTurn: undefined };
  return new Attempt(around, own, record, operation, scriptArguments(args, override), false, LOOK_UP_MS);
}

export function noteLookUps(record: CallRecord, lookUps: LookUp[]): void {
  record.lookUps = [...(record.lookUps ?? []), ...lookUps].slice(0, MAX_NOTED);
}

export async function lookUp(
  parts: RunParts,
  around: Surroundings,
  scope: Scope,
  parent: Attempt,
  name: string,
  args: JsonObject,
): Promise<Response> {
  const { catalog, guard, privacy } = parts;
  const { caller } = around.run;
  const operation =
    catalog.peek(name, true, caller.name) ?? (await catalog.resolve(name, guard.viewFor(caller, true), true));
  const read = aside(around, scope, parent.record.n, operation, args);
  const { record } = read;
  const began = performance.now();
  let status: LookUp["status"] = "failed";
  try {
    const { json } = await parent.during(read, parts.lookUp);
    if (json.length > MAX_CHANGE_CHARS)
      throw new SluiceError("limit_exceeded", "What it would replace is too large to be kept.");
    status = "done";
    return {
      value: json ? JSON.parse(json) : undefined,
      about: read.received && "about" in read.received ? read.received.about : undefined,
    };
  } catch (thrown) {
    const { code } = asSluiceError(thrown);
    const responded = read.received && "error" in read.received && /^(upstream_error|not_found)$/.test(code);
    if (responded) return { error: asSluiceError(thrown).toJSON() };
    if (code === "denied") status = "denied";
    throw thrown;
  } finally {
    const shown = record.args && privacy.scrub(parent.hide?.(record.args) ?? record.args);
    const ms = Math.round((performance.now() - began) * 10) / 10;
    noteLookUps(parent.record, [{ path: record.path, args: shown, status, started: record.started, ms }]);
  }
}
