import { isLargeInteger, type JsonObject } from "../../core/json.ts";
import { percentDecode } from "../../core/percent.ts";
import { deref, typesOf } from "../../schema/refs.ts";
import { bareName, isSpan, type Parameter, PLACEHOLDER, placeholdersOf, segmentsOf } from "./endpoint.ts";

/** Stands in for the host of a pasted path. Nothing is sent there. */
const NO_HOST = "http://path.invalid";

export interface Address {
  method?: string;
  /** Empty for a bare path. */
  host: string;
  path: string;
  url: URL;
}

/** Reads `https://host/a/b?c=d`, `/a/b` or `GET /a/b`. */
export function parseAddress(text: string): Address | undefined {
  const [, method, target = ""] = /^(?:([A-Za-z]+)\s+)?(\S+)$/.exec(text.trim()) ?? [];
  if (!URL.canParse(target, NO_HOST)) return undefined;
  const url = new URL(target, NO_HOST);
  return { method: method?.toUpperCase(), host: url.origin === NO_HOST ? "" : url.host, path: url.pathname, url };
}

/** The values in one segment such as `{name}.{format}`. Each but the last ends at the first place that it can. */
function matchSegment(template: string, segment: string): string[] | undefined {
  const [head = "", ...literals] = template.split(PLACEHOLDER).filter((_, index) => index % 2 === 0);
  if (!segment.startsWith(head) || (literals.length === 0 && segment !== head)) return undefined;
  const values: string[] = [];
  let at = head.length;
  for (const [index, literal] of literals.entries()) {
    const last = index === literals.length - 1;
    const end = last
      ? segment.endsWith(literal)
        ? segment.length - literal.length
        : -1
      : segment.indexOf(literal, at + 1);
    if (end <= at) return undefined;
    values.push(segment.slice(at, end));
    at = end + literal.length;
  }
  return values;
}

/** Whether some value in a template, or in one segment of it, may be several segments. */
export function hasSpan(template: string, spans: string[] = []): boolean {
  return placeholdersOf(template).some((name) => isSpan(name) || spans.includes(name));
}

/** Joins the segments that each such value takes: up to the first place where what follows it fits. */
function regrouped(wanted: string[], given: string[], spans: string[] | undefined): string[] {
  const wide = wanted.map((segment) => hasSpan(segment, spans));
  const groups: string[] = [];
  let at = 0;
  for (const [index, segment] of wanted.entries()) {
    const latest = given.length - (wanted.length - index - 1);
    const next = wide.indexOf(true, index + 1);
    const fits = (end: number): boolean =>
      percentDecode(given[end - 1] ?? "").endsWith(segment.slice(segment.lastIndexOf("}") + 1)) &&
      wanted.slice(index + 1, next).every((fixed, step) => matchSegment(fixed, percentDecode(given[end + step] ?? "")));
    let end = wide[index] && next === -1 ? latest : at + 1;
    while (wide[index] && end < latest && !fits(end)) end++;
    groups.push(given.slice(at, end).join("/"));
    at = end;
  }
  return wide.includes(true) ? groups : given;
}

/** The values of a template's placeholders in a path, if the path fits it. `spans` is as in an `Endpoint`. */
export function matchPath(template: string, path: string, spans?: string[]): Map<string, string> | undefined {
  const wanted = segmentsOf(template);
  const segments = segmentsOf(path);
  const given = segments.length > wanted.length ? regrouped(wanted, segments, spans) : segments;
  if (wanted.length !== given.length) return undefined;
  const values: string[] = [];
  for (const [index, segment] of wanted.entries()) {
    const found = matchSegment(segment, percentDecode(given[index] ?? ""));
    if (!found) return undefined;
    values.push(...found);
  }
  return new Map(placeholdersOf(template).map((name, index) => [bareName(name), values[index] ?? ""]));
}

/** The values in an address that fits a link template: in its host, path, query or fragment. */
export function matchLink(link: string, { url }: Address): Map<string, string> | undefined {
  const [, path = "", query = "", fragment] = /^\w+:\/\/([^?#]*)\??([^#]*)(?:#(.*))?$/.exec(link) ?? [];
  const parts = [
    matchPath(path, url.host + url.pathname),
    fragment ? matchPath(fragment, url.hash.slice(1)) : new Map(),
  ];
  for (const [name, template] of new URLSearchParams(query))
    parts.push(matchPath(template, encodeURIComponent(url.searchParams.get(name) ?? "")));
  return parts.includes(undefined) ? undefined : new Map(parts.flatMap((part) => [...(part ?? [])]));
}

/** Text from a URL as the type that its schema asks for. */
function typed(texts: string[], schema: unknown, root: unknown): unknown {
  const resolved = deref(schema, root);
  const types = typesOf(resolved);
  const [text = ""] = texts;
  if (types.includes("array"))
    return (texts.length > 1 ? texts : text.split(",")).map((item) => typed([item], resolved.items, root));
  if (types.includes("string") || isLargeInteger(text)) return text;
  if (types.includes("boolean") && /^(true|false)$/.test(text)) return text === "true";
  return types.some((type) => type === "integer" || type === "number") && /^-?\d+(\.\d+)?$/.test(text)
    ? Number(text)
    : text;
}

/** The arguments that an address gives. A placeholder that was pasted as it stands gives none. */
export function argumentsIn(
  values: Map<string, string>,
  query: URLSearchParams,
  named: Map<string, Parameter>,
  root: unknown,
): JsonObject {
  const entries = [...named].flatMap(([key, { name, in: place, schema }]) => {
    const value = place === "path" || !named.has(name) || key === name ? values.get(bareName(name)) : undefined;
    const texts = value === undefined ? (place === "query" ? query.getAll(name) : []) : [value];
    return texts.length && !/^(\{.*\}|:\w+)$/.test(texts[0] ?? "") ? [[key, typed(texts, schema, root)]] : [];
  });
  return Object.fromEntries(entries);
}
