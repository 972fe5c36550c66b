// What the pipeline and an undo both need to know of a write: its source's `Changing`, how far it can be undone, and how
// its real values are masked for the store and brought back.
import type { Catalog } from "../catalog/catalog.ts";
import type { Operation } from "../catalog/operation.ts";
import type { Settings } from "../config/settings.ts";
import type { Changing, Edit, Edits, Part } from "../core/changing.ts";
import { messageOf } from "../core/errors.ts";
import { canonical, type JsonObject, stringifyForm } from "../core/json.ts";
import type { Caller, Change } from "../core/outcome.ts";
import { REDACTED, type Secrets } from "../core/secrets.ts";
import type { CallContext } from "../core/source.ts";
import type { Guard } from "../policy/guard.ts";
import { judge } from "../policy/judge.ts";
import type { Privacy } from "../privacy/index.ts";
import { changedFields, changesAnything, valueIn } from "./compare.ts";
import { declaredChanging } from "./declared.ts";

export type Rating = Pick<Change, "undo" | "reason">;

export interface ChangeParts {
  settings(): Settings;
  catalog: Catalog;
  guard: Guard;
  privacy: Privacy;
  secrets: Secrets;
}

const none = (reason: string): Rating => ({ undo: "none", reason });

export const isRedacted = (value: unknown): boolean => stringifyForm(value).includes(REDACTED);

/** A value that was redacted on its way in is not known, so it is never written back. */
export function withRedactedLost(edits: Edits): Edits {
  const marked = edits.edits.map((edit) => {
    const redacted = changedFields(edit).filter((name) => isRedacted(valueIn(edit.before, name)));
    return redacted.length ? { ...edit, lost: [...new Set([...(edit.lost ?? []), ...redacted])] } : edit;
  });
  return { ...edits, edits: marked };
}

export const restorable = (edit: Edit): string[] => changedFields(edit).filter((name) => !edit.lost?.includes(name));

export class Changes {
  readonly #parts: ChangeParts;

  constructor(parts: ChangeParts) {
    this.#parts = parts;
  }

  /** Another operation of the same source, as the caller's session lists it. */
  beside({ entry }: Operation, name: string, caller: Caller): Operation | undefined {
    const { catalog } = this.#parts;
    const path = `${entry.global}.${name}`;
    return catalog.peek(path, true, caller.name) ?? catalog.peek(path);
  }

  /** A text says why nothing is known of what the write changes. */
  changing(operation: Operation, args: JsonObject, caller: Caller): Changing | string {
    const { entry, override, provider, spec, source } = operation;
    if (entry.common.undo === false) return `The source ${source} has "undo": false.`;
    const find = (name: string): Operation | undefined =>
      this.beside(operation, name.startsWith(`${entry.global}.`) ? name.slice(entry.global.length + 1) : name, caller);
    const listed = () =>
      this.#parts.catalog
        .slot(source)
        ?.operationsFor(caller.name)
        .map(({ spec, effect }) => (effect === spec.effect ? spec : { ...spec, effect })) ?? [];
    try {
      if (override.before || override.undo) return declaredChanging(operation, args, find);
      return (
        provider.changing?.(spec, args, listed) ??
        "No read is known that shows what it changes, and no call that puts it back."
      );
    } catch (error) {
      return `What it changes cannot be worked out: ${messageOf(error)}`;
    }
  }

  /** Why a caller could not make one of these calls for an undo. A read must need no approval. */
  #obstacle(write: Operation, parts: Part[], caller: Caller, reading: boolean): string | undefined {
    const { guard } = this.#parts;
    for (const { native, args } of parts) {
      const operation = this.beside(write, native, caller);
      if (!operation || guard.heldBack(operation))
        return `An undo needs ${native}, which ${write.source} does not offer.`;
      const aliases = (operation.provider.aliases?.(operation.spec, args) ?? []).flatMap((alias) => {
        const other = this.beside(write, alias.native, caller);
        return other && other !== operation ? [{ operation: other, args: alias.args, as: "alias" as const }] : [];
      });
      const facts = {
        caller,
        subjects: [...aliases, { operation, args, as: "sent" as const }],
        readOnly: false,
        only: [],
        counted: [],
      };
      const { decision, rule } = judge(facts, guard.policies(false)).ruling;
      if (decision === "deny") return `An undo needs ${operation.path}, which is denied by ${rule}.`;
      if (reading && (decision === "ask" || operation.effect !== "read"))
        return `An undo must read the record with ${operation.path}, which is no read that is allowed without asking.`;
      if (!reading && isRedacted(args)) return "It replaces one of the gateway's own credentials, which is never kept.";
    }
    return undefined;
  }

  /** How far a write can be undone. The source says what it could do, and the config and the caller's rights can only lower that. */
  rate(operation: Operation, changing: Changing, { edits, undo, reason, remains }: Edits, caller: Caller): Rating {
    if (!this.#parts.settings().audit.payloads) return none("Nothing is kept, because audit.payloads is off.");
    if (undo === "none") return none(reason ?? "No call is known that puts it back.");
    const changed = edits.filter(changesAnything);
    const lost = [
      ...new Set(changed.flatMap((edit) => changedFields(edit).filter((name) => edit.lost?.includes(name)))),
    ];
    const unread = `The earlier value of ${lost.join(", ")} cannot be read or written back.`;
    const possible = changed.filter((edit) => !edit.before || !edit.after || restorable(edit).length > 0);
    if (changed.length && possible.length === 0) return none(reason ?? unread);
    for (const edit of possible) {
      const inverse = changing.restore(edit, restorable(edit), edit.after && { ...edit.before, ...edit.after });
      const obstacle =
        this.#obstacle(operation, changing.read(edit), caller, true) ??
        this.#obstacle(operation, inverse, caller, false);
      if (obstacle || inverse.length === 0) return none(obstacle ?? reason ?? "No call is known that puts it back.");
    }
    if (undo === "partial" || remains || lost.length) return { undo: "partial", reason: reason ?? remains ?? unread };
    return { undo, reason: changed.length ? "All that it changes can be put back." : "It changes nothing." };
  }

  /** A value as it may be stored and shown: without the gateway's credentials, and with masking's stand-ins. */
  async concealed<Value>(
    value: Value,
    { source }: Operation,
    { caller, compute }: CallContext,
    revealed?: Map<string, string>,
  ): Promise<Value> {
    const json = this.#parts.secrets.redact(stringifyForm(value));
    const masker = await this.#parts.privacy.masker;
    return JSON.parse(masker ? await masker.mask(json, { caller: caller.name, source, compute, revealed }) : json);
  }

  /** A stored value with its stand-ins turned back, as far as they would be in a call to its source. */
  async revealed<Value>(value: Value, { source, entry }: Operation, caller: Caller): Promise<Value> {
    const masker = await this.#parts.privacy.masker;
    const { value: real = value } = (await masker?.unmask(value, caller.name, [source, entry.global])) ?? {};
    return JSON.parse(stringifyForm(real));
  }

  /** The masked form of a value, if sending that gives the source just the real one. */
  async sendable<Value>(value: Value, operation: Operation, context: CallContext): Promise<Value | undefined> {
    const masked = await this.concealed(value, operation, context);
    return canonical(await this.revealed(masked, operation, context.caller)) === canonical(value) ? masked : undefined;
  }
}
