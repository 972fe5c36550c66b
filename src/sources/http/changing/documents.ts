// A list of documents that is written to a collection at once, or a list of their keys that is deleted. Each document is
// read at its own address, so this is the one kind of write that takes several reads. Which field is the key, and whether
// a write replaces a document or adds to it, are guesses from names and descriptions, so the undo is never exact.
import type { Changing, Edit } from "../../../core/changing.ts";
import { getField } from "../../../core/fields.ts";
import type { JsonObject } from "../../../core/json.ts";
import { fold } from "../../../core/names.ts";
import {
  type Action,
  type Address,
  itemIn,
  keyOf,
  nounOf,
  parentOf,
  partAt,
  pathKeysOf,
  type Write,
} from "./addresses.ts";
import { bodyForm } from "./bodies.ts";
import { deletionOf } from "./made.ts";
import { ownPlace, type Place } from "./places.ts";
import { rated } from "./rating.ts";
import { isRecord, isScalar, kindOf, titleOf } from "./records.ts";

const MAX_DOCUMENTS = 100;

const replaces = ({ words }: Action): boolean => /replac|overwrit/i.test(words.split(/\.\s|\n/)[0] ?? "");

/** The operations that take a list of documents for a collection. One that replaces documents comes first. */
export function batchWriters({ addresses }: Write, collection: Address): Action[] {
  return ["POST", "PUT", "PATCH"]
    .flatMap((method) => addresses.at(method, collection) ?? [])
    .filter((action) => bodyForm(action).types.join() === "array" && bodyForm(action).items.takes({}))
    .sort((a, b) => Number(replaces(b)) - Number(replaces(a)));
}

function keyField({ args, addresses }: Write, collection: Address, documents: JsonObject[]): string | undefined {
  const get = addresses.at("GET", itemIn(collection));
  const stated = Object.entries(args).find(([name]) => /^(primarykey|keyfield|idfield)$/.test(fold(name)))?.[1];
  const names = Object.keys(documents[0] ?? {}).filter((name) => documents.every((each) => isScalar(each[name])));
  const likely = names.filter((name) => /(^|_|[a-z](?=I))id$/i.test(name));
  const wanted = [stated, get && pathKeysOf(get).at(-1), "id", "_id", likely.length === 1 ? likely[0] : undefined];
  return wanted.flatMap((each) => names.find((name) => typeof each === "string" && fold(name) === fold(each)) ?? [])[0];
}

export function batching(write: Write, items: unknown[]): Changing | string | undefined {
  const { action, address } = write;
  const deletes = items.every(isScalar) && (action.endpoint.method === "DELETE" || /delete/i.test(nounOf(address)));
  const collection = deletes && action.endpoint.method !== "DELETE" ? parentOf(address) : address;
  if (!(deletes || items.every(isRecord)) || !ownPlace(write, itemIn(collection, ""))) return undefined;
  const documents = items.filter(isRecord);
  const field = keyField(write, collection, documents);
  if (!deletes && field === undefined) return "It is not known which field is the key of its documents.";
  const idOf = (item: unknown): unknown => (isRecord(item) ? item[field ?? ""] : item);
  const ids = [...new Map(items.map((item) => [String(idOf(item)), idOf(item)])).values()];
  if (ids.length > MAX_DOCUMENTS)
    return `It has more than ${MAX_DOCUMENTS} documents, each of which would take a read.`;
  const placeFor = (id: unknown): Place[] => [ownPlace(write, itemIn(collection, id)) ?? []].flat();
  const places = ids.flatMap(placeFor);
  const [writer = deletes ? undefined : action] = batchWriters(write, collection);
  const kind = kindOf(collection);
  const idAt = ({ note }: Edit): unknown => getField(note, "id");
  /** A document is never an envelope, whatever its fields are. */
  const documentIn = (place: Place | undefined, response: Parameters<Place["find"]>[0]): JsonObject | null => {
    const found = place?.find(response) ?? null;
    return found && isRecord(response?.value) && field !== undefined && field in response.value
      ? response.value
      : found;
  };

  function afterOf(id: unknown, before: JsonObject | null): JsonObject | null {
    if (deletes) return null;
    const own = documents.filter((each) => String(idOf(each)) === String(id));
    if (!replaces(action)) return Object.fromEntries(own.flatMap((each) => Object.entries(each)));
    return { ...Object.fromEntries(Object.keys(before ?? {}).map((name) => [name, null])), ...own.at(-1) };
  }

  return {
    key: places.length === 1 && places[0] ? places[0].key : keyOf(collection),
    reads: places.map(({ read }) => read),
    edits(responses, done) {
      const edits = places.map((place, at): Edit => {
        const before = documentIn(place, responses[at]);
        const after = afterOf(ids[at], before);
        return { key: place.key, title: titleOf(before ?? after, place.address), before, after, note: { id: ids[at] } };
      });
      const impossible = writer ? undefined : `No operation is known that writes the ${kind} again.`;
      const doubts = ["How the API keys and merges the documents of a batch is a guess."];
      return rated(write, { kind, edits, doubts, impossible }, done);
    },
    read: (edit) => placeFor(idAt(edit)).map(({ read }) => read),
    present: (edit, [response]) => documentIn(placeFor(idAt(edit))[0], response),
    restore(edit, fields, now) {
      const { before, after } = edit;
      if (!before) return deletionOf(write, itemIn(collection, idAt(edit)), now);
      if (!writer) return [];
      // A field that is gone, though the write did not name it, went because the write replaced the document.
      const gone = Object.entries(before).filter(([name]) => !Object.hasOwn(after ?? {}, name) && !replaces(action));
      const document = new Map([...gone, ...Object.entries(now ?? {}).filter(([, value]) => value !== undefined)]);
      for (const name of fields) {
        if (Object.hasOwn(before, name)) document.set(name, before[name]);
        else if (replaces(writer)) document.delete(name);
        else document.set(name, null);
      }
      return [partAt(writer, collection, write, [Object.fromEntries(document)])];
    },
  };
}
