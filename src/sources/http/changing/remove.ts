// A DELETE of one record, which is undone by making the record again. A membership and a record that a PUT makes come
// back at their own address. One that is posted to its collection gets a new id, which the undo reports.
import type { Changing, Part } from "../../../core/changing.ts";
import { getField } from "../../../core/fields.ts";
import type { JsonObject } from "../../../core/json.ts";
import { fold } from "../../../core/names.ts";
import { type Action, type Address, accepts, isItem, isMembership, parentOf, partAt, type Write } from "./addresses.ts";
import { bodyFrom, envelopesFor, fieldsetOf } from "./bodies.ts";
import { batchWriters } from "./documents.ts";
import { byIds, comparable, Form } from "./forms.ts";
import type { Place } from "./places.ts";
import { type Findings, rated, versionOf } from "./rating.ts";
import {
  envelopeOf,
  isBlank,
  isLink,
  isRecord,
  isVolatile,
  kindOf,
  showsOnlyMember,
  titleOf,
  wordsFor,
} from "./records.ts";

interface Maker {
  action: Action;
  address: Address;
  how: "membership" | "in place" | "batch" | "collection";
}

/** A declared endpoint has a body even where none is described. */
const takesFields = (action: Action): boolean => action.endpoint.body?.schema !== undefined;

function makerOf(write: Write, record: JsonObject): Maker | undefined {
  const { addresses, address } = write;
  const [put, post] = ["PUT", "POST"].map((method) => addresses.at(method, address, write.action));
  const collection = parentOf(address);
  const add = isItem(address) ? addresses.at("POST", collection) : undefined;
  // The PUT of a declared endpoint with no schema may take the record itself.
  const mayTakeRecord = put?.endpoint.body && !put.endpoint.statuses && Object.keys(record).length > 0;
  if (put && isMembership(write) && !takesFields(put) && !mayTakeRecord)
    return { action: put, address, how: "membership" };
  const inPlace = [post, put].find((each) => each?.endpoint.statuses?.includes("201"));
  if (inPlace) return { action: inPlace, address, how: "in place" };
  const [batch] = isItem(address) ? batchWriters(write, collection) : [];
  if (batch) return { action: batch, address: collection, how: "batch" };
  if (add) return { action: add, address: collection, how: "collection" };
  // A PUT to a record's id is usually an update, which fails once the record is gone.
  const mayCreate =
    put && (!isItem(address) || !put.endpoint.statuses || /\b(creat|add|set|upsert)/i.test(put.words.slice(0, 200)));
  return mayCreate ? { action: put, address, how: "in place" } : undefined;
}

/** The whole record, as it is shown and compared. */
function wholeOf(record: JsonObject, maker: Maker | undefined): JsonObject {
  if (maker?.how === "membership") return {};
  if (maker?.how === "batch") return record;
  const plain = new Form({}, undefined);
  const kept = Object.entries(record).filter(([name]) => !isVolatile(name) && !(isLink(name) && name !== "url"));
  return Object.fromEntries(kept.map(([name, value]) => [name, comparable(byIds(value), name, plain)]));
}

function remaking(
  write: Write,
  maker: Maker | undefined,
  record: JsonObject,
  envelope: string | undefined,
): Omit<Findings, "kind" | "edits"> & { body?: unknown } {
  const kind = kindOf(write.address);
  if (!maker) return { impossible: `No operation is known that makes the ${kind} again.` };
  const { action, address, how } = maker;
  if (how === "membership") {
    const settings = [...action.named].flatMap(([key, { in: place }]) =>
      place === "query" && !write.action.named.has(key) ? key : [],
    );
    if (!showsOnlyMember(record, address)) settings.push("the fields that the read shows");
    return { doubts: settings.length ? [`It is added again without ${settings.join(", ")}.`] : [] };
  }
  if (how === "batch")
    return { body: [record], doubts: [`The ${kind} is written again as it was read, which may not be all of it.`] };
  const fieldset = fieldsetOf(action, {}, [envelope, ...envelopesFor(kind, record)]);
  const doubts: string[] = [];
  const all = Object.entries(bodyFrom(fieldset, record, doubts));
  const fields = Object.fromEntries(
    all.filter(([name]) => how !== "collection" || name !== "id" || fieldset.form.required.includes(name)),
  );
  const lacking = fieldset.form.required.filter((name) => !Object.hasOwn(fields, name));
  if (lacking.length || Object.keys(fields).length === 0)
    return {
      impossible: `To make the ${kind} again takes ${(lacking.length ? lacking : fieldset.form.names).slice(0, 5).join(", ") || "fields"}, which the read does not show.`,
    };
  const body = fieldset.wrap(fields);
  if (!accepts(action, partAt(action, address, write, body)))
    return { impossible: `The ${kind} as it was read does not fit the schema of ${action.native}.` };
  const sent = Object.keys(fields).map(fold);
  const inAddress = (name: string): boolean =>
    how === "in place" && String(record[name]) === String(write.address.values.at(-1));
  const dropped = Object.keys(record).filter(
    (name) =>
      !sent.includes(fold(name)) && !isVolatile(name) && !isLink(name) && !isBlank(record[name]) && !inAddress(name),
  );
  const parts = write.addresses.below(write.address);
  const others = dropped.filter((name) => name !== "id");
  const losses = [
    (how === "collection" || dropped.includes("id")) && "may have a new id",
    others.length > 0 && `is not given its ${others.slice(0, 6).join(", ")}${others.length > 6 ? " and more" : ""}`,
    parts.length > 0 && `does not get back what was under it, such as ${parts.slice(0, 3).join(", ")}`,
  ].filter(Boolean);
  if (losses.length) return { body, remains: `The ${kind} that is made again ${losses.join(", and ")}.` };
  if (!action.endpoint.statuses?.includes("201"))
    doubts.push(`Nothing says that ${action.native} makes a ${kind} that is not there.`);
  if (!isItem(address)) doubts.push(`The DELETE may reset the ${kind} or empty it, and not remove it.`);
  const own = Object.keys(fields).filter((name) => /^[$_]/.test(name) && !fieldset.form.declares(name));
  if (own.length) doubts.push(`The API may give ${own.join(", ")} new values.`);
  const unread = fieldset.form.names.filter((name) => fieldset.form.field(name).keyword("writeOnly") === true);
  if (unread.length) doubts.push(`The read does not show ${unread.join(", ")}.`);
  return { body, doubts };
}

export function removing(write: Write, place: Place): Changing {
  const { address } = write;
  const kind = kindOf(address);
  return {
    key: place.key,
    reads: [place.read],
    edits([response], done) {
      const record = place.find(response);
      const edit = { key: place.key, title: titleOf(record, address), before: null, after: null };
      const maker = makerOf(write, record ?? {});
      if (!record) {
        // A read can hide a record that a delete still finds.
        const impossible = maker?.how === "membership" ? undefined : `The read found no such ${kind}.`;
        return rated(write, { kind, edits: [edit], impossible }, done, place.read.args);
      }
      const { body, ...findings } = remaking(write, maker, record, place.own ? envelopeOf(response?.value) : undefined);
      const before = wholeOf(record, maker);
      const named = Object.keys(before).filter((name) => ![before[name]].flat().some(isRecord));
      const shown = { before: Object.fromEntries(named.map((name) => [name, wordsFor(record[name])])) };
      const edits = [{ ...edit, before, shown, note: { body } }];
      return {
        ...rated(write, { kind, edits, ...findings }, done, place.read.args),
        ...versionOf(write, place, response),
      };
    },
    read: () => [place.read],
    present(_edit, [response]) {
      const record = place.find(response);
      return record && wholeOf(record, makerOf(write, record));
    },
    restore({ note, before }): Part[] {
      const maker = makerOf(write, before ?? {});
      return maker ? [partAt(maker.action, maker.address, write, getField(note, "body"))] : [];
    },
  };
}
