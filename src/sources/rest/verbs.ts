import { isObject, type JsonObject } from "../../core/json.ts";
import type { OperationSpec, Source } from "../../core/source.ts";
import type { HttpRequest } from "../../net/message.ts";
import { type HttpApi, planOf } from "../http/api.ts";
import { RESERVED_HEADER } from "../http/arguments.ts";
import { encodeBody } from "../http/body.ts";
import { effectOf } from "../http/endpoint.ts";
import { parseAddress } from "../http/locate.ts";
import { checkedHeader, hasDotSegment, joinUrl, refuse } from "../http/request.ts";
import { queryPairs, textOf } from "../http/styles.ts";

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

function requestFor(native: string, args: JsonObject, base: URL): HttpRequest {
  const path = String(args.path);
  const route = path.split("?")[0] ?? "";
  // Policy reads `path` as it is written, so it must have one meaning.
  if (/^[a-z][\w+.-]*:\/|^\/\/|[\\#\p{Cc}]|\s$/iu.test(route) || hasDotSegment(route))
    refuse(
      `"path" must be a plain path under ${base.origin}${base.pathname}, such as /orders/42, with no host, "#" or "..".`,
    );
  const headers: Record<string, string> = { accept: "application/json, */*;q=0.8" };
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
  if (args.body === undefined) return request;
  const declared = { mediaType: headers["content-type"], encoding: { "*": { style: "deepObject" } } };
  const { contentType, body } = encodeBody(args.body, declared, undefined);
  return { ...request, headers: { ...headers, "content-type": contentType }, body };
}

/** The generic verbs, confined to a base URL. */
export function verbSource(api: HttpApi, base: URL): Source {
  return {
    list: async () => ({ operations: Object.entries(VERBS).map((entry) => verb(entry, base)) }),
    plan: ({ native }, args) => planOf(requestFor(native, args, base)),
    invoke: async ({ native }, args, call) =>
      api.result(await api.send(requestFor(native, args, base), call, { safe: native === "get" }), call),
    locate(text) {
      const address = parseAddress(text);
      const prefix = base.pathname.replace(/\/+$/, "");
      if (address?.host !== base.host || !`${address.path}/`.startsWith(`${prefix}/`)) return [];
      const path = (address.path.slice(prefix.length) || "/") + address.url.search;
      return [{ native: address.method?.toLowerCase() ?? "get", args: { path } }];
    },
    close: () => api.client.close(),
  };
}
