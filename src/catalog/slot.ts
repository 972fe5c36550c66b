import type { SourceEntry } from "../config/sources.ts";
import { asSluiceError, type ErrorInfo, loginWantedBy, SluiceError } from "../core/errors.ts";
import { sha256 } from "../core/hash.ts";
import { canonical } from "../core/json.ts";
import type { Secrets } from "../core/secrets.ts";
import type { Listing, Source, SourceContext } from "../core/source.ts";
import { firstSentence, stripInvisible } from "../core/text.ts";
import { within } from "../core/time.ts";
import { type Operation, operationsOf } from "./operation.ts";

/** How long a failed source is left alone before the next use tries it again. */
const RETRY_MS = 3000;
const LISTING = "listing";

export type SourceFactory = (entry: SourceEntry, context: SourceContext) => Source | Promise<Source>;

interface CachedListing {
  /** Of the options that it was listed under. */
  key: string;
  listing: Listing;
}

/** One source in the catalogue: loads it on first use, and holds its last good listing. */
export class Slot {
  readonly entry: SourceEntry;
  listing: Listing | undefined;
  operations: Operation[] = [];
  warnings: string[] = [];
  /** Why the last attempt to list it failed. */
  error: SluiceError | undefined;
  /** The last call that found it down, slow or locked, unless one has succeeded since. */
  lastFault: (ErrorInfo & { at: string }) | undefined;
  /** When the attempt that is under way began. */
  startedAt = 0;
  readonly #context: SourceContext;
  readonly #create: SourceFactory;
  readonly #secrets: Secrets;
  readonly #onChange: () => void;
  #source: Promise<Source> | undefined;
  #provider: Source | undefined;
  #byName = new Map<string, Operation>();
  #loading: Promise<void> | undefined;
  #stale = false;
  #fresh = false;
  #failedAt = 0;
  #closed = false;

  constructor(
    entry: SourceEntry,
    context: SourceContext,
    create: SourceFactory,
    secrets: Secrets,
    onChange: () => void,
  ) {
    this.entry = entry;
    // Not a copy, since its limits follow the config. Its own `changed` tells the other nodes.
    this.#context = Object.assign(Object.create(context), { changed: () => void this.refresh().then(context.changed) });
    this.#create = create;
    this.#secrets = secrets;
    this.#onChange = onChange;
  }

  get state(): "ready" | "starting" | "failed" | "idle" {
    if (this.listing) return "ready";
    return this.error ? "failed" : this.#loading ? "starting" : "idle";
  }

  get description(): string {
    return firstSentence(stripInvisible(this.entry.common.description ?? this.listing?.description ?? ""), 200);
  }

  /** Whether it has a listing that can be used as it is. */
  get current(): boolean {
    return this.listing !== undefined && !this.#provider?.outdated?.();
  }

  /** Whether the listing is from the source itself, and not from an earlier start. */
  get confirmed(): boolean {
    return this.#fresh;
  }

  rootsChanged(): void {
    this.#provider?.rootsChanged?.();
  }

  /** By path or native name, without the source's own name. */
  find(name: string): Operation | undefined {
    return this.#byName.get(name);
  }

  /** Settles when there is a listing, or the attempt has failed. Never rejects. */
  async load(): Promise<void> {
    if (this.current || (!this.#loading && Date.now() - this.#failedAt < RETRY_MS)) return;
    await (this.#loading ?? this.#begin(true));
  }

  /** Lists the source itself again. A failure keeps the last good listing. */
  refresh(): Promise<void> {
    this.#stale = this.#loading !== undefined;
    return this.#loading ?? this.#begin(false);
  }

  /** Another node has listed the source again, so the cache is newer than what we hold. */
  reload(): void {
    if (this.listing && !this.#loading) void this.#begin(true);
  }

  /** Refreshes a listing that came from the cache, so that a name is not refused on old news. */
  async confirm(): Promise<void> {
    if (this.#loading) await this.#loading;
    else if (!this.#fresh && Date.now() - this.#failedAt > RETRY_MS) await this.refresh();
  }

  #begin(useCache: boolean): Promise<void> {
    if (this.#closed) return Promise.resolve();
    this.startedAt = Date.now();
    const attempt = async (): Promise<void> => {
      // A source that announces a change with every listing must not keep us here.
      for (let round = 0; round < 3 && (round === 0 || this.#stale); round++) {
        this.#stale = false;
        await this.#list(useCache && round === 0);
      }
    };
    this.#loading = attempt().finally(() => {
      this.#loading = undefined;
    });
    return this.#loading;
  }

  async #list(useCache: boolean): Promise<void> {
    const { entry } = this;
    try {
      if (entry.error) throw entry.error;
      this.#source ??= Promise.resolve(this.#create(entry, this.#context));
      const source = await this.#source.catch((error: unknown) => {
        this.#source = undefined;
        throw error;
      });
      const { description: _d, include: _i, exclude: _e, overrides: _o, defaults: _f, ...identity } = entry.options;
      const key = source.cacheListing ? sha256(canonical(identity)) : undefined;
      const cached = key && useCache ? await this.#context.cache.get<CachedListing>(LISTING) : undefined;
      if (cached && cached.key === key) return this.#accept(source, cached.listing);
      const listing = await source.list();
      if (this.#closed) return;
      this.#fresh = true;
      this.#accept(source, listing);
      if (key) await this.#context.cache.set(LISTING, { key, listing }).catch(() => {});
    } catch (error) {
      const { code, message, data } = asSluiceError(error, "unavailable");
      this.error = new SluiceError(code, this.#secrets.redact(message), { data: this.#secrets.redactValue(data) });
      // A login may come at any moment, and from another process.
      this.#failedAt = loginWantedBy(this.error) ? 0 : Date.now();
    }
  }

  #accept(source: Source, listing: Listing): void {
    this.warnings = (listing.warnings ?? []).map((warning) => this.#secrets.redact(warning));
    this.operations = operationsOf(this.entry, source, listing.operations, (warning) => this.warnings.push(warning));
    this.#byName = new Map();
    for (const operation of this.operations) {
      this.#byName.set(operation.path.slice(this.entry.global.length + 1), operation);
      this.#byName.set(operation.native, operation);
    }
    this.#provider = source;
    this.listing = listing;
    this.error = undefined;
    this.#onChange();
  }

  /** What a caller is told when the source has no listing. */
  unavailable(): SluiceError {
    const { code = "unavailable", message = "It is still starting. Try again shortly.", data } = this.error ?? {};
    return new SluiceError(code, `The source ${this.entry.name} is not available. ${message}`, { data });
  }

  async close(): Promise<void> {
    this.#closed = true;
    const closing = this.#source?.then((source) => source.close?.()).catch(() => {});
    if (closing) await within(5000, closing);
  }
}
