import { builtinSources, type Download } from "./builtins/index.ts";
import { Catalog, type View } from "./catalog/catalog.ts";
import { Discovery } from "./catalog/discovery.ts";
import type { Reader } from "./catalog/finder.ts";
import { LockFile } from "./catalog/lock.ts";
import type { Operation } from "./catalog/operation.ts";
import { Shapes } from "./catalog/shapes.ts";
import type { Config } from "./config/load.ts";
import { stateDirFor } from "./config/places.ts";
import { commonKeys, type Settings } from "./config/settings.ts";
import type { SourceEntry } from "./config/sources.ts";
import type { Caller, Outcome } from "./core/outcome.ts";
import { Secrets } from "./core/secrets.ts";
import type { Root, SourceContext } from "./core/source.ts";
import { Logins } from "./logins.ts";
import { compose, type Handler } from "./pipeline/call.ts";
import { createPipeline, type PipelineParts } from "./pipeline/index.ts";
import { BUILT_IN_SOURCES, matchesAny, Policy } from "./pipeline/policy.ts";
import { Privacy } from "./privacy/index.ts";
import { type Ask, approvalRequest, askPerson } from "./runs/approvals.ts";
import type { Observer } from "./runs/observer.ts";
import { Questions } from "./runs/questions.ts";
import { type Attendance, Runs } from "./runs/runs.ts";
import type { Services } from "./runs/services.ts";
import { Engines } from "./sandbox/engines.ts";
import { createSource } from "./sources/index.ts";
import { openStore } from "./store/open.ts";
import type { Store } from "./store/store.ts";

const UPKEEP_MS = 60_000;

function tracingIsOn(): boolean {
  const {
    OTEL_EXPORTER_OTLP_ENDPOINT: all,
    OTEL_EXPORTER_OTLP_TRACES_ENDPOINT: traces,
    OTEL_TRACES_EXPORTER: exporter,
    OTEL_SDK_DISABLED: off,
  } = process.env;
  return Boolean(all || traces || exporter === "otlp") && exporter !== "none" && off?.toLowerCase() !== "true";
}

export interface HubOptions {
  readOnly?: boolean;
  /** Hears what the person who runs the gateway should know. */
  warn?(message: string): void;
}

/** The gateway's parts, wired together. Surfaces translate to this, and the library's `Gateway` is one of them. */
export class Hub implements Services, PipelineParts {
  config: Config;
  policy: Policy;
  /** Set by a surface whose client has roots. */
  roots: (() => Promise<Root[] | undefined>) | undefined;
  /** Set by the team server: its address, and how it offers an export. */
  baseUrl: string | undefined;
  publish: ((file: Download) => Promise<string>) | undefined;
  /** Why the config file's last edit is not in force, while it is not. */
  unapplied: string | undefined;
  readonly questions = new Questions();
  readonly readOnly: boolean;
  readonly stateDir: string;
  readonly store: Store;
  readonly secrets = new Secrets();
  readonly privacy = new Privacy((space) => this.store.entries(space));
  readonly engines: Engines;
  readonly catalog: Catalog;
  readonly shapes: Shapes;
  readonly discovery: Discovery;
  readonly lock: LockFile;
  readonly logins: Logins;
  pipeline: Handler;
  readonly observers: Observer[] = [];
  readonly runs: Runs;
  readonly warn: (message: string) => void;
  /** What the config file put in the catalogue, as against `addSource`. */
  #configured: Set<string> | undefined;
  readonly #cleanups: (() => unknown)[] = [];
  #lastly: (() => Promise<void>) | undefined;
  #closing: Promise<void> | undefined;

  static async open(config: Config, options: HubOptions = {}): Promise<Hub> {
    const stateDir = stateDirFor(config.file);
    const hub = new Hub(config, stateDir, await openStore(config.settings.store, stateDir), options);
    await hub.apply(config);
    if (tracingIsOn()) {
      const tracing = await (await import("./telemetry/tracing.ts")).startTracing(() => hub.settings.tracing.payloads);
      hub.observe(tracing);
      hub.#lastly = tracing.close;
    }
    return hub;
  }

  private constructor(
    config: Config,
    stateDir: string,
    store: Store,
    { readOnly = false, warn = () => {} }: HubOptions,
  ) {
    const warned = new Set<string>();
    this.warn = (message) => void (warned.has(message) || (warned.add(message) && warn(message)));
    this.config = config;
    this.policy = new Policy(config.settings.policy);
    this.readOnly = readOnly;
    this.stateDir = stateDir;
    this.store = store;
    this.engines = new Engines(config);
    this.catalog = new Catalog((entry) => this.#contextFor(entry), this.secrets);
    this.shapes = new Shapes((caller) => store.entries(`shapes:${caller}`));
    this.discovery = new Discovery(
      this.catalog,
      (caller) => this.#readerFor(caller),
      () => this.settings.limits.replyChars,
    );
    this.lock = new LockFile(config.file);
    this.logins = new Logins(this);
    this.pipeline = createPipeline(this);
    this.runs = new Runs(this);
    store.db.listen?.((notice) => {
      if (notice === "cancel") this.runs.pollCancels().catch(() => {});
      else this.catalog.slot(notice.slice("source ".length))?.reload();
    });
    const upkeep = setInterval(() => this.upkeep().catch(() => {}), UPKEEP_MS).unref();
    this.onClose(() => clearInterval(upkeep));
    this.catalog.onChange(() => this.#configured && this.policy.unmatched(this.catalog).forEach(this.warn));
  }

  get settings(): Settings {
    return this.config.settings;
  }

  /** Takes a new version of the config. Sources that did not change keep running. */
  async apply(config: Config): Promise<void> {
    const { store, llm, privacy } = config.settings;
    const before = this.#configured ?? [];
    this.config = config;
    this.policy = new Policy(config.settings.policy);
    this.#configured = undefined;
    this.unapplied = undefined;
    this.engines.apply(config);
    this.privacy.apply(config.settings.privacy);
    for (const secret of [...config.secrets, store.key, llm.apiKey, privacy.key]) this.secrets.add(secret ?? "");
    config.warnings.forEach(this.warn);
    const names = new Set(config.sources.map(({ global }) => global));
    const changes = [
      ...[...before].filter((name) => !names.has(name)).map((name) => this.catalog.remove(name)),
      !llm.enabled && this.catalog.remove("llm"),
      ...config.sources.map((entry) => this.catalog.put(entry, createSource)),
      ...Object.entries(builtinSources(this)).map(([name, create]) => {
        const options = name === "llm" ? { timeoutMs: llm.timeoutMs } : {};
        const entry = {
          name,
          global: name,
          common: commonKeys.parse({ type: "built-in", ...options }),
          options,
          locate: () => name,
        };
        return this.catalog.put(entry, (_entry, context) => create(context));
      }),
    ];
    this.#configured = names;
    this.catalog.changed();
    await Promise.all([...changes, this.#useEmbedder(config.settings.search)]);
  }

  #contextFor(entry: SourceEntry): SourceContext {
    const { name } = entry;
    const hub = this;
    return {
      name,
      dir: this.config.dir,
      stateDir: this.stateDir,
      configFile: this.config.file,
      get limits() {
        return hub.settings.limits;
      },
      cache: this.store.entries(`source:${name}`),
      login: this.logins.of(entry),
      roots: async () => this.roots?.(),
      changed: () => void this.store.db.notify?.(`source ${name}`).catch(() => {}),
      secret: (value) => this.secrets.add(value),
    };
  }

  async #useEmbedder({ embedder }: Settings["search"]): Promise<void> {
    this.secrets.add(embedder?.apiKey ?? "");
    this.discovery.finder.meaning =
      embedder &&
      (await import("./catalog/search/embedder.ts")).meaningFor(embedder, this.store.entries("vectors"), this.secrets);
  }

  find(name: string): Operation | undefined {
    return this.catalog.peek(name);
  }

  heldBack(operation: Operation): string | undefined {
    return this.lock.heldBack(operation);
  }

  observe(observer: Observer): void {
    this.observers.push(observer);
    if (observer.call) this.pipeline = compose([observer.call], this.pipeline);
  }

  rootsChanged(): void {
    for (const slot of this.catalog.slots) slot.rootsChanged();
  }

  /** Search leaves out what the caller could never call. */
  viewFor(caller: Caller): View {
    const writable = ({ effect, spec }: Operation): boolean =>
      !this.readOnly || effect === "read" || spec.role === "relay";
    return {
      source: ({ entry }) =>
        !caller.sources ||
        BUILT_IN_SOURCES.includes(entry.name) ||
        matchesAny(caller.sources, [entry.name, entry.global]),
      operation: (operation) =>
        writable(operation) &&
        this.policy.outlook(operation, caller).some(({ decision }) => decision !== "deny") &&
        !this.heldBack(operation),
    };
  }

  async #readerFor(caller: Caller): Promise<Reader> {
    const decision = (operation: Operation): string => {
      if (this.readOnly && operation.effect !== "read" && operation.spec.role !== "relay")
        return "deny by read-only mode";
      return this.policy
        .outlook(operation, caller)
        .map((ruling) => `${ruling.decision} by ${ruling.rule}`)
        .join(", else ");
    };
    return {
      ...this.viewFor(caller),
      shapes: await this.shapes.of(caller.name),
      decision,
      clean: (text) => this.privacy.scrub(this.secrets.redact(text)),
      heldBack: (operation) => this.heldBack(operation),
    };
  }

  /** Asks a person each time that a run pauses, until it ends or they give no answer. */
  async attend(first: Outcome, attendance: Attendance, ask: Ask | undefined, by: string): Promise<Outcome> {
    const { caller, signal } = attendance;
    let outcome = first;
    while (ask && outcome.status === "paused") {
      const request = await approvalRequest(this.store, outcome);
      const answered = !request || (await askPerson(this.store, request, ask, caller, by, signal));
      if (!answered) break;
      outcome = await this.runs.resume(outcome.run, attendance);
    }
    return outcome;
  }

  /** Applies the retention settings. Processes on one store take turns, at most once a minute. */
  async upkeep(): Promise<void> {
    if (await this.store.spend("upkeep", 1, UPKEEP_MS - 1000)) return;
    await this.runs.expire();
    await this.store.prune(this.settings.audit);
  }

  onClose(cleanup: () => unknown): void {
    this.#cleanups.push(cleanup);
  }

  close(): Promise<void> {
    const close = async (): Promise<void> => {
      await Promise.allSettled(this.#cleanups.map(async (cleanup) => cleanup()));
      // A process that lives for less than a minute must tidy too.
      await this.upkeep().catch(() => {});
      await this.runs.close();
      await Promise.all([this.catalog.close(), this.engines.close(), this.logins.close(), this.#lastly?.()]);
      await this.store.close();
    };
    this.#closing ??= close();
    return this.#closing;
  }
}
