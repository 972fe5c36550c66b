import type { Catalog, View } from "../catalog/catalog.ts";
import type { LockFile } from "../catalog/lock.ts";
import type { Operation } from "../catalog/operation.ts";
import type { Slot } from "../catalog/slot.ts";
import type { LiveConfig } from "../config/live.ts";
import { type Caller, hasScope } from "../core/outcome.ts";
import {
  askingRulings,
  deniesSource,
  outOfScope,
  type Policy,
  possibleRulings,
  type Ruling,
  reaches,
} from "./rules.ts";

export interface GuardParts {
  config: Pick<LiveConfig, "settings" | "policies">;
  catalog: Catalog;
  lock: LockFile;
  /** Set by `--read-only` for the whole gateway. */
  readOnly: boolean;
}

const isDenial = ({ decision }: Ruling): boolean => decision === "deny";

/** All that stands between a caller and an operation: the rules as they are now, read-only mode and the lock file. */
export class Guard {
  readonly readOnly: boolean;
  readonly #parts: GuardParts;

  constructor(parts: GuardParts) {
    this.#parts = parts;
    this.readOnly = parts.readOnly;
  }

  /** The policy in force. */
  get policy(): Policy {
    return this.#parts.config.settings().policy;
  }

  /** The policies that a call must pass. With `fresh`, the config file is looked at first. */
  policies(fresh: boolean): readonly Policy[] {
    return this.#parts.config.policies(fresh);
  }

  find(name: string): Operation | undefined {
    return this.#parts.catalog.peek(name);
  }

  /** Why an operation is held back by the lock file, if it is. */
  heldBack(operation: Operation): string | undefined {
    return this.#parts.lock.heldBack(operation);
  }

  /** Every ruling that a caller's call could get, in the order they are tried. */
  rulings(operation: Operation, caller: Caller): Ruling[] {
    if (this.readOnly && operation.effect !== "read" && operation.spec.role !== "relay")
      return [{ decision: "deny", rule: "read-only mode" }];
    const denial = outOfScope(operation, caller);
    return denial ? [denial] : possibleRulings(this.policy, operation, caller);
  }

  askingRulings(operation: Operation, caller: Caller): Ruling[] {
    return this.alwaysDenies(operation, caller) ? [] : askingRulings(this.policy, operation, caller);
  }

  alwaysDenies(operation: Operation, caller: Caller): boolean {
    const { spec, entry } = operation;
    const wider = spec.narrows === undefined ? undefined : this.find(`${entry.global}.${spec.narrows}`);
    return this.rulings(operation, caller).every(isDenial) || (wider !== undefined && this.alwaysDenies(wider, caller));
  }

  #deniesWhole({ entry, operations }: Slot, caller: Caller): boolean {
    const { policy } = this;
    if (entry.common.type === "built-in") return false;
    if (deniesSource(policy, entry, caller)) return true;
    return operations.length > 0 && operations.every((each) => possibleRulings(policy, each, caller).every(isDenial));
  }

  /**
   * Search leaves out what the caller could never call, and lists leave out a source that policy wholly denies them.
   * Such a source is still found by its name for an admin, and for a call, so that the call is denied and recorded.
   */
  viewFor(caller: Caller, calling = false): View {
    const source = (slot: Slot): boolean => reaches(caller, slot.entry) && !this.#deniesWhole(slot, caller);
    return {
      caller: caller.name,
      source,
      byName: calling || hasScope(caller, "admin") ? ({ entry }) => reaches(caller, entry) : source,
      operation: (operation) => !this.alwaysDenies(operation, caller) && !this.heldBack(operation),
    };
  }

  /** How a call would be decided, in words. */
  outlook(operation: Operation, caller: Caller): string {
    return this.rulings(operation, caller)
      .map(({ decision, rule }) => `${decision} by ${rule}`)
      .join(", else ");
  }
}
