import type { SourceEntry } from "../config/sources.ts";
import { asSluiceError, loginWantedBy, SluiceError } from "../core/errors.ts";
import { sha256 } from "../core/hash.ts";
import { canonical } from "../core/json.ts";
import { LOCAL } from "../core/outcome.ts";
import type { Secrets } from "../core/secrets.ts";
import type { Hold, Listing, Passage, Source, SourceContext } from "../core/source.ts";
import { firstSentence, stripInvisible } from "../core/text.ts";
import { within } from "../core/time.ts";
import { Health, type SourceFault } from "./health.ts";
import { type Listed, listedFrom, sameListing } from "./listed.ts";
import type { Operation } from "./operation.ts";
import { Passages } from "./passages.ts";
import { UsedFiles } from "./used-files.ts";

/** How long a failed source is left alone before the next use tries it again. */
const RETRY_MS = 3000;
/** On top of `timeoutMs`, for a server that must start before it can list. */
const START_MS = 5000;
/** A source that takes longer than this to say that nothing has changed is not asked for each command, but once in `SLOW_REUSE_MS`. */
const SLOW_MS = 1000;
const SLOW_REUSE_MS = 60_000;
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
  /** Why the last attempt to list it failed. */
  error: SluiceError | undefined;
  readonly health: Health;
  /** When the attempt that is under way began. */
  startedAt = 0;
  readonly #context: SourceContext;
  readonly #create: SourceFactory;
  readonly #secrets: Secrets;
  readonly #onChange: () => void;
  #source: Promise<Source> | undefined;
  #provider: Source | undefined;
  /** What every caller sees. */
  #common: Listed | undefined;
  /** The listings of callers' sessions, for as long as the source holds on to them. */
  readonly #seen = new WeakMap<Listing, Listed>();
  readonly #tellNodes: () => void;
  readonly #passages: Passages;
  #loading: Promise<void> | undefined;
  #stale = false;
  #fresh = false;
  #failedAt = 0;
  #closed = false;
  /** Set once `expire` has been called. */
  #files: UsedFiles | undefined;
  #expired = false;
  #reuseUntil = 0;

  constructor(
    entry: SourceEntry,
    context: SourceContext,
    create: SourceFactory,
    secrets: Secrets,
    onChange: () => void,
  ) {
    this.entry = entry;
    // Not a copy, since its limits follow the config. Its own `changed` tells the other nodes.
    this.#context = Object.assign(Object.create(context), {
      changed: (caller?: string) => (caller === undefined ? void this.refresh().then(this.#tellNodes) : onChange()),
    });
    this.#tellNodes = () => context.changed();
    this.#create = create;
    this.#secrets = secrets;
    this.#onChange = onChange;
    this.health = new Health(context.cache, () => this.#key());
    this.#passages = new Passages(context.cache, secrets, onChange);
  }

  get listing(): Listing | undefined {
    return this.#common?.listing;
  }

  get provider(): Source | undefined {
    return this.#provider;
  }

  get operations(): Operation[] {
    return this.#common?.operations ?? [];
  }

  get passages(): Passage[] {
    return this.#passages.held ?? this.listing?.passages ?? [];
  }

  get warnings(): string[] {
    return this.#common?.warnings ?? [];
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

  /** Whether search should wait for a new listing. */
  get due(): boolean {
    return !this.current || this.#expired || this.#provider?.live?.aged() === true;
  }

  /** Whether its listing is from before the command that is being served. */
  get expired(): boolean {
    return this.#expired;
  }

  /**
   * Has the next use find what a new process would. A source whose files have changed is made anew, and the old one is
   * returned, to be closed when its calls have ended.
   */
  expire(): Promise<Source> | undefined {
    const old = this.#files?.changed ? this.#source : undefined;
    if (old || !this.#source) {
      this.#source = undefined;
      this.#files = new UsedFiles();
      Object.assign(this.#context, { uses: this.#files.add });
    }
    this.#failedAt = 0;
    // A new process would take a cached listing too.
    const stands =
      this.#provider?.cacheListing || this.#provider?.fixedListing || this.entry.common.type === "built-in";
    if (old || (this.listing && !stands && Date.now() > this.#reuseUntil)) this.#expired = true;
    if (old && this.#loading) this.#stale = true;
    return old;
  }

  /** What is wrong with the source, as `caller` may read it. */
  async fault(caller: string | undefined): Promise<SourceFault | undefined> {
    if (!this.error || this.listing) return this.health.fault(caller);
    return { ...this.error.toJSON(), at: new Date(this.startedAt).toISOString() };
  }

  /** Whether the listing is from the source itself, and not from an earlier start. */
  get confirmed(): boolean {
    return this.#fresh;
  }

  /** For search, once there is a listing. */
  async loadPassages(patienceMs: number): Promise<void> {
    const live = this.#provider?.live;
    if (live && this.listing) await this.#passages.load(live, this.listing, () => this.#key(), patienceMs);
  }

  hold(caller: string): Hold | undefined {
    return this.#provider?.hold?.(caller);
  }

  rootsChanged(): void {
    this.#provider?.rootsChanged?.();
  }

  /** By path or native name, without the source's own name. */
  find(name: string): Operation | undefined {
    return this.#common?.byName.get(name);
  }

  /** The operations to show a caller: their own session's, where it has said. */
  operationsFor(caller: string = LOCAL.name): Operation[] {
    const source = this.#provider;
    const own = source?.live?.last(caller);
    return source && own?.scope === "caller" ? this.#listed(source, own).operations : this.operations;
  }

  /** The listing that a caller's calls are judged by, if it is known to hold. */
  held(caller: string): Listed | undefined {
    if (this.#expired) return undefined;
    const source = this.#provider;
    if (!source?.live) return this.#fresh && this.current ? this.#common : undefined;
    const listing = source.live.held(caller);
    return listing && this.#listed(source, listing);
  }

  /** For when there is none, or it lacks a name. No call is judged by old news, so it rejects. */
  async ask(caller: string): Promise<Listed> {
    const source = this.#provider;
    const { name, common } = this.entry;
    const patience = common.timeoutMs + START_MS;
    const late = (): SluiceError => new SluiceError("timeout", "It did not list its operations in time.");
    try {
      if (!source?.live) {
        await within(patience, this.confirm());
        const held = this.#fresh ? this.#common : undefined;
        if (held) return held;
        throw this.error ?? late();
      }
      const listing = await within(patience, source.live.list(caller));
      if (!listing) throw late();
      this.health.prove("listed");
      return this.#listed(source, listing);
    } catch (thrown) {
      const error = this.redacted(thrown);
      if (loginWantedBy(error)) throw error;
      const { code, message, data } = error;
      if (source?.live && code !== "cancelled" && code !== "limit_exceeded") this.health.listingFailed(error, caller);
      throw new SluiceError(code, `Nothing was sent, because ${name} could not be listed first. ${message}`, { data });
    }
  }

  #listed(source: Source, listing: Listing): Listed {
    const seen = this.#seen.get(listing);
    if (seen) return seen;
    const before = this.#common;
    const listed =
      before && sameListing(before.listing, listing) ? before : listedFrom(listing, this.entry, source, this.#secrets);
    this.#seen.set(listing, listed);
    if (listing.scope === "caller") {
      // What search has from an earlier start may be out of date too.
      if (listed !== before) void this.confirm();
      return listed;
    }
    this.#fresh = true;
    this.#accept(source, listed);
    if (listed !== before) void this.#keep(source, listing).then(this.#tellNodes);
    return listed;
  }

  /** Settles when there is a listing, or the attempt has failed. Never rejects. */
  async load(): Promise<void> {
    if (!this.due || (!this.#loading && Date.now() - this.#failedAt < RETRY_MS)) return;
    await (this.#loading ?? this.#begin(!this.listing));
  }

  /** Lists the source itself again. A failure keeps the last good listing. With `exact`, no kept copy will do. */
  refresh(exact = false): Promise<void> {
    this.#stale = this.#loading !== undefined;
    return this.#loading ?? this.#begin(false, exact);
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

  #begin(useCache: boolean, exact = false): Promise<void> {
    if (this.#closed) return Promise.resolve();
    this.startedAt = Date.now();
    const before = this.#common;
    const attempt = async (): Promise<void> => {
      // A source that announces a change with every listing must not keep us here.
      for (let round = 0; round < 3 && (round === 0 || this.#stale); round++) {
        this.#stale = false;
        await this.#list(useCache && round === 0, exact);
      }
    };
    this.#loading = attempt().finally(() => {
      this.#loading = undefined;
      const slow = this.#expired && this.#common === before && Date.now() - this.startedAt > SLOW_MS;
      if (slow) this.#reuseUntil = Date.now() + SLOW_REUSE_MS;
      this.#expired = false;
    });
    return this.#loading;
  }

  async #list(useCache: boolean, exact: boolean): Promise<void> {
    const { entry } = this;
    try {
      if (entry.error) throw entry.error;
      this.#source ??= Promise.resolve(this.#create(entry, this.#context));
      const source = await this.#source.catch((error: unknown) => {
        this.#source = undefined;
        throw error;
      });
      const cached = source.cacheListing && useCache && (await this.#context.cache.get<CachedListing>(LISTING));
      const kept = cached && cached.key === this.#key() ? cached.listing : undefined;
      const listing = kept ?? (await source.list(exact));
      if (this.#closed) return;
      const before = source === this.#provider ? this.#common : undefined;
      const same = before && (before.listing === listing || (!source.schemas && sameListing(before.listing, listing)));
      const listed = same ? before : listedFrom(listing, entry, source, this.#secrets);
      this.#seen.set(listing, listed);
      this.#fresh ||= !kept;
      this.#accept(source, listed);
      if (!kept && entry.common.type !== "built-in") this.health.prove(source.probe ? "listed" : "worked");
      if (!kept && !same) await this.#keep(source, listing);
    } catch (error) {
      this.error = this.redacted(error);
      // A login may come at any moment, and from another process.
      this.#failedAt = loginWantedBy(this.error) ? 0 : Date.now();
      if (this.#failedAt && !entry.error) this.health.fail(this.error, { listing: true });
      // A new process would have no listing to keep.
      if (this.#expired) {
        this.#common = undefined;
        this.#provider = undefined;
        this.#fresh = false;
        this.#onChange();
      }
    }
  }

  /** An error of the source, without our credentials. */
  redacted(error: unknown): SluiceError {
    const { code, message, data } = asSluiceError(error, "unavailable");
    return new SluiceError(code, this.#secrets.redact(message), { data: this.#secrets.redactValue(data) });
  }

  /** Of the options that can change what the source lists. */
  #key(): string {
    const { description: _d, include: _i, exclude: _e, overrides: _o, defaults: _f, ...identity } = this.entry.options;
    return sha256(canonical(identity));
  }

  async #keep(source: Source, listing: Listing): Promise<void> {
    if (source.cacheListing && !listing.scope)
      await this.#context.cache
        .set(LISTING, { key: this.#key(), listing: this.#secrets.redactValue(listing) })
        .catch(() => {});
  }

  #accept(source: Source, listed: Listed): void {
    const changed = listed !== this.#common || this.error !== undefined;
    this.#provider = source;
    this.#common = listed;
    this.error = undefined;
    if (changed) this.#onChange();
  }

  /** What a caller is told when the source has no listing. */
  unavailable(): SluiceError {
    const { code = "unavailable", message = "It is still starting. Try again shortly.", data } = this.error ?? {};
    return new SluiceError(code, `The source ${this.entry.name} is not available. ${message}`, { data });
  }

  async close(): Promise<void> {
    this.#closed = true;
    const noting = this.health.close();
    const closing = this.#source?.then((source) => source.close?.()).catch(() => {});
    await within(5000, Promise.all([closing, noting]));
  }
}
