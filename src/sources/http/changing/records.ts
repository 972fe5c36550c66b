// Finds records in responses, and names them for a person.
import type { Response } from "../../../core/changing.ts";
import { fromInfo } from "../../../core/errors.ts";
import { getField } from "../../../core/fields.ts";
import { isBytes, isObject, type JsonObject } from "../../../core/json.ts";
import { fold, kebabCase } from "../../../core/names.ts";
import { type Address, isItem, nounOf } from "./addresses.ts";

/** The keys that an envelope has beside its content. */
const BESIDE =
  /^(ok|success|status|code|messages?|errors?|warnings?|meta|links|included|includes|requestid|resultinfo)$/;
const MORE = /^(hasmore|more|islast|next|nextpage|nextpagetoken|nextcursor|nextlink|nextpageuri|nextmarker|cursor)$/;

/** The fields by which one record can refer to another, the likeliest first. */
export const IDENTITIES = ["login", "username", "name", "key", "slug", "number", "id", "gid", "uid", "sid", "email"];

export const isScalar = (value: unknown): value is string | number | boolean =>
  typeof value === "string" || typeof value === "number" || typeof value === "boolean";

export const isRecord = (value: unknown): value is JsonObject => isObject(value) && !isBytes(value);

export const isBlank = (value: unknown): boolean =>
  !value || (typeof value === "object" && Object.keys(value).length === 0);

/** A field that says which state of a record a write is meant for. */
export const isGuard = (name: string): boolean =>
  /^(etag|sha|_?rev|(lock|resource|row|record)?version|revision|(label)?fingerprint|sequenceid)$/.test(fold(name));

const EVENT = "(updated?|modified|edited|changed|created|closed|pushed|seen|used|accessed)";
/** The time of an event, or who caused it. A bare `closed` or `seen` is a flag that a person sets. */
const STAMP = new RegExp(
  `^((date|time|last)+${EVENT}|(last)?${EVENT}(at|on|by|date|time|datetime|timestamp)|updated|modified|created)$`,
);

/** A field that the server changes by itself. */
export const isVolatile = (name: string): boolean =>
  isGuard(name) ||
  STAMP.test(fold(name)) ||
  /^(generation|managedfields|statereason)$/.test(fold(name)) ||
  name === "_links";

export const isLink = (name: string): boolean => /(url|uri|href|link|^self)$/.test(fold(name));

/** A field by its name, in any letter case and with any separators. */
export function fieldOf(record: JsonObject, name: string): unknown {
  if (Object.hasOwn(record, name)) return record[name];
  const folded = fold(name);
  return Object.entries(record).find(([key]) => fold(key) === folded)?.[1];
}

/** Whether a read found nothing at its address. It throws when the read failed for another reason. */
export function isMissing({ error }: Response): boolean {
  if (!error) return false;
  const status = getField(error.data, "status");
  if (status === 404 || status === 410) return true;
  throw fromInfo(error);
}

/** The key under which a response holds its record, if it is an envelope. */
export function envelopeOf(value: unknown): string | undefined {
  if (!isRecord(value)) return undefined;
  const [only, ...others] = Object.keys(value).filter((key) => !BESIDE.test(fold(key)));
  return only !== undefined && others.length === 0 && isRecord(value[only]) ? only : undefined;
}

export function recordIn(value: unknown): JsonObject | undefined {
  const key = envelopeOf(value);
  const inner = key !== undefined && isRecord(value) ? value[key] : value;
  return isRecord(inner) ? inner : undefined;
}

/** The part of a write's response that is the record which `known` was. A receipt or a task has too few of its fields. */
export function recordLike(known: JsonObject, done: Response | undefined): JsonObject | undefined {
  if (!done || isAccepted(done) || !isRecord(done.value)) return undefined;
  const names = Object.keys(known);
  return [recordIn(done.value), ...Object.values(done.value)].filter(isRecord).find((candidate) => {
    const shared = names.filter((name) => Object.hasOwn(candidate, name));
    const sameId = !isScalar(known.id) || candidate.id === undefined || candidate.id === known.id;
    return sameId && shared.length * 2 >= names.length && shared.length > 0;
  });
}

export const isAccepted = (done: Response | undefined): boolean => done?.about?.status === 202;

/** A response's list, and whether the upstream has more of it. */
export function listIn({ value, about }: Response): { items: unknown[]; more: boolean } | undefined {
  const holder = recordIn(value) ?? {};
  const lists = Object.entries(holder).filter(([key, inner]) => Array.isArray(inner) && !BESIDE.test(fold(key)));
  const items: unknown = Array.isArray(value) ? value : lists.length === 1 ? lists[0]?.[1] : undefined;
  if (!Array.isArray(items)) return undefined;
  const notes = [holder, holder.meta, holder.links, getField(holder, "links.pages")].filter(isRecord);
  const pairs = notes.flatMap((each) => Object.entries(each)).map(([key, inner]) => [fold(key), inner] as const);
  const totals = [
    about?.total,
    ...pairs.flatMap(([key, inner]) => (/^total(count|items|results)?$|^results$/.test(key) ? [inner] : [])),
  ];
  const more =
    about?.more === true ||
    totals.some((total) => typeof total === "number" && total > items.length) ||
    pairs.some(([key, inner]) => MORE.test(key) && (key === "islast" ? inner === false : Boolean(inner)));
  return { items, more };
}

/** Whether an item of a list is the one that `id` names. */
export const isNamed = (item: unknown, id: unknown): boolean =>
  (isRecord(item) ? IDENTITIES.map((key) => item[key]) : [item]).some(
    (value) => isScalar(value) && String(value).toLowerCase() === String(id).toLowerCase(),
  );

/** Whether the read of a membership shows no more than who or what the member is. */
export const showsOnlyMember = (record: JsonObject, address: Address): boolean =>
  isBlank(record) || (isItem(address) && isNamed(record, address.values.at(-1)));

export function singularOf(noun: string): string {
  if (/(ss|us|is|settings|series)$/i.test(noun)) return noun;
  return noun.replace(/ies$/, "y").replace(/(?<=ss|x|ch|sh|status|alias)es$|s$/, "");
}

export const kindOf = (address: Address): string => singularOf(kebabCase(nounOf(address)).replaceAll("-", " "));

const NAMES = [
  "title",
  "subject",
  "summary",
  "display_name",
  "friendly_name",
  "name",
  "full_name",
  "login",
  "username",
  "tag_name",
  "label",
  "email",
];

export function nameOf(record: JsonObject | null | undefined): string | undefined {
  const holders = [record, record?.fields, record?.attributes, record?.metadata].filter(isRecord);
  const names = holders.flatMap((holder) => NAMES.map((name) => fieldOf(holder, name)));
  return names.find((name): name is string => typeof name === "string" && name.trim() !== "");
}

/** The values that an address ends in, or else those of the nearest record above it. */
function tailOf({ shape, values }: Address): string {
  const slots = /(\{\}\/?)+(?=[^{}]*$)/.exec(shape.join("/"))?.[0].split("{}").length ?? 1;
  return values.slice(values.length - slots + 1).join("/");
}

export function titleOf(record: JsonObject | null | undefined, address: Address): string {
  const name = nameOf(record);
  if (name) return typeof record?.number === "number" ? `#${record.number} ${name}` : name;
  const tail = tailOf(address);
  return address.shape.at(-1)?.includes("{}")
    ? `${kindOf(address)} ${tail}`
    : [nounOf(address), tail].filter(Boolean).join(" of ");
}

/** For a person: records by their names. It is undefined where there are none. */
export function wordsFor(value: unknown): unknown {
  if (!Array.isArray(value)) return isRecord(value) ? nameOf(value) : undefined;
  const names = value.map(wordsFor);
  return names.length && names.every(Boolean) ? names : undefined;
}
