import { randomBytes } from "node:crypto";
import { setImmediate } from "node:timers/promises";
import type { Catalog } from "../catalog/catalog.ts";
import type { Operation } from "../catalog/operation.ts";
import { SluiceError } from "../core/errors.ts";
import type { StandingGrant } from "../core/gateway.ts";
import { type Caller, EFFECTS, type Effect, hasScope } from "../core/outcome.ts";
import type { Entries } from "../core/source.ts";
import { within } from "../core/time.ts";
import type { Listed } from "../store/ledger.ts";
import { isDefault } from "../store/reasons.ts";
import type { RunRecord } from "../store/records.ts";
import { reachesPath } from "./reach.ts";
import { stampOf, stillHolds } from "./stamp.ts";

const MAX_OPERATIONS = 3000;
const LISTING_MS = 2000;

interface Stored extends StandingGrant {
  /** By path, as each operation was when the grant was given. */
  stamps: Record<string, string>;
}

const keyOf = (caller: string, covers: string): string => `${encodeURIComponent(caller)} ${covers}`;
const shown = ({ stamps: _stamps, ...grant }: Stored): StandingGrant => grant;
const rank = (effect: Effect): number => EFFECTS.indexOf(effect);

/** What people have allowed callers from now on. Every process on the store sees the same. */
export class Grants {
  readonly #entries: Entries;
  readonly #catalog: Catalog;

  constructor(entries: Entries, catalog: Catalog) {
    this.#entries = entries;
    this.#catalog = catalog;
  }

  /** The grants that an answer would give, for the operations that a person was shown. Nothing is stored yet. */
  async draft(run: RunRecord, by: string, listed: Listed[], wholeSource: boolean): Promise<Stored[]> {
    const common = { caller: run.caller, by, given: new Date().toISOString(), run: run.id };
    const grant = (covers: string, effect: Effect, stamps: Stored["stamps"]): Stored => ({
      id: `grant_${randomBytes(5).toString("hex")}`,
      ...{ covers, effect, ...common, stamps },
    });
    const open = listed.flatMap(({ stamp, ...rest }) =>
      stamp && rest.reasons.some(isDefault) ? { ...rest, stamp } : [],
    );
    if (!wholeSource) return open.map(({ path, effect, stamp }) => grant(path, effect, { [path]: stamp }));
    const grants: Stored[] = [];
    for (const source of new Set(open.map((each) => each.source))) {
      const own = open.filter((each) => each.source === source);
      const effect = own.map((each) => each.effect).reduce((a, b) => (rank(b) > rank(a) ? b : a));
      grants.push(grant(`${source}.*`, effect, await this.#stampsOf(source, effect, own)));
    }
    return grants;
  }

  async #stampsOf(
    source: string,
    effect: Effect,
    listed: Required<Pick<Listed, "path" | "stamp" | "effect">>[],
  ): Promise<Stored["stamps"]> {
    const slot = this.#catalog.slot(source);
    await slot?.load();
    // A policy that asks about reads does so for a reason of its own, so they are covered only if one was shown.
    const least = listed.some((each) => each.effect === "read") ? 0 : 1;
    const operations =
      slot?.operations.filter((each) => rank(each.effect) >= least && rank(each.effect) <= rank(effect)) ?? [];
    if (operations.length > MAX_OPERATIONS)
      throw new SluiceError(
        "limit_exceeded",
        `${source} has over ${MAX_OPERATIONS} such operations, which is the limit of a grant. Nothing was approved. Allow single operations, or write a rule.`,
      );
    const stamps: Stored["stamps"] = {};
    for (const [at, operation] of operations.entries()) {
      stamps[operation.path] = stampOf(operation);
      if (at % 20 === 19) await setImmediate();
    }
    if (operations.length > 0 && listed.every(({ path, stamp }) => stillHolds(stamp, stamps[path] ?? stamp)))
      return { ...stamps, ...Object.fromEntries(listed.map(({ path, stamp }) => [path, stamp])) };
    throw new SluiceError(
      "unavailable",
      `${source} cannot be listed, or has changed since the run paused. Nothing was approved. Allow single operations, or run the script again.`,
    );
  }

  /** Stores grants in the place of earlier ones for the same. Returns them, and how to take that back. */
  async give(grants: Stored[]): Promise<{ given: StandingGrant[]; undo(): Promise<unknown> }> {
    const keys = grants.map(({ caller, covers }) => keyOf(caller, covers));
    const earlier = await Promise.all(keys.map((key) => this.#entries.get(key)));
    await Promise.all(grants.map((grant) => this.#entries.set(keyOf(grant.caller, grant.covers), grant)));
    const restore = (key: string, at: number): Promise<unknown> =>
      earlier[at] ? this.#entries.set(key, earlier[at]) : this.#entries.take(key);
    return { given: grants.map(shown), undo: () => Promise.all(keys.map(restore)) };
  }

  /** The grant under which a caller may call an operation as it is now. `lapsed` hears of one that no longer holds. */
  async covering(
    caller: string,
    operation: Operation,
    lapsed?: (id: string) => void,
  ): Promise<StandingGrant | undefined> {
    const { path, source } = operation;
    for (const key of [keyOf(caller, path), keyOf(caller, `${source}.*`)]) {
      const grant = await this.#entries.get<Stored>(key);
      if (!grant || !Object.hasOwn(grant.stamps, path)) continue;
      if (stillHolds(grant.stamps[path], stampOf(operation))) return shown(grant);
      lapsed?.(grant.id);
      // One for a whole source still holds for its other operations.
      if (lapsed && grant.covers === path) await this.#entries.take(key);
    }
    return undefined;
  }

  async anyFor(caller: string): Promise<boolean> {
    return (await this.#entries.keys(keyOf(caller, ""))).length > 0;
  }

  /** A caller's own, or everyone's for those who answer or oversee. A token sees only those for its sources. */
  async list(caller: Caller): Promise<StandingGrant[]> {
    const all = hasScope(caller, "approve") || hasScope(caller, "admin");
    const stored = await this.#entries.list<Stored>(all ? "" : keyOf(caller.name, ""));
    const reached = stored.map(([, grant]) => grant).filter(({ covers }) => reachesPath(this.#catalog, caller, covers));
    return Promise.all(reached.map((grant) => this.#withLapsed(grant)));
  }

  /** A source that cannot be listed in time tells nothing, and its grants are listed as they were given. */
  async #withLapsed(grant: Stored): Promise<StandingGrant> {
    const [slot] = this.#catalog.split(grant.covers) ?? [];
    await within(LISTING_MS, slot?.load().catch(() => {}) ?? Promise.resolve());
    const lapsed: string[] = [];
    for (const [at, operation] of (slot?.operations ?? []).entries()) {
      const { path } = operation;
      if (!Object.hasOwn(grant.stamps, path)) continue;
      if (!stillHolds(grant.stamps[path], stampOf(operation))) lapsed.push(path);
      if (at % 20 === 19) await setImmediate();
    }
    return { ...shown(grant), ...(lapsed.length > 0 && { lapsed }) };
  }

  async revoke(id: string, caller: Caller): Promise<StandingGrant> {
    const grant = (await this.list(caller)).find((each) => each.id === id);
    if (!grant) throw new SluiceError("not_found", `There is no grant ${id}. \`sluice grants\` lists them.`);
    await this.#entries.take(keyOf(grant.caller, grant.covers));
    return grant;
  }
}
