// Turns a value that was read into the form that a write takes. The write's schema says what that form is, and where it
// is silent, the value that the call writes does. An object that is read where an id or a name is written becomes that
// id or name. A value that has no such form is undefined, and whatever is only likely is noted as a doubt.
import { canonical, isLargeInteger, isObject, type JsonObject } from "../../../core/json.ts";
import { fold } from "../../../core/names.ts";
import { isReadOnly, listOf, partsOf, typesOf } from "../../../schema/refs.ts";
import { fieldOf, IDENTITIES, isRecord, isScalar, isVolatile } from "./records.ts";

/** What a schema allows, with all of its alternatives. */
export class Form {
  readonly types: string[];
  readonly #parts: JsonObject[];
  readonly #root: unknown;
  #properties: Map<string, unknown> | undefined;

  constructor(schema: unknown, root: unknown) {
    this.#root = root ?? schema;
    this.#parts = partsOf([schema], this.#root, true);
    const implied = ({ properties, items }: JsonObject): string[] => (properties ? ["object"] : items ? ["array"] : []);
    this.types = [...new Set(this.#parts.flatMap((part) => [...typesOf(part), ...implied(part)]))];
  }

  get #fields(): Map<string, unknown> {
    const entries = (): [string, unknown][] =>
      this.#parts.flatMap(({ properties }) => (isObject(properties) ? Object.entries(properties) : []));
    this.#properties ??= new Map([...entries(), ...entries().reverse()]);
    return this.#properties;
  }

  /** The declared fields that a request may hold. */
  get names(): string[] {
    return [...this.#fields].flatMap(([name, schema]) => (isReadOnly(schema, this.#root) ? [] : name));
  }

  get required(): string[] {
    return this.names.filter((name) => this.#parts.some(({ required }) => listOf(required).includes(name)));
  }

  /** Whether it takes fields that it does not name. */
  get isOpen(): boolean {
    return this.#fields.size === 0 || Boolean(this.keyword("additionalProperties"));
  }

  get nullable(): boolean {
    return this.types.includes("null") || this.keyword("nullable") === true || this.keyword("x-nullable") === true;
  }

  get items(): Form {
    return new Form(this.keyword("items"), this.#root);
  }

  declares(name: string): boolean {
    return [...this.#fields.keys()].some((each) => fold(each) === fold(name));
  }

  field(name: string): Form {
    return new Form(this.#fields.get(name) ?? this.keyword("additionalProperties"), this.#root);
  }

  keyword(name: string): unknown {
    return this.#parts.find((part) => part[name] !== undefined)?.[name];
  }

  takes(value: unknown): boolean {
    if (this.types.length === 0) return true;
    if (typeof value === "number" || isLargeInteger(value))
      if (this.types.includes("number") || this.types.includes("integer")) return true;
    return this.types.includes(Array.isArray(value) ? "array" : typeof value);
  }
}

export interface Reading {
  name: string;
  /** The field by which the write names a record, where that has been seen. */
  pick?: string;
  doubts: string[];
}

const ID_SUFFIX = /(?<=.)(_ids?|Ids?|IDs?)$/;
const SECRET = /(password|secret|privatekey|apikey|authorizationheader|[^e]token|^token)$/;
const HIDDEN = /\*{4}|•{3}|^\[?(redacted|hidden|filtered)\]?$/i;
/** Within an object of any keys, these are the server's, and a write that repeats an old one is refused. */
const BOOKKEEPING = /^(resourceVersion|managedFields|generation|etag)$/;
const SET = /(events|tags|labels|topics|scopes|units|roles|permissions|assignees|members|users|groups|teams)$/;

export const sorted = (items: unknown[]): unknown[] =>
  items.toSorted((a, b) => canonical(a).localeCompare(canonical(b), "en", { numeric: true }));

/** Records within a record change by themselves, so only their ids count. */
export function byIds(value: unknown): unknown {
  if (Array.isArray(value))
    return value.some((item) => isRecord(item) && isScalar(item.id)) ? sorted(value.map(byIds)) : value;
  if (!isRecord(value)) return value;
  if (isScalar(value.id)) return value.id;
  if (isScalar(value.sha)) return value.sha;
  return Object.fromEntries(
    Object.entries(value).flatMap(([name, inner]) => (isVolatile(name) ? [] : [[name, byIds(inner)]])),
  );
}

/** What a record has for a field of a write. For `label_ids`, that may be its `labels`. */
export function rawValue(record: JsonObject, name: string): unknown {
  const own = fieldOf(record, name);
  const stem = name.replace(ID_SUFFIX, (suffix) => (suffix.endsWith("s") ? "s" : ""));
  const other = own === undefined && stem !== name ? fieldOf(record, stem) : undefined;
  return typeof other === "object" ? other : own;
}

/** The field of some records that holds a value that was written. */
export function pickShownBy(records: unknown, written: unknown): string | undefined {
  const values = [written].flat().filter(isScalar);
  const objects = [records].flat().filter(isRecord);
  return IDENTITIES.find((key) => objects.some((each) => values.some((value) => each[key] === value)));
}

function referenceTo(record: JsonObject, form: Form, sample: unknown, reading: Reading): unknown {
  if (reading.pick !== undefined) return record[reading.pick];
  const fits = (value: unknown): boolean =>
    isScalar(value) && (isScalar(sample) && sample !== "" ? typeof value === typeof sample : form.takes(value));
  const keys = ID_SUFFIX.test(reading.name) ? ["id", "gid", "uid", "sid"] : IDENTITIES.filter((key) => key !== "email");
  const values = keys.map((key) => record[key]).filter(fits);
  if (new Set(values).size > 1)
    reading.doubts.push(
      `The read gives ${reading.name} as a record, and it is not certain by which field the write names that.`,
    );
  return values[0];
}

function objectIn(value: JsonObject, form: Form, sample: unknown, reading: Reading): JsonObject | undefined {
  const given = isRecord(sample) ? sample : {};
  const names = form.isOpen ? Object.keys(value) : [...new Set([...form.names, ...Object.keys(given)])];
  const entries: [string, unknown][] = [];
  for (const name of names) {
    const inner = fieldOf(value, name);
    if (inner === undefined || (isVolatile(name) && !Object.hasOwn(given, name) && form.declares(name))) continue;
    if (BOOKKEEPING.test(name)) continue;
    const field = form.field(name);
    if (inner === null && !field.nullable && field.types.length) continue;
    const converted = inner === null ? null : inForm(inner, field, given[name], { name, doubts: reading.doubts });
    if (converted === undefined) return undefined;
    entries.push([name, converted]);
  }
  return Object.fromEntries(entries);
}

/** `sample` is what the call writes in this place, if anything. */
export function inForm(value: unknown, form: Form, sample: unknown, reading: Reading): unknown {
  if (value === null || value === undefined) return form.types.includes("array") || Array.isArray(sample) ? [] : null;
  if (Array.isArray(value)) {
    if (!form.takes(value)) return undefined;
    const items = value.map((item) => inForm(item, form.items, listOf(sample)[0], reading));
    return items.includes(undefined) ? undefined : items;
  }
  if (isRecord(value)) {
    const takesScalar = form.takes("") || form.takes(0);
    const identified = IDENTITIES.some((key) => isScalar(value[key]));
    const byReference = isScalar(sample)
      ? identified
      : !isRecord(sample) && form.types.length > 0 && takesScalar && identified;
    if (byReference || reading.pick !== undefined) return referenceTo(value, form, sample, reading);
    return form.takes(value) ? objectIn(value, form, sample, reading) : undefined;
  }
  if (!isScalar(value) || !form.takes(value) || form.keyword("writeOnly") === true) return undefined;
  if (typeof value === "string" && (SECRET.test(fold(reading.name)) || (value.length < 100 && HIDDEN.test(value))))
    return undefined;
  if (form.types.length === 0) {
    if (isLargeInteger(value))
      reading.doubts.push(`No schema says whether ${reading.name} is a large integer or a text.`);
    else if (sample !== undefined && sample !== null && typeof sample !== typeof value)
      reading.doubts.push(`The read gives ${reading.name} in another type than the call writes.`);
  }
  return value;
}

/** The form in which a value is compared. A list whose order means nothing is sorted. */
export function comparable(value: unknown, name: string, form: Form): unknown {
  const isSet = SET.test(fold(name)) || ID_SUFFIX.test(name) || form.keyword("uniqueItems") === true;
  return Array.isArray(value) && isSet ? sorted(value) : value;
}

/** Whether a server that was given `written` and shows `read` has at most tidied it. */
export function isSameInEffect(written: unknown, read: unknown): boolean {
  if (isRecord(written) && isRecord(read))
    return Object.entries(written).every(([name, inner]) => isSameInEffect(inner, read[name]));
  if (Array.isArray(written) && Array.isArray(read))
    return written.every((item, at) => isSameInEffect(item, read[at]) || read.includes(item));
  if (!isScalar(written) || !isScalar(read)) return !written && (!read || canonical(read) === "[]");
  const plain = (value: unknown): string => String(value).toLowerCase().replace(/[\s#]/g, "");
  const isTime = /^\d{4}-\d\d-\d\d/.test(String(written));
  return plain(written) === plain(read) || (isTime && Date.parse(String(written)) === Date.parse(String(read)));
}
