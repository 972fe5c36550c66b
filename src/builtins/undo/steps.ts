// Works out the calls of an undo, and sends none. It reads each record that the run changed, and goes through the writes
// last first. A record that several of them changed is taken as the inverse calls before this one will have left it.
import { scriptArguments } from "../../catalog/adapt.ts";
import { isRedacted, restorable } from "../../changes/changes.ts";
import {
  changedFields,
  changesAnything,
  holderField,
  holdersOf,
  keysOf,
  sameIn,
  valueIn,
} from "../../changes/compare.ts";
import type { Edit, Fields } from "../../core/changing.ts";
import { messageOf } from "../../core/errors.ts";
import type { UndoItem } from "../../core/gateway.ts";
import type { JsonObject } from "../../core/json.ts";
import type { CallContext } from "../../core/source.ts";
import type { BuiltinParts } from "../parts.ts";
import { Marks } from "./marks.ts";
import { fewAtATime, presentUntil } from "./reading.ts";
import { type Own, signsOfUse, type Use } from "./rest.ts";
import { type Reversible, type Target, type Write, writesOf } from "./target.ts";

/** Names a record of a write: the write's number, and the record's place among its edits. */
export interface Item extends UndoItem {
  id: string;
}

export interface Step extends Item {
  /** Of an update: the fields that are put back. Of a create: those of its `rest` that must be unchanged. */
  fields: string[];
  /** In the form that a script gives, and masked. */
  calls: { path: string; args: JsonObject }[];
}

export interface Steps {
  steps: Step[];
  already: Item[];
  /** `final` ones are not tried again by a later undo. */
  left: (Item & { final?: boolean })[];
}

/** What is to be done with a record: the fields to put back, if any, and why the rest stays. */
interface Verdict {
  fields?: string[];
  reason?: string;
  final?: boolean;
}

/** The undo's run has calls of its own, and a script may have made some before it. */
const SPARE_CALLS = 50;

const sentences = (...parts: (string | false | undefined)[]): string | undefined =>
  parts.filter(Boolean).join(" ") || undefined;

/** The fields of `expected` that a record no longer has. */
export const driftOf = (expected: JsonObject, now: JsonObject, names = Object.keys(expected)): string[] =>
  names.filter((name) => !sameIn(expected, now, name));

/** `ownParts` are the record's fields that earlier inverse calls will change in a way that is not known yet. */
function verdictOn(edit: Edit, now: Fields, ownParts: Set<string>, use?: Use): Verdict {
  const { before, after } = edit;
  const lost = changedFields(edit).filter((name) => edit.lost?.includes(name));
  const unread = lost.length > 0 && `The earlier value of ${lost.join(", ")} could not be read.`;
  const stays = (reason: string): Verdict => ({ reason, final: true });
  if (!after) {
    if (!now) return { fields: restorable(edit), reason: sentences(unread) };
    return before && driftOf(before, now).length === 0 ? {} : stays("There is a record in its place again.");
  }
  if (!now) return before ? stays("It has been deleted since.") : {};
  const known = (name: string): boolean => !ownParts.has(holderField(name));
  if (!before) {
    const changed = [...driftOf(after, now).filter(known), ...(use?.changed ?? [])];
    return changed.length
      ? stays(`It was not deleted, because ${changed.join(", ")} has changed since.`)
      : { fields: use?.check ?? [] };
  }
  const open = driftOf(before, now, restorable(edit)).concat(restorable(edit).filter((name) => !known(name)));
  const changed = driftOf(after, now, [...new Set(open)]).filter(known);
  const fields = [...new Set(open)].filter((name) => !changed.includes(name));
  const since = changed.length > 0 && `Someone has changed ${changed.join(", ")} since, so that was left alone.`;
  return { fields: fields.length ? fields : undefined, reason: sentences(since, unread), final: true };
}

const isWithin = (key: string, holder: string): boolean => `${key}/`.startsWith(`${holder}/`);

/** The records as the inverse calls so far will have left them. */
class Outlook {
  readonly #records = new Map<string, Fields>();
  readonly #parts = new Map<string, Set<string>>();
  readonly #movedBack: string[] = [];

  /** What will have been moved back cannot be read at its key yet, so it is checked only when its call is sent. */
  of(key: string, present: Fields, { after }: Edit): Fields {
    const own = this.#records.get(key);
    const known = this.#movedBack.some((former) => isWithin(key, former)) ? after : present;
    return own === undefined ? known : own && { ...known, ...own };
  }

  partsOf(key: string): Set<string> {
    return this.#parts.get(key) ?? new Set();
  }

  restore({ operation, changing }: Reversible, edit: Edit, fields: string[]): void {
    const key = `${operation.source} ${edit.key}`;
    const { before, after } = edit;
    const restored = after ? Object.fromEntries(fields.map((name) => [name, valueIn(before, name)])) : before;
    this.#records.set(key, before && { ...this.#records.get(key), ...restored });
    if (edit.formerKey !== undefined) {
      const former = `${operation.source} ${edit.formerKey}`;
      for (const each of this.#records.keys()) if (isWithin(each, former)) this.#records.delete(each);
      this.#records.set(key, null);
      this.#movedBack.push(former);
    }
    for (const [holder, field] of [...keysOf(edit), changing.key].flatMap((each) =>
      holdersOf(`${operation.source} ${each}`),
    ))
      this.#parts.set(holder, this.partsOf(holder).add(field));
  }
}

export const itemOf = ({ n, path, title, titles }: Write, at?: number): Item => ({
  ...{ id: at === undefined ? String(n) : `${n}.${at}`, n, path },
  title: (at === undefined ? undefined : titles[at]) ?? title,
});

async function callsFor(
  { changes }: BuiltinParts,
  write: Reversible,
  edit: Edit,
  fields: string[],
  now: Fields,
  context: CallContext,
): Promise<Step["calls"]> {
  const calls: Step["calls"] = [];
  for (const { native, args } of write.changing.restore(edit, fields, now)) {
    const operation = changes.beside(write.operation, native, context.caller);
    if (!operation) throw new Error(`It needs ${native}, which ${write.operation.source} does not offer.`);
    const masked = isRedacted(args)
      ? undefined
      : await changes.sendable(scriptArguments(args, operation.override), operation, context);
    if (!masked) throw new Error("Putting it back would write a masked or redacted value.");
    calls.push({ path: operation.path, args: masked });
  }
  if (calls.length === 0) throw new Error("No call is known that puts it back.");
  return calls;
}

interface Open {
  item: Item;
  write: Reversible;
  edit: Edit;
  present?: Fields | Error;
}

const keyOf = ({ write, edit }: Open): string => `${write.operation.source} ${edit.key}`;

function overlaps(one: Open, other: Open): boolean {
  if (keyOf(one) !== keyOf(other)) return false;
  const edits = [one.edit, other.edit];
  const names = changedFields(other.edit);
  return (
    edits.some(({ before, after }) => !before || !after) || changedFields(one.edit).some((name) => names.includes(name))
  );
}

/**
 * The writes to a record that the run both made and deleted, and to its parts. Where the record would come back under a
 * new id, the undo could not delete it again, and it is as it was already. `open` has the last write first.
 */
function cancellingOut(open: Open[]): Set<Open> {
  const spans = open.flatMap((last, at) => {
    if (last.edit.after || last.present !== null || !last.write.kept.remains) return [];
    const first = open.findIndex((each, place) => place > at && !each.edit.before && keyOf(each) === keyOf(last));
    return open.slice(at, first + 1).filter((each) => isWithin(keyOf(each), keyOf(last)));
  });
  return new Set(spans);
}

export async function stepsFor(parts: BuiltinParts, target: Target, context: CallContext): Promise<Steps> {
  const found: Steps = { steps: [], already: [], left: [] };
  const settled = await new Marks(parts, target.run).settled();
  const open: Open[] = [];
  const own: Own[] = [];
  /** The later writes that this undo does not put back. */
  const staying: Open[] = [];
  for (const each of await writesOf(parts, target, context)) {
    const { reversible: write } = each;
    const chosen = target.calls?.includes(each.n) ?? true;
    if (typeof write === "string") {
      if (chosen) found.left.push({ ...itemOf(each), reason: write });
      continue;
    }
    for (const [at, edit] of [...write.kept.edits.entries()].reverse()) {
      const entry = { item: itemOf(each, at), write, edit };
      const mark = settled.get(entry.item.id);
      own.push({ write, edit, at: mark?.n === undefined ? write.ended : (mark.at ?? write.ended) });
      const isOpen = !mark && changesAnything(edit);
      const later = isOpen && chosen && staying.find((other) => overlaps(entry, other))?.item.n;
      const reason = later ? `Call ${later} of the same run changed it afterwards. Undo that call too.` : mark?.reason;
      if (isOpen && (later || !chosen)) staying.push(entry);
      if (!chosen) continue;
      if (reason) found.left.push({ ...entry.item, reason });
      else if (isOpen) open.push(entry);
      else found.already.push(entry.item);
    }
  }
  await fewAtATime(open, async (entry) => {
    const { write, edit } = entry;
    // A write that its upstream makes later may not have been made yet.
    const isMade = (now: Fields): boolean => {
      const { fields, reason } = verdictOn(edit, now, new Set());
      return fields !== undefined || reason !== undefined;
    };
    entry.present = await presentUntil(write, edit, context, isMade).catch(
      (error: unknown) => new Error(messageOf(error)),
    );
  });

  const needless = cancellingOut(open);
  found.already.push(...[...needless].map(({ item }) => item));
  const outlook = new Outlook();
  let room = parts.settings().limits.calls - SPARE_CALLS;
  for (const { item, write, edit, present = edit.after } of open.filter((each) => !needless.has(each))) {
    const { operation, kept } = write;
    const key = `${operation.source} ${edit.key}`;
    try {
      if (present instanceof Error) throw new Error(`It cannot be read now: ${present.message.split("\n")[0]}`);
      const now = outlook.of(key, present, edit);
      const use = edit.before ? undefined : signsOfUse(edit, present, own);
      const { fields, reason, final } = verdictOn(edit, now, outlook.partsOf(key), use);
      if (!fields && !reason && kept.deferred)
        throw new Error("The upstream accepted it, but no read shows that it has been made.");
      if (!fields) {
        if (reason) found.left.push({ ...item, reason, final });
        else found.already.push(item);
        continue;
      }
      const calls = await callsFor(parts, write, edit, fields, now, context);
      room -= calls.length;
      if (room < 0) throw new Error("This undo has reached limits.calls. Undo the run again for the rest.");
      outlook.restore(write, edit, fields);
      found.steps.push({ ...item, fields, calls, reason: sentences(reason, kept.remains) });
    } catch (error) {
      found.left.push({ ...item, reason: messageOf(error) });
    }
  }
  return found;
}
