// Where a record is read: at its own address, at another address of the same record, or in the list above it.
import type { Part, Response } from "../../../core/changing.ts";
import type { JsonObject } from "../../../core/json.ts";
import { deref } from "../../../schema/refs.ts";
import {
  type Action,
  type Address,
  isItem,
  keyOf,
  nounOf,
  parentOf,
  partAt,
  pathKeysOf,
  type Write,
} from "./addresses.ts";
import { Form } from "./forms.ts";
import { envelopeOf, fieldOf, isMissing, isNamed, isRecord, isScalar, listIn, recordIn } from "./records.ts";

export interface Place {
  /** The same for every operation on the record. */
  key: string;
  address: Address;
  get: Action;
  read: Part;
  /** Whether the read is of the record alone, so that its ETag is the record's. */
  own: boolean;
  /** Null when there is no such record. One that has no content, as a membership has none, is empty. */
  find(response: Response | undefined): JsonObject | null;
}

/** A GET at an address, if all that it requires can be given. */
export function readAt(write: Write, address: Address): { get: Action; read: Part } | undefined {
  const get = write.addresses.at("GET", address, write.action);
  const read = get && partAt(get, address, write);
  if (!get || !read) return undefined;
  const lacks = [...get.named].some(
    ([key, { required, in: place }]) => required && place !== "path" && !(key in read.args),
  );
  return lacks ? undefined : { get, read };
}

export const outputForm = ({ schemas: { output }, endpoint: { root } }: Action): Form => new Form(output, root);

/** The schema of the record that an operation returns, inside its envelope if it has one. */
export function recordForm(action: Action): Form {
  const whole = outputForm(action);
  const sketch = Object.fromEntries(
    whole.names.map((name) => [name, whole.field(name).types.includes("object") && {}]),
  );
  const envelope = whole.declares("id") ? undefined : envelopeOf(sketch);
  return envelope === undefined ? whole : whole.field(envelope);
}

export function haveSameOutput(a: Action, b: Action): boolean {
  const [first, second] = [a, b].map(({ endpoint }) => deref(endpoint.output, endpoint.root));
  return Object.keys(first ?? {}).length > 0 && (first === second || JSON.stringify(first) === JSON.stringify(second));
}

export function ownPlace(write: Write, address: Address): Place | undefined {
  const found = readAt(write, address);
  if (!found) return undefined;
  const pathKeys = pathKeysOf(found.get);
  const selecting = Object.entries(found.read.args).filter(([key]) => !pathKeys.includes(key) && !/version/i.test(key));
  const scope = selecting.map(([key, value]) => `${key}=${encodeURIComponent(String(value))}:`).join("");
  return {
    ...found,
    key: scope + keyOf(address),
    address,
    own: true,
    find(response = {}) {
      if (isMissing(response)) return null;
      const { value } = response;
      if (value === undefined || value === null || value === "") return {};
      // A few APIs give a list of one.
      const record = recordIn(Array.isArray(value) && value.length === 1 ? value[0] : value);
      if (!record) throw new Error(`${found.get.native} gave no record.`);
      // Some APIs go on showing a record that has been deleted.
      return record.deleted === true ? null : record;
    },
  };
}

export function listedPlace(write: Write, address: Address): Place | undefined {
  const found = isItem(address) ? readAt(write, parentOf(address)) : undefined;
  if (!found) return undefined;
  const id = address.values.at(-1);
  const item = ["DELETE", "PATCH", "PUT"].flatMap((method) => write.addresses.at(method, address) ?? [])[0];
  const parameter = (item && pathKeysOf(item).at(-1)) ?? "id";
  return {
    ...found,
    key: keyOf(address),
    address,
    own: false,
    find(response = {}) {
      if (isMissing(response)) return null;
      const list = listIn(response);
      if (!list) throw new Error(`${found.get.native} gave no list.`);
      const byField = (each: unknown): unknown =>
        isRecord(each) ? (fieldOf(each, parameter) ?? (/id$/i.test(parameter) ? each.id : undefined)) : undefined;
      const matches = list.items.filter((each) =>
        isScalar(byField(each)) ? String(byField(each)) === String(id) : isNamed(each, id),
      );
      if (matches.length > 1) throw new Error(`${found.get.native} lists several records that ${id} may name.`);
      if (matches.length === 0 && list.more) throw new Error(`The first page of ${found.get.native} does not have it.`);
      return matches.length ? (recordIn(matches[0]) ?? {}) : null;
    },
  };
}

/** The addresses elsewhere that have a GET for the kind of record which `like` returns, nearest first. */
export function homesOf(write: Write, noun: string, like: Action): { shape: string[]; get: Action }[] {
  const shared = (shape: string[]): number => shape.findIndex((step, at) => step !== write.address.shape[at]);
  return write.addresses
    .itemsCalled(noun)
    .flatMap((shape) => {
      const get = write.addresses.at("GET", { shape });
      return get && haveSameOutput(get, like) ? { shape, get } : [];
    })
    .sort((a, b) => shared(b.shape) - shared(a.shape) || a.shape.length - b.shape.length);
}

/** Another address of a record, whose parameters the write has too: `/issues/comments/{id}` for `/issues/{n}/comments/{id}`. */
function otherPlace(write: Write, address: Address): Place | undefined {
  const update = write.addresses.at("PATCH", address) ?? write.addresses.at("PUT", address);
  const keys = pathKeysOf(write.action);
  for (const { shape, get } of update && isItem(address) ? homesOf(write, nounOf(address), update) : []) {
    const needed = pathKeysOf(get);
    if (needed.at(-1) === keys.at(-1) && needed.every((key) => keys.includes(key)))
      return ownPlace(write, { shape, values: needed.map((key) => address.values[keys.indexOf(key)]) });
  }
  return undefined;
}

export const placeOf = (write: Write, address = write.address): Place | undefined =>
  ownPlace(write, address) ?? otherPlace(write, address) ?? listedPlace(write, address);

/** The nearest record above an address, for a title. */
export function holderOf(write: Write, address: Address): Place | undefined {
  const above = parentOf(address);
  return isItem(above) ? ownPlace(write, above) : undefined;
}
