import { SluiceError } from "../core/errors.ts";
import { stringify } from "../core/json.ts";
import { matchesPattern } from "../core/names.ts";
import { hasScope, type Scope } from "../core/outcome.ts";
import { wasAsked } from "../store/call-state.ts";
import type { RunRecord } from "../store/records.ts";
import { PAGE_CHARS, type RunFilter, type Standing, type Store } from "../store/store.ts";
import { entryOf, type RunEntry, runDetail } from "./entries.ts";
import { type Viewer, type Visible, visibleTo } from "./viewer.ts";
import { runError, writesOf } from "./writes.ts";

/** A run whose process has died reads as paused. Looking changes nothing: only a resume takes it over. */
async function current(store: Store, record: RunRecord): Promise<RunRecord> {
  if (!(await store.isAbandoned(record))) return record;
  // It may have ended, and its process with it, since it was read.
  const latest = (await store.run(record.id)) ?? record;
  const same = latest.status === "running" && latest.epoch === record.epoch;
  return same ? { ...latest, status: "paused", abandoned: true } : latest;
}

const noRun = (id: string): SluiceError =>
  new SluiceError("not_found", `There is no run ${id}. \`sluice runs\` lists them.`);

/**
 * As much of a run as the viewer may see. That is a run of their own; `admin` opens everyone's, and `approve`
 * everyone's that has waited for a person. Any other run is not found, so that its existence stays private too.
 */
export async function findVisible(
  store: Store,
  id: string,
  viewer: Viewer,
  ...opening: Scope[]
): Promise<Visible & Omit<Standing, "calls">> {
  const { caller } = viewer;
  const stored = await store.run(id);
  if (!stored) throw noRun(id);
  const record = await current(store, stored);
  const standing = await store.standing(record);
  const visible = visibleTo(viewer, record, standing.calls);
  const opens = (scope: Scope): boolean =>
    hasScope(caller, scope) && (scope === "admin" || visible.calls.some(wasAsked));
  if ((visible.whole || visible.calls.length > 0) && (record.caller === caller.name || opening.some(opens)))
    return { ...standing, ...visible };
  throw noRun(id);
}

/** A run of which the viewer may see all. */
export async function findRun(store: Store, id: string, viewer: Viewer, ...opening: Scope[]): Promise<RunRecord> {
  const own = viewer.reaches ? undefined : await store.run(id);
  if (own?.caller === viewer.caller.name) return current(store, own);
  const { record, whole } = await findVisible(store, id, viewer, ...opening);
  if (whole) return record;
  throw new SluiceError("denied", `${id} also uses sources that this token does not cover. It was left as it is.`, {
    run: id,
  });
}

const hasPart = (texts: (string | undefined)[], part = ""): boolean =>
  texts.some((text) => text?.toLowerCase().includes(part.toLowerCase()));

export interface RunPage {
  runs: RunEntry[];
  /** The `before` of the next page, if there may be one. */
  next?: string;
}

/** The runs that a caller may see, newest first. With `detail`, each has its calls. Large runs make a page shorter. */
export async function listRuns(store: Store, viewer: Viewer, filter: RunFilter, detail = false): Promise<RunPage> {
  const { caller, reaches } = viewer;
  const { limit = 50 } = filter;
  const own = hasScope(caller, "admin") ? {} : { caller: caller.name, orAsked: hasScope(caller, "approve") };
  // Whether a run is paused or running is only known once its process has been looked for.
  const open = filter.status === "paused" || filter.status === "running";
  const query: RunFilter = { ...filter, ...own, ...(open && { status: undefined, open }), limit };
  const runs: RunEntry[] = [];
  let chars = 0;
  for (let { before } = filter; ; ) {
    const found = await store.runs({ ...query, before });
    if (found.length === 0) return { runs };
    const ids = found.map(({ id }) => id);
    const [called, failures] = [await store.operations(ids), await store.failures(ids)];
    for (const listed of found) {
      before = listed.id;
      const record = await current(store, listed);
      if ((filter.caller ?? record.caller) !== record.caller || (filter.status ?? record.status) !== record.status)
        continue;
      const isOthers = record.caller !== caller.name && !hasScope(caller, "admin");
      const needsCalls = detail || reaches || isOthers || filter.text || record.error?.message.includes("Nothing ");
      const visible = visibleTo(viewer, record, needsCalls ? await store.calls(record.id) : []);
      const { whole, calls } = visible;
      if (!whole && !calls.some(({ path }) => matchesPattern(filter.path ?? "*", path))) continue;
      if (isOthers && !whole && !calls.some(wasAsked)) continue;
      if (isOthers && listed.status !== "paused" && !calls.some(({ answer }) => answer?.by === caller.name)) continue;
      const texts = [record.id, ...[visible.record, ...calls].map(({ error }) => error?.message)];
      if (!hasPart([record.caller], filter.callerPart) || !hasPart(texts, filter.text)) continue;
      const entry = detail
        ? await runDetail(store, visible, ({ state }) => state === "waiting")
        : entryOf(await store.whole(visible.record));
      const operations = Object.entries(called.get(record.id) ?? {});
      entry.error &&= runError(entry.error, writesOf(calls));
      entry.operations = Object.fromEntries(
        operations.filter(([name]) => whole || calls.some(({ path }) => path === name)),
      );
      entry.failedCalls = whole ? failures.get(record.id) : undefined;
      chars += stringify(entry).length;
      if (runs.push(entry) === limit || chars > PAGE_CHARS * 4) return { runs, next: before };
    }
  }
}
