import type { Settings } from "../config/settings.ts";
import { SluiceError } from "../core/errors.ts";
import { hasScope } from "../core/outcome.ts";
import { DAY_MS } from "../core/time.ts";
import { parseHandle } from "../store/records.ts";
import type { Store } from "../store/store.ts";
import { type Viewer, visibleTo } from "./viewer.ts";

/**
 * The JSON behind a handle, which is empty for a call that gave nothing. Scripts read only their caller's own;
 * a person who `oversees` with the admin scope reads all.
 */
export async function readResult(
  { store, settings }: { store: Store; settings(): Settings },
  id: string,
  viewer: Viewer,
  oversees = false,
): Promise<string> {
  const { caller } = viewer;
  const handle = parseHandle(id.startsWith("run_") ? `res_${id.slice("run_".length)}_0` : id);
  const run = handle && (await store.run(handle.run));
  const missing = (): SluiceError =>
    new SluiceError("not_found", `There is no result ${id}. Handles start with res_, and come with each reply.`);
  if (!handle || !run || (run.caller !== caller.name && !(oversees && hasScope(caller, "admin")))) throw missing();
  const visible = viewer.reaches && visibleTo(viewer, run, await store.calls(run.id));
  if (visible && !visible.whole && !visible.calls.some(({ n }) => n === handle.n)) throw missing();
  const { payloads, resultDays } = settings().audit;
  if (!payloads || run.erased)
    throw new SluiceError("not_found", "Results are not kept, because audit.payloads is off. Make the call again.");
  const stored = await store.result(run.id, handle.n);
  const open = run.status === "paused" || run.status === "running";
  if (stored && (open || Date.now() - stored.created < resultDays * DAY_MS)) return stored.json;
  const call = (await store.calls(run.id)).find(({ n, state }) => n === handle.n && state === "done");
  if (!call && !(handle.n === 0 && run.hasValue)) throw missing();
  const origin = call ? `${call.path}(${call.args?.slice(0, 500) ?? ""})` : `the script of ${run.id}`;
  throw new SluiceError(
    "expired",
    `The result ${id} has expired. It came from ${origin.slice(0, 500)}; run that again.`,
  );
}
