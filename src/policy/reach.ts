// Which sources a caller can reach: by their token, and by the limits that a run started under.
import type { Viewer } from "../audit/viewer.ts";
import type { Catalog } from "../catalog/catalog.ts";
import { SluiceError } from "../core/errors.ts";
import { type Caller, EFFECTS, type Scope } from "../core/outcome.ts";
import type { CallRecord, RunOptions } from "../store/records.ts";
import { OUT_OF_REACH, reaches } from "./rules.ts";

/** By the source that a path starts with, whether or not that exists. */
export function reachesPath(catalog: Catalog, caller: Pick<Caller, "sources">, path: string): boolean {
  const [head = ""] = path.split(".");
  return reaches(caller, catalog.split(path)?.[0].entry ?? { name: head, global: head });
}

export function viewerFor(catalog: Catalog, caller: Caller): Viewer {
  return { caller, reaches: caller.sources && ((path) => reachesPath(catalog, caller, path)) };
}

/** Denies a name outside the caller's sources before it is looked up, and in the same words whether or not it exists. */
export function requireReach(catalog: Catalog, caller: Caller, name: string, record: CallRecord): void {
  if (!caller.sources || reachesPath(catalog, caller, name)) return;
  const rule = caller.token ? OUT_OF_REACH : "this run, which was started without that source";
  Object.assign(record, { decision: "deny", rule });
  throw new SluiceError("denied", `${name} is denied by ${rule}. Nothing was sent.`);
}

const isEffect = (scope: Scope): boolean => EFFECTS.some((effect) => effect === scope);

/** A caller who resumes a run, with no more rights than the gateway and the token that started it gave. */
export function withinRun(catalog: Catalog, caller: Caller, { sources, token = {} }: RunOptions): Caller {
  const { scopes: had } = token;
  const scopes = had
    ? (caller.scopes ?? had).filter((scope) => !isEffect(scope) || had.includes(scope))
    : caller.scopes;
  if (!sources && !token.sources) return { ...caller, scopes };
  const reached = catalog.slots.filter(
    ({ entry }) =>
      reaches(caller, entry) &&
      reaches(token, entry) &&
      (entry.common.type === "built-in" || reaches({ sources }, entry)),
  );
  return { ...caller, scopes, sources: reached.map(({ entry }) => entry.name) };
}
