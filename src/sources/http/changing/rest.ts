// The fields of a record that an undo does not write, but compares. They show that a new record has been changed or used,
// and that an update or its inverse has changed more than it wrote. All but times are kept as hashes, since they are never
// written back and may be secret.
import type { Rest } from "../../../core/changing.ts";
import { sha256 } from "../../../core/hash.ts";
import { canonical, type JsonObject } from "../../../core/json.ts";
import { fold } from "../../../core/names.ts";
import { byIds, comparable, Form } from "./forms.ts";
import { isBlank, isLink, isVolatile } from "./records.ts";

const ANY = new Form({}, undefined);
/** These never move, or a read can move them. */
const SAYS_NOTHING = /^(date|time|last)*(created|seen|accessed)(at|on|by|date|time|datetime|timestamp)?$|^links$/;

function digestOf(name: string, value: unknown): string | null {
  if (isBlank(value)) return null;
  if (isVolatile(name) && typeof value === "string" && /^\d{4}-\d\d-\d\dT/.test(value)) return value;
  return sha256(canonical(comparable(byIds(value), name, ANY))).slice(0, 8);
}

export function digestsOf(record: JsonObject): JsonObject {
  const telling = Object.entries(record).filter(([name]) => !SAYS_NOTHING.test(fold(name)));
  return Object.fromEntries(telling.map(([name, value]) => [name, digestOf(name, value)]));
}

const only = (fields: JsonObject, keeps: (name: string) => boolean): JsonObject =>
  Object.fromEntries(Object.entries(fields).filter(([name]) => keeps(name)));

/** Of a new record, from the response that made it. */
export function restOfMade(record: JsonObject, after: JsonObject): Rest {
  const values = only(digestsOf(record), (name) => !Object.hasOwn(after, name) && !isLink(name));
  return { values, moving: Object.keys(values).filter(isVolatile) };
}

/** Of an updated record, without its times and counts. Where `result` does not show a field, the write may have changed it. */
export function restOfUpdated(record: JsonObject, result: JsonObject | undefined, after: JsonObject, body: Form): Rest {
  const written = Object.keys(after).map(fold);
  const isCount = (name: string): boolean =>
    typeof record[name] === "number" && !body.declares(name) && !/(_id|Id)$/.test(name);
  const isServers = (name: string): boolean =>
    isVolatile(name) || isCount(name) || (!body.declares(name) && (isLink(name) || /(_at|[a-z]At)$/.test(name)));
  const values = only(digestsOf(record), (name) => !written.includes(fold(name)) && !isServers(name));
  const later = digestsOf(result ?? {});
  return { values, moving: Object.keys(values).filter((name) => later[name] !== values[name]) };
}
