import { isObject, type JsonObject } from "../../core/json.ts";
import { type HttpRequest, withoutQuery } from "../../net/message.ts";
import { encodeBody } from "./body.ts";
import { chosenBody } from "./body-schema.ts";
import { bareName, type Endpoint, type Parameter, PLACEHOLDER } from "./endpoint.ts";
import { acceptFor, type ConfiguredMedia, withoutBody } from "./media.ts";
import { refuse } from "./refuse.ts";
import { headerText, pathText, queryPairs } from "./styles.ts";

/** Whether a path steps up or stays in place, also for a server that decodes it first. */
export function hasDotSegment(path: string): boolean {
  return /(^|[/\\]|%2f|%5c)(\.|%2e){1,2}($|[/\\;]|%2f|%5c|%3b)/i.test(path);
}

/** Puts a path, which may have a query, under a base URL. The base's own path and query stay. */
export function joinUrl(base: URL, target: string, pairs: string[] = []): URL {
  const [path = "", ...query] = target.split("?");
  const url = new URL(base);
  if (path) url.pathname = `${base.pathname.replace(/\/+$/, "")}/${path.replace(/^\/+/, "")}`;
  url.search = [base.search.slice(1), query.join("?"), ...pairs].filter(Boolean).join("&");
  return url;
}

/** An address from an upstream, with the base URL's own parameters as configured. Its copies of them may be redacted. */
export function withBaseQuery(url: URL, base: URL): URL {
  const copy = withoutQuery(url, [...base.searchParams.keys()]);
  copy.search = [base.search.slice(1), copy.search.slice(1)].filter(Boolean).join("&");
  return copy;
}

/** The part of an address below a base URL, if it is there. */
export function pathUnder(url: URL, base: URL): string | undefined {
  const prefix = base.pathname.replace(/\/+$/, "");
  const under = url.origin === base.origin && `${url.pathname}/`.startsWith(`${prefix}/`);
  return under ? url.pathname.slice(prefix.length) || "/" : undefined;
}

export function checkedHeader(name: string, text: string): string {
  return /^[\t -~\xa0-\xff]*$/.test(text)
    ? text
    : refuse(`The header "${name}" can only hold one line of Latin-1 text.`);
}

function fillPath(template: string, named: Map<string, Parameter>, args: JsonObject): string {
  const inPath = [...named].filter(([, parameter]) => parameter.in === "path");
  // Specs tell operations on one path apart by a fragment, which is never sent.
  return template.replace(/#.*/, "").replace(PLACEHOLDER, (placeholder, written: string) => {
    const [key = "", parameter] = inPath.find(([, { name }]) => name === written || name === bareName(written)) ?? [];
    if (!parameter) return placeholder;
    const text = pathText(parameter.name, args[key], parameter);
    if (text === "" || hasDotSegment(text))
      refuse(`"${key}" is part of the URL path, so it cannot be empty or hold "." or ".." as a step.`);
    return text;
  });
}

/** The request for a call, without credentials. */
export function buildRequest(
  endpoint: Endpoint,
  named: Map<string, Parameter>,
  args: JsonObject,
  base: URL,
  media: ConfiguredMedia = {},
): HttpRequest {
  const headers: Record<string, string> = { accept: acceptFor(endpoint.accept, media) };
  const query: string[] = [];
  const cookies: string[] = [];
  // An object's keys become names of their own. None may pass for a parameter that policy judged under another.
  const ownPairs = (key: string, pairs: string[]): string[] => {
    const [own, value] = [named.get(key), args[key]];
    const others = [...named.values()].filter((other) => other !== own && other.in === own?.in).map(({ name }) => name);
    const taken = [...others, ...base.searchParams.keys()].map((name) => name.toLowerCase());
    const names = isObject(value) ? [...new URLSearchParams(pairs.join("&")).keys()] : [];
    const clash = names.find((name) => taken.includes(name.toLowerCase()));
    return clash === undefined ? pairs : refuse(`"${key}" cannot hold "${clash}", which is a parameter of its own.`);
  };
  for (const [key, parameter] of named) {
    const value = Object.hasOwn(args, key) ? args[key] : undefined;
    if (value === undefined || value === null) continue;
    const { name, in: place } = parameter;
    if (place === "query") query.push(...ownPairs(key, queryPairs(name, value, parameter)));
    else if (place === "querystring") query.push(...ownPairs(key, wholeQuery(value, parameter)));
    else if (place === "cookie")
      cookies.push(...ownPairs(key, queryPairs(name, value, { ...parameter, allowReserved: false })));
    else if (place === "header") headers[name.toLowerCase()] = checkedHeader(name, headerText(value, parameter));
  }
  if (cookies.length) headers.cookie = cookies.join("; ");
  const url = joinUrl(base, fillPath(endpoint.path, named, args), query);
  if (!endpoint.body || args.body === undefined) return withoutBody({ method: endpoint.method, url, headers }, media);
  const chosen = chosenBody(endpoint.body, named, args, endpoint.root);
  const { contentType, body } = encodeBody(args.body, chosen, endpoint.root, media);
  return { method: endpoint.method, url, headers: { ...headers, "content-type": contentType }, body };
}

function wholeQuery(value: unknown, { contentType = "" }: Parameter): string[] {
  if (isObject(value) && !/json/.test(contentType)) return queryPairs("", value, {});
  return [pathText("", value, { contentType })];
}
