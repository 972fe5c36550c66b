import { Hono } from "hono";
import { PATIENCE_MS } from "../../catalog/finder.ts";
import type { Operation } from "../../catalog/operation.ts";
import { type ErrorInfo, SluiceError } from "../../core/errors.ts";
import { didYouMean, fold } from "../../core/names.ts";
import { type Effect, hasScope } from "../../core/outcome.ts";
import type { Hub } from "../../hub.ts";
import { parametersOf } from "../../schema/parameters.ts";
import { standalone } from "../../schema/refs.ts";
import { type Env, parsed } from "./context.ts";
import { catalogueDocs } from "./docs.ts";
import * as shapes from "./shapes.ts";

export interface SourceInfo {
  name: string;
  /** Its name in scripts and paths. */
  global: string;
  type: string;
  state: "ready" | "starting" | "failed" | "idle";
  description: string;
  operations: number;
  warnings: string[];
  /** Why it could not be listed, or what last went wrong with it. */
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

export function catalogRoutes(hub: Hub): Hono<Env> {
  const { catalog, discovery } = hub;
  return new Hono<Env>()
    .get("/search", async (c) => {
      const { query, ...options } = parsed(shapes.searchQuery, c.req.query());
      const found = await discovery.search(query, options, c.var.caller);
      const text = await discovery.searchText(query, options, c.var.caller, found);
      return c.json({ ...found, text });
    })
    .get("/describe", async (c) => {
      const { name, language } = parsed(shapes.describeQuery, c.req.query());
      return c.json({ name, text: await discovery.describe(name, c.var.caller, undefined, language) });
    })
    .get("/docs", async (c) => {
      const { source, offset } = parsed(shapes.docsQuery, c.req.query());
      return c.text(await catalogueDocs(hub, c.var.caller, source, offset), 200, {
        "Content-Type": "text/markdown; charset=utf-8",
      });
    })
    .get("/sources", async (c) => {
      const view = hub.viewFor(c.var.caller);
      const slots = catalog.slots.filter(view.source);
      if (parsed(shapes.sourcesQuery, c.req.query()).load !== false) await catalog.warm(slots, PATIENCE_MS * 2);
      const shown = slots.filter(
        ({ entry, operations }) => entry.common.type !== "built-in" || operations.some(({ spec }) => !spec.quiet),
      );
      const sources = shown.map(
        ({ entry, state, description, operations, warnings, error, lastFault }): SourceInfo => ({
          ...{ name: entry.name, global: entry.global, type: entry.common.type, state, description, warnings },
          operations: operations.filter(view.operation).length,
          error: error?.toJSON() ?? lastFault,
        }),
      );
      const { read, write, destructive, rules } = hub.settings.policy;
      return c.json({ sources, policy: { read, write, destructive, rules: rules.length, readOnly: hub.readOnly } });
    })
    .get("/operations", async (c) => {
      const { source, group, policy, offset = 0, limit = 200 } = parsed(shapes.operationsQuery, c.req.query());
      const view = hub.viewFor(c.var.caller);
      const slot = catalog.requireSlot(source, view);
      await slot.load();
      if (!slot.listing) throw slot.unavailable();
      const reader = policy ? await discovery.readerFor(c.var.caller) : undefined;
      const all = policy && hasScope(c.var.caller, "admin") ? slot.operations : slot.operations.filter(view.operation);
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
      const page: OperationPage = {
        total: chosen.length,
        groups: group === undefined ? [...sizes].map(([name, operations]) => ({ name, operations })) : [],
        operations: chosen.slice(offset, offset + limit).map((operation) => {
          const { path, native, effect, summary } = operation;
          return { path, native, effect, summary, group: groupOf(operation), policy: reader?.decision(operation) };
        }),
      };
      return c.json(page);
    })
    .get("/operations/:path{.+}", async (c) => {
      const { only } = parsed(shapes.operationQuery, c.req.query());
      const { caller } = c.var;
      const reader = await discovery.readerFor(caller);
      const operation = await catalog.resolve(c.req.param("path"), reader);
      const { path, source, native, effect, summary, schemas } = operation;
      if (hub.heldBack(operation))
        throw new SluiceError("breaking_change", (await discovery.describe(path, caller)).slice("// ".length));
      const head = { path, source, native, effect, summary, policy: reader.decision(operation) };
      if (only === "parameters") return c.json({ ...head, parameters: parametersOf(schemas) });
      const docs = {
        ...head,
        signature: discovery.finder.signature(operation, reader),
        text: await discovery.describe(path, caller),
      };
      if (only === "text") return c.json(docs);
      const { input, output, root } = schemas;
      return c.json({
        ...docs,
        description: operation.description,
        parameters: parametersOf(schemas),
        input: standalone(input, root),
        output: output && standalone(output, root),
      });
    });
}
