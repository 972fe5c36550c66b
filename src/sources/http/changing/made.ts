// A record that a write has made, and its removal. An undo deletes it only while it is unchanged in the fields that a
// person can change and in the parts that it holds, such as its comments. `rest.ts` has its other fields.
import { type Edit, type Fields, type Part, REST } from "../../../core/changing.ts";
import { getField } from "../../../core/fields.ts";
import type { JsonObject } from "../../../core/json.ts";
import { kebabCase } from "../../../core/names.ts";
import { type Address, partAt, type Write } from "./addresses.ts";
import { bodyForm, envelopesFor, fieldsetOf } from "./bodies.ts";
import { byIds, comparable, Form, inForm, rawValue } from "./forms.ts";
import { fieldOf, isGuard, isVolatile, kindOf } from "./records.ts";
import { digestsOf } from "./rest.ts";

/** The fields of a record that must stay as they are, under the names and in the forms that its updates use. */
export function lastingFields(write: Write, address: Address, record: JsonObject): JsonObject {
  const envelopes = envelopesFor(kindOf(address), record);
  const updates = ["PATCH", "PUT", "POST"].flatMap((method) => write.addresses.at(method, address) ?? []);
  const forms = updates.map((update) => fieldsetOf(update, {}, envelopes).form);
  const { given } = fieldsetOf(write.action, write.args, envelopes);
  const isKnown = forms.some((form) => form.names.length > 0);
  const names = [
    ...forms.flatMap((form) => form.names),
    ...Object.keys(given),
    "id",
    ...(isKnown ? [] : Object.keys(record)),
  ];
  const fields = new Map<string, unknown>();
  for (const name of names) {
    const raw = rawValue(record, name);
    // A field such as `assignee` follows the first of `assignees`.
    if (raw === undefined || isVolatile(name) || Object.hasOwn(record, `${name}s`)) continue;
    const form = forms.find((each) => each.declares(name))?.field(name) ?? new Form({}, undefined);
    const value = form.types.length ? inForm(raw, form, undefined, { name, doubts: [] }) : byIds(raw);
    if (value !== undefined) fields.set(name, comparable(value, name, form));
  }
  const parts = write.addresses.below(address);
  for (const [name, value] of Object.entries(record)) {
    const part = parts.find((each) => kebabCase(name).split("-").includes(each));
    if (part === undefined || fields.has(name)) continue;
    if (name === part) fields.set(name, byIds(value));
    else if (typeof value === "number" && /count$/i.test(name)) fields.set(`${part}_count`, value);
  }
  return Object.fromEntries(fields);
}

/** A made record as it is now. A field that only the write's response showed cannot have been seen to change. */
export function presentMade(write: Write, address: Address, edit: Edit, record: JsonObject | null): Fields {
  if (!record) return null;
  const guards = Object.entries(record).filter(([name]) => isGuard(name));
  const unread = getField(edit.note, "unread");
  const assumed = Object.entries(edit.after ?? {}).filter(([name]) => Array.isArray(unread) && unread.includes(name));
  return {
    ...Object.fromEntries([...assumed, ...guards]),
    ...lastingFields(write, address, record),
    [REST]: digestsOf(record),
  };
}

/** Why a record at an address cannot be deleted, if there is a reason. */
export function obstacleToDeleting(write: Write, address: Address): string | undefined {
  const remove = write.addresses.at("DELETE", address);
  if (!remove) return `No operation is known that deletes the ${kindOf(address)}.`;
  const { args } = partAt(remove, address, write);
  const lacking = [
    ...[...remove.named].flatMap(([key, { required, in: place }]) =>
      required && place !== "path" && !(key in args) ? key : [],
    ),
    ...bodyForm(remove).required.filter((name) => !isGuard(name)),
  ];
  return lacking.length ? `${remove.native} needs ${lacking.join(", ")}, which is not known.` : undefined;
}

export function needsVersion({ addresses }: Write, address: Address): boolean {
  const remove = addresses.at("DELETE", address);
  return remove !== undefined && bodyForm(remove).required.some(isGuard);
}

export function deletionOf(write: Write, address: Address, now: Fields): Part[] {
  const remove = write.addresses.at("DELETE", address);
  if (!remove) return [];
  const guards = bodyForm(remove).required.map((name) => [name, fieldOf(now ?? {}, name)]);
  const needsBody = guards.length > 0 || remove.endpoint.body?.required;
  return [partAt(remove, address, write, needsBody ? Object.fromEntries(guards) : undefined)];
}
