// A list of names or ids under a record, such as an issue's labels. A write adds to it, replaces it, removes one member or
// clears it. The list is one field, whose members are in one form for all of these: that which the write to the list
// takes. It is put back by the write that replaces it, or else member by member.
import type { Changing, Edit, Part, Response } from "../../../core/changing.ts";
import { getField } from "../../../core/fields.ts";
import { canonical } from "../../../core/json.ts";
import { listOf } from "../../../schema/refs.ts";
import {
  type Action,
  type Address,
  accepts,
  isItem,
  itemIn,
  keyOf,
  nounOf,
  parentOf,
  partAt,
  pathKeysOf,
  type Write,
} from "./addresses.ts";
import { bodyForm } from "./bodies.ts";
import { type Form, inForm, pickShownBy, sorted } from "./forms.ts";
import { holderOf, outputForm, readAt } from "./places.ts";
import { rated } from "./rating.ts";
import {
  isAccepted,
  isMissing,
  isNamed,
  isRecord,
  isScalar,
  kindOf,
  listIn,
  nameOf,
  recordIn,
  titleOf,
} from "./records.ts";

/** An operation whose body is a list of names or ids, by itself or as its only field. */
interface Writer {
  action: Action;
  field?: string;
  member: Form;
}

function writerOf(action: Action | undefined, body?: unknown): Writer | undefined {
  if (!action?.endpoint.body) return undefined;
  const form = bodyForm(action);
  const names = form.types.length === 0 && isRecord(body) ? Object.keys(body) : form.names;
  const field = names.length === 1 ? names[0] : undefined;
  const list = field === undefined ? form : form.field(field);
  const given = field === undefined ? body : getField(body, field);
  const isList = list.types.length ? list.types.includes("array") : Array.isArray(given) && given.every(isScalar);
  return isList && (list.items.takes("") || list.items.takes(0)) ? { action, field, member: list.items } : undefined;
}

const has = (members: unknown[], member: unknown): boolean =>
  members.some((each) => canonical(each) === canonical(member));

/** Many APIs store a name in lower case, and do not say so in their response. */
const caseless = (member: unknown): unknown => (typeof member === "string" ? member.trim().toLowerCase() : member);

export function changingSet(write: Write): Changing | undefined {
  const { action, args, addresses } = write;
  const { method } = action.endpoint;
  const ofOne = isItem(write.address);
  const address: Address = ofOne ? parentOf(write.address) : write.address;
  if (isItem(address) || (ofOne && (addresses.at("GET", write.address) || args.body !== undefined))) return undefined;
  const [put, post, remove] = ["PUT", "POST", "DELETE"].map((each) => writerOf(addresses.at(each, address), args.body));
  // A PUT that is paired with a DELETE of some members, and with no POST, adds to the list.
  const [replace, add] = remove && !post ? [undefined, put] : [put, post];
  const writer = replace ?? add;
  const list = readAt(write, address);
  const own = writerOf(action, args.body);
  const given = Array.isArray(args.body) || !own?.field ? args.body : getField(args.body, own.field);
  const written = ofOne ? write.address.values.slice(-1) : listOf(given);
  const clears = method === "DELETE" && !ofOne && args.body === undefined;
  if (!writer || !list || method === "PATCH" || !written.every(isScalar) || !(ofOne || clears || Array.isArray(given)))
    return undefined;
  const [addOne, removeOne] = ["PUT", "DELETE"].map((each) => addresses.at(each, itemIn(address)));
  const name = nounOf(address);
  const key = keyOf(address);
  // A list that can only be replaced may have an order that matters.
  const inOrder = (members: unknown[]): unknown[] => (add || addOne || removeOne ? sorted(members) : members);
  /** Letter case counts only for a write that changes nothing else. */
  const compared = (members: unknown[], keepsCase = false): unknown[] =>
    inOrder(keepsCase ? members : members.map(caseless));
  const parameter = (removeOne && pathKeysOf(removeOne).at(-1)) ?? "";
  const byParameter = /id$/i.test(parameter) ? "id" : /name$/i.test(parameter) ? "name" : undefined;
  const fixedPick =
    writer.member.types.length === 0
      ? byParameter
      : writer.member.takes("")
        ? byParameter === "name"
          ? "name"
          : undefined
        : "id";
  // The record that holds the list often shows it too, and has the title. It is read where its schema promises the list.
  const holder = holderOf(write, address);
  const inHolder = holder && outputForm(holder.get).field(name).types.includes("array") ? holder : undefined;
  const read = inHolder?.read ?? list.read;

  function itemsIn(response: Response = {}): { items: unknown[]; more: boolean } | null {
    if (isMissing(response)) return null;
    const held = inHolder && recordIn(response.value)?.[name];
    const found = inHolder
      ? (held === null || Array.isArray(held)) && { items: listOf(held), more: false }
      : listIn(response);
    if (!found) throw new Error(`${read.native} gave no list of ${name}.`);
    return found;
  }
  const membersOf = (items: unknown[], pick: string | undefined, doubts: string[] = []): unknown[] =>
    items.map((item) =>
      inForm(item, writer.member, isRecord(item) ? (written[0] ?? "") : undefined, { name, pick, doubts }),
    );
  const pickOf = ({ note }: Edit): string | undefined =>
    [getField(note, "pick")].find((each) => typeof each === "string");
  const call = ({ action: by, field }: Writer, members: unknown[]): Part =>
    partAt(by, address, write, field === undefined ? members : { [field]: members });

  function restore(members: unknown[], now: unknown[]): Part[] {
    const clear = !remove && members.length === 0 ? addresses.at("DELETE", address) : undefined;
    if (replace && (!clear || accepts(replace.action, call(replace, members)))) return [call(replace, members)];
    if (clear) return [partAt(clear, address, write)];
    const [extra, missing] = [now.filter((each) => !has(members, each)), members.filter((each) => !has(now, each))];
    const singly = (by: Action | undefined, some: unknown[]): Part[] | undefined =>
      by && some.map((each) => partAt(by, itemIn(address, each), write));
    const removals = extra.length ? ((remove && [call(remove, extra)]) ?? singly(removeOne, extra)) : [];
    const additions = missing.length ? ((add && [call(add, missing)]) ?? singly(addOne, missing)) : [];
    return removals && additions ? [...removals, ...additions] : [];
  }

  return {
    key,
    reads: [read],
    edits([response], done) {
      const found = itemsIn(response);
      if (!found) throw new Error(`${read.native} found nothing.`);
      const { items, more } = found;
      const returned = done && !isAccepted(done) ? listIn(done) : undefined;
      const seen = [...items, ...(returned?.items ?? [])];
      const pick = fixedPick ?? (ofOne ? undefined : pickShownBy(seen, written));
      const doubts: string[] = [];
      const before = membersOf(items, pick, doubts);
      const itemFor = (member: unknown): unknown =>
        seen.find((item) => isRecord(item) && pick !== undefined && String(item[pick]) === String(member)) ??
        seen.find((item) => isNamed(item, member));
      const named = written.map((each) => (itemFor(each) === undefined ? each : membersOf([itemFor(each)], pick)[0]));
      const kept = method === "PUT" && replace && !ofOne ? [] : before.filter((each) => !has(named, each));
      const expected = clears ? [] : method === "DELETE" ? kept : [...kept, ...named];
      // A response may list only the members that were added.
      const isWhole =
        returned &&
        !returned.more &&
        (action.native !== add?.action.native ||
          returned.items.length > named.length ||
          kept.length === 0 ||
          haveSameList(action, list.get));
      const after = isWhole ? membersOf(returned.items, pick) : expected;
      if (done && !isWhole && after.some((each) => before.length > 0 && typeof each !== typeof before[0]))
        doubts.push(`The response does not show which ${name} the call has named.`);
      if (done && !isWhole && after.some((each) => !has(before, each) && /[^\w.@-]/.test(String(each))))
        doubts.push(`The response does not show how the API has spelt the new ${name}.`);
      const keepsCase =
        canonical(compared(before)) === canonical(compared(after)) && after.some((each) => !has(before, each));
      const words = (members: unknown[]): unknown[] =>
        inOrder(members).map((each) => nameOf(recordIn(itemFor(each))) ?? each);
      const edit: Edit = {
        key,
        title: inHolder ? titleOf(recordIn(response?.value), inHolder.address) : titleOf(undefined, address),
        before: { [name]: compared(before, keepsCase) },
        after: { [name]: compared(after, keepsCase) },
        shown: { before: { [name]: words(before) }, after: { [name]: words(after) } },
        note: { pick, order: before, later: after, keepsCase },
      };
      const unreadable = before.includes(undefined)
        ? `The read does not give ${name} in a form that the write takes.`
        : undefined;
      const impossible = more ? `The read gives only the first page of ${name}.` : unreadable;
      const kind = isItem(parentOf(address)) ? kindOf(parentOf(address)) : "list";
      return rated(write, { kind, edits: [edit], doubts, impossible }, done, read.args);
    },
    read: () => [read],
    present(edit, [response]) {
      const found = itemsIn(response);
      if (found?.more) throw new Error(`The read gives only the first page of ${name}.`);
      return (
        found && { [name]: compared(membersOf(found.items, pickOf(edit)), getField(edit.note, "keepsCase") === true) }
      );
    },
    restore({ note }, _fields, now) {
      const [order = [], later = []] = ["order", "later"].map((each) => listOf(getField(note, each)));
      const spelt = listOf(now?.[name]).map(
        (member) => [...later, ...order].find((each) => caseless(each) === member) ?? member,
      );
      return restore(order, spelt);
    },
  };
}

/** Whether a write is declared to return the list that the read does. */
function haveSameList(action: Action, get: Action): boolean {
  return (
    action.endpoint.statuses?.includes("200") === true &&
    outputForm(action).types.join() === outputForm(get).types.join()
  );
}
