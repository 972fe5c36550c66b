import type { Catalog, View } from "../catalog/catalog.ts";
import type { Discovery } from "../catalog/discovery.ts";
import { type Found, overview, PATIENCE_MS } from "../catalog/finder.ts";
import type { Operation } from "../catalog/operation.ts";
import type { Slot } from "../catalog/slot.ts";
import { SluiceError } from "../core/errors.ts";
import type { SearchOptions } from "../core/gateway.ts";
import { type Caller, hasScope } from "../core/outcome.ts";
import type { Secrets } from "../core/secrets.ts";
import type { Guard } from "../policy/guard.ts";
import { matchesAny } from "../policy/rules.ts";
import { checkFor, type OperationPage, type PageRequest, pageOf, type SourceInfo, sourcesIn } from "./browse.ts";

interface CatalogParts {
  catalog: Catalog;
  discovery: Discovery;
  guard: Guard;
  secrets: Secrets;
}

/** An operation, with what depends on who asks. */
export interface Seen {
  operation: Operation;
  decision(): string;
  signature(): string;
}

/** The catalogue as one caller sees it. */
export class CatalogAccess {
  readonly #parts: CatalogParts;
  readonly #caller: Caller;

  constructor(parts: CatalogParts, caller: Caller) {
    this.#parts = parts;
    this.#caller = caller;
  }

  get #view(): View {
    return this.#parts.guard.viewFor(this.#caller);
  }

  /** Rises whenever any listing, or the config, changes. */
  get version(): number {
    return this.#parts.catalog.version;
  }

  /** Returns the function that ends the subscription. */
  onChange(listener: () => void): () => void {
    return this.#parts.catalog.onChange(listener);
  }

  search(query: string, options: SearchOptions): Promise<Found> {
    return this.#parts.discovery.search(query, options, this.#caller);
  }

  /** A search as a model reads it. */
  searchText(query: string, options: SearchOptions, found?: Found): Promise<string> {
    return this.#parts.discovery.searchText(query, options, this.#caller, found);
  }

  describe(name: string, { budget, language }: { budget?: number; language?: string } = {}): Promise<string> {
    return this.#parts.discovery.describe(name, this.#caller, budget, language);
  }

  /** The sources in the config, with the config's own descriptions. It starts none of them. */
  configured(): { global: string; description?: string }[] {
    const sources = this.#parts.catalog.slots
      .filter(this.#view.source)
      .flatMap(({ entry: { global, common } }) =>
        common.type === "built-in" ? [] : { global, description: common.description },
      );
    return this.redact(sources);
  }

  /** For whatever a surface makes of an operation's own texts and schemas, which can quote a credential. */
  redact<Value>(value: Value): Value {
    return this.#parts.secrets.redactValue(value);
  }

  /** With `check`, an admin's request first contacts each source. */
  async sources(load: boolean, check = false): Promise<SourceInfo[]> {
    const { catalog, guard } = this.#parts;
    if (check && hasScope(this.#caller, "admin"))
      await Promise.all(catalog.slots.filter(this.#view.source).map((slot) => checkFor(slot, guard, this.#caller)));
    const all = await sourcesIn(catalog, this.#view, load);
    // Warnings are about the config, and name operations whether or not the caller may see them.
    return this.redact(hasScope(this.#caller, "admin") ? all : all.map((source) => ({ ...source, warnings: [] })));
  }

  /** A line for each source. */
  async overview(budget: number): Promise<string> {
    const { catalog } = this.#parts;
    await catalog.warm(catalog.slots.filter(this.#view.source), PATIENCE_MS);
    return this.redact(overview(catalog.slots, this.#view, budget));
  }

  async #listed(source: string): Promise<Slot> {
    const slot = this.#parts.catalog.requireSlot(source, this.#view);
    await slot.load();
    if (!slot.listing) throw slot.unavailable();
    return slot;
  }

  async #seer(): Promise<(operation: Operation) => Seen> {
    const { discovery } = this.#parts;
    const reader = await discovery.readerFor(this.#caller);
    return (operation) => ({
      operation,
      decision: () => reader.decision(operation),
      signature: () => discovery.finder.signature(operation, reader),
    });
  }

  async source(name: string): Promise<{ global: string; description: string; operations: Seen[] }> {
    const { entry, description, operations } = await this.#listed(name);
    const seen = operations.filter(this.#view.operation).map(await this.#seer());
    return { global: entry.global, description, operations: seen };
  }

  async page(request: PageRequest): Promise<OperationPage> {
    const { operations } = await this.#listed(request.source);
    const all =
      request.policy && hasScope(this.#caller, "admin") ? operations : operations.filter(this.#view.operation);
    const decision = (operation: Operation): string => this.#parts.guard.outlook(operation, this.#caller);
    return this.redact(pageOf(all, request, request.policy ? decision : undefined));
  }

  async operation(name: string): Promise<Seen> {
    const operation = await this.#parts.catalog.resolve(name, this.#view);
    if (this.#parts.guard.heldBack(operation))
      throw new SluiceError("breaking_change", (await this.describe(operation.path)).slice("// ".length));
    return (await this.#seer())(operation);
  }

  /** The operations that match a pattern, of the sources that are listed within `patienceMs`. */
  async matching(patterns: string[], patienceMs: number): Promise<Operation[]> {
    const { catalog } = this.#parts;
    const view = this.#view;
    const slots = [...new Set(patterns.flatMap((pattern) => catalog.split(pattern)?.[0] ?? catalog.slots))].filter(
      view.source,
    );
    await catalog.warm(slots, patienceMs);
    return slots
      .flatMap((slot) => slot.operationsFor(view.caller))
      .filter((operation) => matchesAny(patterns, operation.names) && view.operation(operation));
  }

  /** The guidance in the skills folder. */
  async guides(): Promise<Operation[]> {
    const slot = this.#parts.catalog.slot("skills");
    await slot?.load();
    return (slot?.operations ?? [])
      .filter(({ spec }) => spec.role === "free" && !spec.quiet)
      .filter(this.#view.operation);
  }
}
