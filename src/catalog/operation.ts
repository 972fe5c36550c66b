import type { Override } from "../config/settings.ts";
import type { SourceEntry } from "../config/sources.ts";
import { matchesPattern } from "../core/names.ts";
import type { Effect } from "../core/outcome.ts";
import type { OperationSpec, Schemas, Source } from "../core/source.ts";
import { stripInvisible } from "../core/text.ts";
import { defaultsOptional, withProperties } from "../schema/refs.ts";
import { adaptSchemas } from "./adapt.ts";
import { distinctPaths, plainPath } from "./paths.ts";
import { summaryOf } from "./summary.ts";

/** An operation as callers see it: named, and with the config's overrides applied. */
export class Operation {
  readonly path: string;
  readonly entry: SourceEntry;
  readonly provider: Source;
  readonly spec: OperationSpec;
  readonly override: Override;
  readonly effect: Effect;
  #schemas: Schemas | undefined;
  #summary: string | undefined;
  #names: string[] | undefined;
  #formerNames: string[] | undefined;

  constructor(path: string, entry: SourceEntry, provider: Source, spec: OperationSpec, override: Override) {
    this.path = path;
    this.entry = entry;
    this.provider = provider;
    this.spec = spec;
    this.override = override;
    this.effect = override.effect ?? spec.effect;
  }

  get source(): string {
    return this.entry.name;
  }

  get native(): string {
    return this.spec.native;
  }

  get description(): string {
    return stripInvisible(this.override.description ?? this.spec.description ?? this.spec.summary ?? "").trim();
  }

  get summary(): string {
    this.#summary ??= summaryOf(
      stripInvisible(this.override.description ?? this.spec.summary ?? this.spec.description ?? ""),
    );
    return this.#summary;
  }

  /** The names that patterns are tried against: its path, and `source.native`. */
  get names(): string[] {
    const { name, global } = this.entry;
    this.#names ??= [...new Set([this.path, `${name}.${this.native}`, `${global}.${this.native}`])];
    return this.#names;
  }

  /** Those, and the paths that it would have without a rename or a collision. Restrictions hold under all of them. */
  get formerNames(): string[] {
    const plain = [this.spec.name ?? this.native, this.override.name].flatMap((name) => (name ? plainPath(name) : []));
    const { name, global } = this.entry;
    const unique = `${name}${this.path.slice(global.length)}`;
    this.#formerNames ??= [
      ...new Set([...this.names, unique, ...plain.flatMap((path) => [`${global}.${path}`, `${name}.${path}`])]),
    ];
    return this.#formerNames;
  }

  /** As the source declares them. */
  get declared(): Schemas {
    const { input = { type: "object" }, output, unlisted } = this.spec;
    return this.provider.schemas?.(this.spec) ?? { input, output, ...(unlisted && { unlisted }) };
  }

  /** With what Sluice adds, before the config's renames and defaults. */
  get offered(): Schemas {
    const { declared } = this;
    return declared.added ? { ...declared, input: withProperties(declared.input, declared.added) } : declared;
  }

  /** As scripts use them. */
  get schemas(): Schemas {
    if (this.#schemas) return this.#schemas;
    const { offered } = this;
    const input = this.provider.appliesDefaults ? defaultsOptional(offered.input) : offered.input;
    this.#schemas = adaptSchemas({ ...offered, input }, this.override, this.entry.common.defaults);
    return this.#schemas;
  }
}

/** Turns a listing into operations, applying `include`, `exclude` and `overrides`. */
export function operationsOf(
  entry: SourceEntry,
  provider: Source,
  specs: OperationSpec[],
  warn: (message: string) => void,
): Operation[] {
  const { include, exclude, overrides = {} } = entry.common;
  const unique = [...new Map(specs.map((spec) => [spec.native, spec])).values()];
  const listed = unique.map((spec) => ({ spec, native: spec.native, wanted: plainPath(spec.name ?? spec.native) }));
  const paths = distinctPaths(listed);
  const unused = new Set(Object.keys(overrides));
  const matched = new Set<string>();
  const all = listed.map(({ spec, native, wanted }, index) => {
    const path = paths[index] ?? wanted;
    const names =
      include || exclude || entry.common.overrides
        ? [native, path, `${entry.global}.${path}`, `${entry.name}.${native}`]
        : [];
    const matches = (patterns: string[], more: string[]): boolean => {
      const hits = patterns.filter((pattern) => [...names, ...more].some((name) => matchesPattern(pattern, name)));
      for (const hit of hits) matched.add(hit);
      return hits.length > 0;
    };
    const key = names.find((name) => Object.hasOwn(overrides, name));
    if (key !== undefined) unused.delete(key);
    const override = (key !== undefined && overrides[key]) || {};
    const renamed = override.name ? [plainPath(override.name)] : [];
    const newNames = renamed.flatMap((name) => [name, `${entry.global}.${name}`]);
    const excluded = exclude && matches(exclude, [wanted, `${entry.global}.${wanted}`, ...newNames]);
    const kept = (!include || matches(include, newNames)) && !excluded;
    return { spec, native, override, kept, wanted: renamed[0] ?? wanted };
  });
  for (const key of unused) warn(`${entry.locate(["overrides", key])}: there is no such operation.`);
  for (const [key, patterns = []] of Object.entries({ include, exclude }))
    for (const [index, pattern] of patterns.entries())
      if (!matched.has(pattern)) warn(`${entry.locate([key, index])}: "${pattern}" matches no operation.`);
  if (!provider.passesOn && [entry.common, ...Object.values(overrides)].some(({ validate }) => validate === "warn"))
    warn(
      `${entry.locate([])}: "validate": "warn" has no effect here, since Sluice itself reads this source's arguments.`,
    );
  const final = entry.common.overrides ? distinctPaths(all) : paths;
  const isOffered = (name: string): boolean => all.some(({ native, kept }) => kept && native === name);
  return all.flatMap(({ spec, override, kept }, index) =>
    kept && (!spec.narrows || isOffered(spec.narrows))
      ? new Operation(`${entry.global}.${final[index]}`, entry, provider, spec, override)
      : [],
  );
}
