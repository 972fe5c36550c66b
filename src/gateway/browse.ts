import type { Catalog, View } from "../catalog/catalog.ts";
import { PATIENCE_MS } from "../catalog/finder.ts";
import type { Operation } from "../catalog/operation.ts";
import type { Slot } from "../catalog/slot.ts";
import { type ErrorInfo, loginWantedBy, SluiceError } from "../core/errors.ts";
import { didYouMean, fold } from "../core/names.ts";
import type { Caller, Effect } from "../core/outcome.ts";
import type { Probed } from "../core/source.ts";
import type { Guard } from "../policy/guard.ts";

export interface SourceInfo {
  name: string;
  /** Its name in scripts and paths. */
  global: string;
  type: string;
  state: "ready" | "starting" | "failed" | "idle";
  description: string;
  operations: number;
  warnings: string[];
  /** Why it has failed, and when that was last seen. */
  error?: ErrorInfo & { at?: string };
}

export interface OperationPage {
  total: number;
  groups: { name: string; operations: number }[];
  operations: { path: string; native: string; effect: Effect; summary: string; group?: string; policy?: string }[];
}

/** The source's own grouping, else the first part of a path that has several. */
function groupOf({ spec, path, entry }: Operation): string | undefined {
  const [first, ...rest] = path.slice(entry.global.length + 1).split(".");
  return spec.group ?? (rest.length ? first : undefined);
}

export async function sourcesIn(catalog: Catalog, view: View, load: boolean): Promise<SourceInfo[]> {
  const slots = catalog.slots.filter(view.byName);
  if (load) await catalog.warm(slots, PATIENCE_MS * 2);
  const shown = slots.filter(
    ({ entry, operations }) => entry.common.type !== "built-in" || operations.some(({ spec }) => !spec.quiet),
  );
  return Promise.all(
    shown.map(async (slot): Promise<SourceInfo> => {
      const fault = await slot.fault(view.caller);
      const { entry, description, operations, warnings, error } = slot;
      return {
        ...{ name: entry.name, global: entry.global, type: entry.common.type },
        ...{ state: fault ? "failed" : slot.state, description, warnings },
        operations: operations.filter(view.operation).length,
        // A login that is missing is no fault of the source.
        error: fault ?? (loginWantedBy(error) ? error?.toJSON() : undefined),
      };
    }),
  );
}

/** Contacts a source as `doctor` does. It sends only reads that the caller could make without approval. */
export async function checkFor(slot: Slot, guard: Guard, caller: Caller): Promise<Probed> {
  const { checkSource } = await import("../catalog/check.ts");
  return checkSource(
    slot,
    (operation) =>
      !guard.heldBack(operation) && guard.rulings(operation, caller).every(({ decision }) => decision === "allow"),
  );
}

export interface PageRequest {
  source: string;
  group?: string;
  offset?: number;
  limit?: number;
  /** Adds how each would be decided. An admin then also sees the operations that they cannot call. */
  policy?: boolean;
}

export function pageOf(
  all: Operation[],
  { source, group, offset = 0, limit = 200 }: PageRequest,
  decision?: (operation: Operation) => string,
): OperationPage {
  const nameOf = (operation: Operation): string => groupOf(operation) ?? "other";
  const sizes = new Map<string, number>();
  for (const operation of all) sizes.set(nameOf(operation), (sizes.get(nameOf(operation)) ?? 0) + 1);
  const by = (name: (operation: Operation) => string | undefined): Operation[] =>
    all.filter((operation) => group === undefined || fold(name(operation) ?? "") === fold(group));
  const grouped = by(nameOf);
  // Groups come from tags, which need not match what paths show.
  const chosen = grouped.length ? grouped : by(({ path }) => path.split(".").slice(1, -1)[0]);
  if (group !== undefined && chosen.length === 0)
    throw new SluiceError("not_found", `${source} has no group "${group}".${didYouMean(group, sizes.keys())}`);
  return {
    total: chosen.length,
    groups: group === undefined ? [...sizes].map(([name, operations]) => ({ name, operations })) : [],
    operations: chosen.slice(offset, offset + limit).map((operation) => {
      const { path, native, effect, summary } = operation;
      return { path, native, effect, summary, group: groupOf(operation), policy: decision?.(operation) };
    }),
  };
}
