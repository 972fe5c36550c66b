// Takes one answer apart: its list, and the facts around it. This runs as a task, since answers are large.
import type { Paging } from "../../config/settings.ts";
import { clipWhole } from "../../core/bounds.ts";
import { complaintIn, deniesSuccess } from "../../core/complaint.ts";
import { getField } from "../../core/fields.ts";
import { fingerprint } from "../../core/fingerprint.ts";
import { isObject, type JsonObject, parseJson } from "../../core/json.ts";
import { fold } from "../../core/names.ts";
import { task } from "../../core/task.ts";

/** Where in a call's result the upstream's whole response is. Cursors are often outside the part that the config returns. */
export type Wrapping = "none" | "http" | "graphql field" | "graphql document" | "mcp";

export interface Reading {
  wrapping: Wrapping;
  /** What the config picks of a result. */
  part?: string;
  /** Where the list is, if that is known. `*` stands for every key. */
  field?: string;
  declared: Paging;
  /** The `marks` of the page before. */
  before: string;
}

export interface Page {
  /** JSON of the items, without its brackets and without those in `dropped`. Unset when the response has no list. */
  items?: string;
  /** The dotted field that holds the list. */
  field?: string;
  /** The response's other lists that have items. */
  otherLists: string[];
  /** How many items it has, and the id of the last. */
  size: number;
  lastId: unknown;
  /** A mark for each item that has an id, and one for the page. */
  marks: string;
  identity: string;
  /** How many of its items were on the page before, and how many of those are surely the same, and so left out. */
  repeated: number;
  dropped: number;
  /** What is around the items, by dotted name without case or separators: `meta.nextcursor`, `headers.link`. */
  facts: Map<string, unknown>;
  /** The values of the fields that the config declares. */
  declared: { next?: unknown; more?: unknown; total?: unknown };
  /** Where an HTTP answer came from. */
  url?: string;
  /** The response is an object, or nothing. */
  enveloped: boolean;
  /** The error that it reports, and whether it says that the request failed. */
  complaint?: string;
  failed: boolean;
  /** What it says of being incomplete, or of the request being odd. */
  notice?: string;
  /** The start of a response that has no list. */
  excerpt?: string;
}

const MAX_FACTS = 2000;
const MAX_FACT_CHARS = 20_000;
const MAX_ENVELOPES = 1000;
export const USUAL_LISTS = "nodes edges items data results value values records entries hits".split(" ");
/** Never the list. */
const NOTICES = /^(errors?|errormessages|warnings?|warningmessages|unreachables?|failures)$/;
/** The list only where there is no other. */
const ASIDES =
  /^(links|included?s?|facets|aggregations|schemas|sort|order|filters?|columns|fields|(response)?meta(data)?|paging|pagination)$/;

interface List {
  field: string;
  /** The dotted name of its object, with a dot. */
  prefix: string;
  size: number;
  rank: number;
  aside: boolean;
}

/** The objects in a response that are not inside a list, outermost first, with their dotted names. */
function envelopes(response: unknown): [prefix: string, object: JsonObject][] {
  const found: [string, JsonObject][] = isObject(response) ? [["", response]] : [];
  for (const [prefix, object] of found)
    for (const [key, inner] of Object.entries(object))
      if (isObject(inner) && found.length < MAX_ENVELOPES) found.push([`${prefix}${key}.`, inner]);
  return found;
}

/** The lists in a response, likeliest first: a connection's, else the outermost, by its name and then its length. */
function listsIn(response: unknown): List[] {
  const lists = envelopes(response).flatMap(([prefix, object]) =>
    Object.entries(object).flatMap(([key, list]): List[] => {
      const steps = [...prefix.split(".").slice(0, -1), key].map(fold);
      if (!Array.isArray(list) || steps.some((step) => NOTICES.test(step))) return [];
      const aside = steps.some((step) => ASIDES.test(step));
      const usual = USUAL_LISTS.indexOf(fold(key));
      const place = (aside ? 2000 : isObject(object.pageInfo) ? 0 : 1000) + steps.length;
      return [{ field: prefix + key, prefix, size: list.length, aside, rank: place * 100 + (usual < 0 ? 99 : usual) }];
    }),
  );
  return lists.sort((a, b) => a.rank - b.rank || b.size - a.size);
}

function listAt(value: unknown, field: string): unknown[] | undefined {
  const [head = "", ...rest] = field.split(/(?:^|\.)\*(?:\.|$)/);
  const found = head ? getField(value, head) : value;
  if (rest.length === 0) return Array.isArray(found) ? found : undefined;
  return isObject(found) ? Object.values(found).flatMap((each) => listAt(each, rest.join(".*.")) ?? []) : undefined;
}

/** Those beside the list come first. Those beside another list are about that one, and are left out. */
function factsOf(response: unknown, headers: JsonObject, own: string, foreign: string[]): Map<string, unknown> {
  const facts = new Map<string, unknown>();
  const ours = envelopes(response).filter(([prefix]) => !foreign.some((other) => prefix.startsWith(other)));
  const near = ours.filter(([prefix]) => prefix.startsWith(own));
  for (const [prefix, object] of [...near, ...ours, ["headers.", headers] as const])
    for (const [key, value] of Object.entries(object))
      if (
        (facts.size < MAX_FACTS || object === headers) &&
        (typeof value !== "object" || value === null) &&
        `${key}${value}`.length < MAX_FACT_CHARS
      )
        facts.set([...prefix.split(".").slice(0, -1), key].map(fold).join("."), value);
  return facts;
}

function noticeIn(response: unknown): string | undefined {
  const found = Object.entries(isObject(response) ? response : {}).find(([key, value]) =>
    Array.isArray(value)
      ? value.length > 0 && NOTICES.test(fold(key))
      : value === true && /^(incomplete|partial|timedout|truncated)/.test(fold(key)),
  );
  return found && clipWhole(`${found[0]}: ${JSON.stringify(found[1])}`, 300);
}

function unwrapped(response: unknown, wrapping: Wrapping): unknown {
  if (wrapping === "mcp")
    return getField(response, "structuredContent") ?? parseJson(String(getField(response, "content.0.text")));
  const place = { none: undefined, http: "body", "graphql field": "value", "graphql document": "body.data" }[wrapping];
  return place ? getField(response, place) : response;
}

/** Two rows may be alike by chance, unless they have an id of their own. */
function withoutRepeats(items: unknown[], before: string) {
  const earlier = new Set(before.split(" "));
  const marks: string[] = [];
  let repeated = 0;
  const kept = items.flatMap((item) => {
    const json = JSON.stringify(item);
    const ids = isObject(item)
      ? Object.keys(item).filter((key) => /(^|_)(uu|g|s)?id$|[a-z]I[dD]$|^Id$|^key$/.test(key))
      : [];
    if (ids.length === 0) return json;
    const mark = fingerprint(json);
    marks.push(mark);
    if (!earlier.has(mark)) return json;
    repeated++;
    return ids.some((key) => /^_?(uu|g|s)?id$/i.test(key)) ? [] : json;
  });
  return { items: kept.join(), marks: marks.join(" "), repeated, dropped: items.length - kept.length };
}

export const pageTask = task("page.read", "Reading a page", (json: string, reading: Reading): Page => {
  const { wrapping, part, declared } = reading;
  const response: unknown = json ? JSON.parse(json) : undefined;
  const whole = unwrapped(response, wrapping);
  const shown = (wrapping === "http" && getField(response, "value")) || whole;
  const value = (part && getField(shown, part)) || shown;
  const { headers: given, url } =
    wrapping === "http" && isObject(response) ? response : { headers: {}, url: undefined };
  const headers = isObject(given) ? given : {};
  const complaint = complaintIn(whole);
  const lists = listsIn(value).filter(({ aside }) => !aside || !complaint);
  const field = Array.isArray(value) ? undefined : (reading.field ?? lists[0]?.field);
  const list = Array.isArray(value) ? value : field === undefined ? undefined : listAt(value, field);
  const items = (list ?? []).map((item) => (field?.endsWith("edges") ? (getField(item, "node") ?? item) : item));
  const own = field?.slice(0, field.lastIndexOf(".") + 1) ?? "";
  // A connection's `edges` and `nodes` are one list.
  const isOwn = (other: List): boolean =>
    other.field === field ||
    (other.prefix === own && [field, other.field].every((each) => /(nodes|edges)$/.test(`${each}`)));
  const others = lists.filter((other) => !isOwn(other) && !other.aside);
  const foreign = others.flatMap(({ prefix }) => (value !== whole || own.startsWith(prefix) ? [] : prefix));
  const declaredAt = (name: string | undefined): unknown => {
    const found = name && (getField(whole, name) ?? getField({ headers }, name.toLowerCase()));
    return JSON.stringify(found ?? null).length < MAX_FACT_CHARS ? found : undefined;
  };
  const fresh = withoutRepeats(items, reading.before);
  const lastId = getField(items.at(-1), (declared.by === "lastId" && declared.next) || "id");
  return {
    ...fresh,
    items: list && fresh.items,
    field,
    otherLists: others.flatMap((other) => (other.size ? other.field : [])).slice(0, 5),
    size: items.length,
    lastId: typeof lastId === "object" ? undefined : lastId,
    identity: fingerprint(JSON.stringify(items.map((item) => getField(item, "id") ?? item))),
    facts: factsOf(whole, headers, own, foreign),
    declared: { next: declaredAt(declared.next), more: declaredAt(declared.more), total: declaredAt(declared.total) },
    url: typeof url === "string" ? url : undefined,
    enveloped: value === undefined || isObject(whole),
    complaint,
    failed: isObject(whole) && deniesSuccess(whole),
    notice: noticeIn(whole),
    excerpt: list ? undefined : clipWhole(JSON.stringify(value) ?? "nothing", 300),
  };
});
