import type { Catalog } from "../catalog/catalog.ts";
import type { Discovery } from "../catalog/discovery.ts";
import { exposures } from "../config/exposure.ts";
import { keyName } from "../config/jsonc.ts";
import type { LiveConfig } from "../config/live.ts";
import { type Config, readConfig } from "../config/load.ts";
import { commonKeys, type Settings } from "../config/settings.ts";
import type { SourceEntry } from "../config/sources.ts";
import { watchConfig } from "../config/watch.ts";
import { SluiceError } from "../core/errors.ts";
import { didYouMean } from "../core/names.ts";
import { LOCAL } from "../core/outcome.ts";
import type { Secrets } from "../core/secrets.ts";
import type { Source, SourceContext } from "../core/source.ts";
import { clip } from "../core/text.ts";
import { deadRules } from "../policy/dead-rules.ts";
import type { Guard } from "../policy/guard.ts";
import { matchesAny } from "../policy/rules.ts";
import type { Privacy } from "../privacy/index.ts";
import type { Engines } from "../sandbox/registry.ts";
import { createSource } from "../sources/index.ts";
import type { Store } from "../store/store.ts";

interface ConfiguratorParts {
  config: LiveConfig;
  catalog: Catalog;
  guard: Guard;
  discovery: Discovery;
  engines: Engines;
  privacy: Privacy;
  secrets: Secrets;
  store: Store;
  builtins(): Record<string, (context: SourceContext) => Promise<Source>>;
  only?: string[];
  warn?(message: string): void;
}

/** Puts a config into force: the first, each edit of its file, and the sources that a program adds. */
export class Configurator {
  readonly #parts: ConfiguratorParts;
  readonly #warned = new Set<string>();
  /** What the config put in the catalogue, as against `addSource`. Unset while one is being applied. */
  #configured: Set<string> | undefined;

  constructor(parts: ConfiguratorParts) {
    const { catalog } = parts;
    this.#parts = parts;
    // Under `only`, a rule may be for a source that is left out.
    if (!parts.only) catalog.onChange(() => this.#configured && this.deadRules().forEach(this.warn));
  }

  readonly warn = (message: string): void => {
    if (this.#warned.has(message)) return;
    this.#warned.add(message);
    this.#parts.warn?.(this.#parts.secrets.redact(message));
  };

  /** Sources that did not change keep running. */
  async apply(next: Config): Promise<void> {
    const { config, catalog, engines, privacy, secrets, builtins, only } = this.#parts;
    const { settings } = next;
    const { llm } = settings;
    const before = this.#configured ?? [];
    config.current = next;
    config.unapplied = undefined;
    this.#configured = undefined;
    engines.apply(next);
    privacy.apply(settings.privacy);
    for (const secret of next.secrets) secrets.add(secret);
    next.warnings.forEach(this.warn);
    const covers = (pattern: string, { name, global }: SourceEntry): boolean => matchesAny([pattern], [name, global]);
    const sources = next.sources.filter((entry) => only?.some((pattern) => covers(pattern, entry)) ?? true);
    for (const pattern of only ?? [])
      if (!sources.some((entry) => covers(pattern, entry)))
        this.warn(
          `--source ${pattern} matches no source.${didYouMean(
            pattern,
            next.sources.map(({ name }) => name),
          )}`,
        );
    const names = new Set(sources.map(({ global }) => global));
    const changes = [
      ...[...before].filter((name) => !names.has(name)).map((name) => catalog.remove(name)),
      !llm.enabled && catalog.remove("llm"),
      ...sources.map((entry) => catalog.put(entry, createSource)),
      ...Object.entries(builtins()).map(([name, create]) => {
        const options = name === "llm" ? { timeoutMs: llm.timeoutMs } : {};
        const common = commonKeys.parse({ type: "built-in", ...options });
        return catalog.put({ name, global: name, common, options, locate: () => name }, (_, context) =>
          create(context),
        );
      }),
    ];
    this.#configured = names;
    catalog.changed();
    await Promise.all([...changes, this.#useEmbedder(settings.search)]);
  }

  async #useEmbedder({ embedder }: Settings["search"]): Promise<void> {
    const { discovery, secrets, store } = this.#parts;
    discovery.finder.meaning =
      embedder &&
      (await import("../catalog/search/embedder.ts")).meaningFor(embedder, store.entries("vectors"), secrets);
  }

  /** Follows edits of the config file. Returns the function that stops that. */
  watch(): () => void {
    const { config, secrets } = this.#parts;
    exposures(config.current).forEach(this.warn);
    return watchConfig(
      config.current,
      (next) => this.apply(next).then(() => exposures(next).forEach(this.warn)),
      (message) => {
        config.unapplied = clip(secrets.redact(message).replace(/\s+/g, " "), 500);
        this.warn(message);
      },
    );
  }

  /** The warnings about rules that can never match. */
  deadRules(): string[] {
    return deadRules(this.#parts.config.settings(), this.#parts.catalog);
  }

  async addSource(name: string, source: object): Promise<void> {
    const { config, catalog, secrets } = this.#parts;
    const added = readConfig({ sources: { [name]: source } }, config.current.dir, keyName, config.current.dotEnv);
    for (const secret of added.secrets) secrets.add(secret);
    for (const entry of added.sources) {
      if (entry.error) throw entry.error;
      await catalog.put(entry, createSource);
    }
  }

  async removeSource(name: string): Promise<void> {
    const { catalog, guard } = this.#parts;
    if (catalog.requireSlot(name, guard.viewFor(LOCAL)).entry.common.type === "built-in")
      throw new SluiceError("usage", `${name} is built in, and cannot be removed.`);
    await catalog.remove(name);
  }
}
