import { isObject, type JsonObject } from "../../core/json.ts";
import type { CallContext, OperationSpec, Part, Source } from "../../core/source.ts";
import { suppliedUrl } from "../../net/client.ts";
import { type HttpRequest, withoutQuery } from "../../net/message.ts";
import { type HttpApi, previewOf } from "../http/api.ts";
import { RESERVED_HEADER } from "../http/arguments.ts";
import { encodeBody, mediaTypeOf } from "../http/body.ts";
import { effectOf } from "../http/endpoint.ts";
import { parseAddress } from "../http/locate.ts";
import { fieldsIn, refuseFiles, refuseNulls, warnOfEmptyFields, warnOfEmptyLists } from "../http/losses.ts";
import { acceptFor, acceptSchema, type ConfiguredMedia, isForm, requireMediaType, withoutBody } from "../http/media.ts";
import { refuse } from "../http/refuse.ts";
import { checkedHeader, hasDotSegment, joinUrl, pathUnder } from "../http/request.ts";
import { queryPairs, textOf } from "../http/styles.ts";

const MAX_QUERY_CHARS = 20_000;
const VERBS = { get: "Reads", post: "Creates or sends", put: "Replaces", patch: "Updates", delete: "Deletes" };

function verb([native, does]: [string, string], base: URL): OperationSpec {
  const properties = {
    path: { type: "string", description: `Under ${base.origin}${base.pathname}, such as /orders/42.` },
    query: { type: "object" },
    headers: { type: "object", additionalProperties: { type: "string" } },
    ...(native !== "get" && {
      body: { description: "Sent as JSON, unless it is bytes or headers give a content-type." },
    }),
  };
  return {
    native,
    effect: effectOf(native.toUpperCase()),
    description: `${does} a resource of this HTTP API with a ${native.toUpperCase()} request.`,
    input: { type: "object", properties, required: ["path"], additionalProperties: false },
  };
}

/** A path as a server reads it: from the root, without doubled slashes, and with no escape that it does not need. */
function plainPath(route: string): string {
  const unescaped = route.replace(/%[\da-f]{2}/gi, (code) => {
    const char = String.fromCharCode(Number.parseInt(code.slice(1), 16));
    return /[\w.~-]/.test(char) ? char : code;
  });
  return route && `/${unescaped}`.replace(/\/{2,}/g, "/");
}

/** The parameters of a query string, added to `query`. A name that comes twice gives a list. */
function withQuery(query: unknown, search: string): JsonObject {
  const all = new Map(Object.entries(isObject(query) ? query : {}));
  const parameters = new URLSearchParams(search);
  for (const name of new Set(parameters.keys())) {
    const values = [...parameters.getAll(name), ...[all.get(name) ?? []].flat()];
    all.set(name, values.length > 1 ? values : values[0]);
  }
  return Object.fromEntries(all);
}

/** Policy reads `path`, `query` and `headers`, so a request can be written only one way. */
function canonical(args: JsonObject, base: URL): JsonObject {
  const [route = "", ...search] = String(args.path).split("?");
  if (/^[a-z][\w+.-]*:\/|^\/\/|[\\#\p{Cc}]|\s$/iu.test(route) || hasDotSegment(route))
    refuse(`"path" must be a plain path under the API's address, such as /orders/42, with no host, "#" or "..".`);
  if (search.join().length > MAX_QUERY_CHARS) refuse(`A query in "path" can have ${MAX_QUERY_CHARS} characters.`);
  const names = Object.keys(isObject(args.headers) ? args.headers : {}).map((name) => name.toLowerCase());
  if (new Set(names).size < names.length) refuse('"headers" has one name twice, in two letter cases.');
  const path = plainPath(route);
  const query = search.length ? withQuery(args.query, search.join("?")) : args.query;
  // The config's own value is sent, and a copy of it in a link may be redacted.
  const fixed = [...base.searchParams.keys()].map((name) => name.toLowerCase());
  const given = Object.entries(isObject(query) ? query : {});
  const open = given.filter(([name]) => !fixed.includes(name.toLowerCase()));
  if (path === args.path && open.length === given.length) return args;
  return { ...args, path, ...(query !== undefined && { query: Object.fromEntries(open) }) };
}

/** A request to an address that the upstream gave, as a script would have written it. */
function partAt(method: string, url: URL, base: URL, args: JsonObject): Part {
  const path = pathUnder(url, base);
  const { headers, body } = args;
  const query = withQuery({}, withoutQuery(url, [...base.searchParams.keys()]).search);
  const kept = { ...(headers !== undefined && { headers }), ...(body !== undefined && method !== "GET" && { body }) };
  return {
    native: method.toLowerCase(),
    args: { path: path === undefined ? url.origin + url.pathname : plainPath(path), query, ...kept },
  };
}

/** Every HTTP operation takes `accept`. Here it is one of the headers, so that policy finds it in one place. */
function withAcceptAsHeader({ accept, ...args }: JsonObject): JsonObject {
  requireMediaType("accept", accept);
  if (fieldsIn(args.headers).some(([name]) => /^accept$/i.test(name))) refuse('"accept" is also given in "headers".');
  return { ...args, headers: { ...Object.fromEntries(fieldsIn(args.headers)), accept } };
}

/** Refuses a call whose request would not say what its arguments do. */
function requireWhole(args: JsonObject, api: HttpApi, call: CallContext): void {
  const headers = new Map(fieldsIn(args.headers).map(([name, value]) => [name.toLowerCase(), textOf(value)]));
  for (const [name, value] of headers)
    if (api.replaces(name, value))
      refuse(`The source's config sets the header "${name}", so a call cannot. Leave it out.`);
  refuseNulls(fieldsIn(args.query), "a query", call);
  const stated = headers.get("content-type");
  const mediaType = mediaTypeOf(args.body, { mediaType: stated }, api.media) || "application/json";
  if (isForm(mediaType)) refuseNulls(fieldsIn(args.body), "a form", call);
  const fix =
    'Give headers: { "content-type": "multipart/form-data" } to upload it, or "application/json" to send its bytes as base64.';
  if (stated === undefined || isForm(stated)) refuseFiles(fieldsIn(args.body), mediaType, fix);
}

function requestFor(native: string, args: JsonObject, base: URL, media: ConfiguredMedia): HttpRequest {
  const path = String(args.path);
  const headers: Record<string, string> = { accept: acceptFor(undefined, media) };
  for (const [name, value] of Object.entries(isObject(args.headers) ? args.headers : {})) {
    if (RESERVED_HEADER.test(name) && name.toLowerCase() !== "content-type")
      refuse(`A call cannot set the header "${name}".`);
    headers[name.toLowerCase()] = checkedHeader(name, textOf(value));
  }
  const query = Object.entries(isObject(args.query) ? args.query : {}).flatMap(([name, value]) =>
    value === undefined || value === null
      ? []
      : queryPairs(name, value, isObject(value) ? { style: "deepObject" } : {}),
  );
  const request = { method: native.toUpperCase(), url: joinUrl(base, path, query), headers };
  if (args.body === undefined) return withoutBody(request, media);
  const declared = { mediaType: headers["content-type"], encoding: { "*": { style: "deepObject" } } };
  const { contentType, body } = encodeBody(args.body, declared, undefined, declared.mediaType ? {} : media);
  return { ...request, headers: { ...headers, "content-type": contentType }, body };
}

/** The generic verbs, confined to a base URL. */
export function verbSource(api: HttpApi, base: URL): Source {
  return {
    list: async () => ({ operations: Object.entries(VERBS).map((entry) => verb(entry, base)) }),
    async probe(_reads, signal) {
      const { baseRead, probeHttp } = await import("../http/probe.ts");
      return probeHttp(api, [baseRead(base)], signal);
    },
    preview: ({ native }, args) => previewOf(requestFor(native, args, base, api.media)),
    schemas: ({ input = {} }) => ({ input, unlisted: { accept: acceptSchema() } }),
    canonical: (_operation, args) => canonical("accept" in args ? withAcceptAsHeader(args) : args, base),
    check: (_operation, args, call) => void requireWhole(args, api, call),
    parts: ({ native }, args, page) =>
      page && native === "get" ? [partAt("GET", suppliedUrl(page, base), base, args)] : undefined,
    aliases({ native }, args) {
      const path = String(args.path);
      const others = new Set([
        path.endsWith("/") ? path.slice(0, -1) : `${path}/`,
        path.replace(/;[^/]*/g, ""),
        plainPath(path.replace(/%2f/gi, "/")),
      ]);
      others.delete(path);
      return [...others].map((other) => ({ native, args: { ...args, path: other } }));
    },
    async invoke({ native }, args, call) {
      warnOfEmptyLists(Object.entries(isObject(args.query) ? args.query : {}), call);
      const routing = { base, partsAt: (method: string, url: URL) => [partAt(method, url, base, args)] };
      const request = requestFor(native, args, base, api.media);
      warnOfEmptyFields(request, args.body, call);
      return api.result(await api.send(request, call, { safe: native === "get", routing }), call);
    },
    locate(text) {
      const address = parseAddress(text);
      const under = address?.host === base.host && pathUnder(new URL(address.path, base), base);
      if (!under) return [];
      const path = under + address.url.search;
      return [{ native: address.method?.toLowerCase() ?? "get", args: { path } }];
    },
    close: () => api.client.close(),
  };
}
