import type { Scheme } from "../../auth/scheme.ts";
import { afterSuccess } from "../../core/errors.ts";
import { getField } from "../../core/fields.ts";
import { Encoded, isObject, type JsonObject } from "../../core/json.ts";
import type { Effect } from "../../core/outcome.ts";
import type { CallContext, Listing, OperationSpec, Part, Schemas, Source } from "../../core/source.ts";
import { suppliedUrl } from "../../net/client.ts";
import type { HttpRequest } from "../../net/message.ts";
import { deref, membersOf } from "../../schema/refs.ts";
import { type HttpApi, previewOf, type Routing } from "./api.ts";
import { ACCEPT, argumentsOf, isRepeated, schemasOf } from "./arguments.ts";
import { mediaTypeOf } from "./body.ts";
import { chosenBody, declaredFields } from "./body-schema.ts";
import { Addresses } from "./changing/addresses.ts";
import { changingOf } from "./changing/index.ts";
import { type Endpoint, effectOf, nameOf, type Parameter, segmentsOf, templateOf } from "./endpoint.ts";
import { argumentsIn, matchLink, matchPath, parseAddress } from "./locate.ts";
import { fieldsIn, isFile, refuseFiles, refuseNulls, warnOfEmptyFields, warnOfEmptyLists } from "./losses.ts";
import { type ConfiguredMedia, isForm, requireMediaType } from "./media.ts";
import { buildRequest } from "./request.ts";
import { Routes } from "./routes.ts";
import { presentTask } from "./tasks.ts";
import { aboutOf, refusesVersion, withVersion } from "./versions.ts";

/** What a listing holds of an endpoint: enough to find it by an address, and to resolve the rest. */
export type Route = Pick<Endpoint, "method" | "path" | "link" | "spans">;

export interface Target {
  endpoint: Endpoint;
  /** Throws when there is no usable address. */
  base(): URL;
  scheme?: Scheme;
  /** Where the address came from, when the config does not hold it. */
  suppliedBy?: URL;
}

interface Resolved extends Target {
  named: Map<string, Parameter>;
  schemas: Schemas;
}

/** A source of HTTP endpoints. Each is resolved when it is first described or called. */
export function httpSource<Detail extends Route>(
  api: HttpApi,
  list: (exact?: boolean) => Promise<Listing<Detail>>,
  resolve: (detail: Detail) => Target,
): Source<Detail> {
  let operations: OperationSpec<Detail>[] = [];
  const known = new WeakMap<OperationSpec<Detail>, Resolved>();
  const resolved = (operation: OperationSpec<Detail>): Resolved => {
    const cached = known.get(operation);
    if (cached) return cached;
    if (!operation.detail) throw new Error(`${operation.native} was listed without its route.`);
    const target = resolve(operation.detail);
    const named = argumentsOf(target.endpoint, api.configured(target.scheme));
    const fresh = { ...target, named, schemas: schemasOf(target.endpoint, named, api.authenticated) };
    known.set(operation, fresh);
    return fresh;
  };
  const requestFor = ({ endpoint, named, base }: Resolved, args: JsonObject): HttpRequest =>
    buildRequest(endpoint, named, args, base(), api.media);

  let routes = new Routes(operations, resolved);
  /** Indexed at the first write. */
  let addresses: Addresses | undefined;
  const routingFor = (operation: OperationSpec<Detail>, args: JsonObject): Routing => {
    const base = resolved(operation).base();
    return { base, partsAt: (method, url) => routes.at(method, url, base, operation, args) };
  };

  return {
    async list(exact) {
      const listing = await list(exact);
      if (listing.operations === operations) return listing;
      operations = listing.operations;
      routes = new Routes(operations, resolved);
      addresses = undefined;
      return listing;
    },
    async probe(reads, signal) {
      const { baseRead, probeHttp, probeRank } = await import("./probe.ts");
      const ranked = reads.flatMap((operation) => {
        const { detail, name = "", deprecated } = operation;
        const plain = detail?.method === "GET" && !detail.path.includes("{") && !deprecated;
        const rank = plain ? probeRank(detail.path, name, api.hasCredential) : undefined;
        return rank === undefined ? [] : { operation, rank };
      });
      const chosen = ranked
        .sort((a, b) => a.rank - b.rank)
        .slice(0, 50)
        .flatMap(({ operation }) => {
          const target = resolved(operation);
          const { scheme, suppliedBy, named } = target;
          if ([...named.values()].some(({ required }) => required)) return [];
          return {
            label: `GET ${target.endpoint.path}`,
            request: requestFor(target, {}),
            options: { scheme, suppliedBy },
          };
        });
      if (chosen.length) return probeHttp(api, chosen, signal);
      const [first] = operations;
      if (!first) return {};
      const { base, scheme, suppliedBy } = resolved(first);
      return probeHttp(api, [baseRead(base(), { scheme, suppliedBy })], signal);
    },
    schemas: (operation) => resolved(operation).schemas,
    preview: (operation, args) => previewOf(requestFor(resolved(operation), args)),
    base: (operation) => resolved(operation).base(),
    passesOn(operation, argument) {
      const { named, endpoint } = resolved(operation);
      const parameter = named.get(argument);
      // Only its schema keeps a value of several segments within its own operation's addresses.
      return parameter ? !(parameter.in === "path" && parameter.allowReserved) : argument === "body" && !!endpoint.body;
    },
    check: (operation, args, call) => void requireWhole(resolved(operation), args, api.media, call),
    parts(operation, args, page) {
      const target = resolved(operation);
      if (!page || target.endpoint.method !== "GET") return undefined;
      return routingFor(operation, args).partsAt("GET", suppliedUrl(page, target.base()));
    },
    aliases(operation, args) {
      const target = resolved(operation);
      const { method, path } = target.endpoint;
      // A rule on a repeated parameter was written for one value, so it holds for each.
      const singles = [...target.named].flatMap(([key, parameter]) =>
        Array.isArray(args[key]) && isRepeated(parameter, target.endpoint.root)
          ? args[key].map((item) => ({ native: operation.native, args: { ...args, [key]: item } }))
          : [],
      );
      if (!path.includes("{")) return singles;
      const url = buildRequest({ ...target.endpoint, body: undefined }, target.named, args, target.base()).url;
      return [...routes.aliases(method, url, target.base(), operation, args), ...singles];
    },
    changing(operation, args) {
      addresses ??= new Addresses(operations.map((each) => ({ operation: each, describe: () => resolved(each) })));
      const write = addresses.writeOf(operation, resolved(operation), args);
      return changingOf(write);
    },
    async invoke(operation, args, call) {
      const target = resolved(operation);
      const { endpoint, scheme, suppliedBy } = target;
      const inQuery = ([key]: [string, unknown]): boolean => target.named.get(key)?.in === "query";
      warnOfEmptyLists(Object.entries(args).filter(inQuery), call);
      const options = {
        safe: effectOf(endpoint.method) === "read",
        scheme,
        suppliedBy,
        routing: routingFor(operation, args),
      };
      const request = requestFor(target, args);
      warnOfEmptyFields(request, args.body, call);
      const conditional = withVersion(request, api, call);
      const response = await api.send(conditional ?? request, call, options);
      if (conditional && refusesVersion(response)) call.versionRefused?.();
      const about = aboutOf(response);
      const result = { ...(await api.result(response, call)), about };
      const { result: part, link } = endpoint;
      if (!result.value || (!part && !link)) return result;
      const whole = result.value.json;
      const { json, missing } = await call
        .compute(presentTask, whole.length, whole, part, link, args)
        .catch(afterSuccess);
      if (missing)
        call.warn(`${operation.native} gave no "${part}", which the config asks for. This is its whole answer.`);
      const value = new Encoded(json);
      return isObject(result.raw) ? { value, about, raw: { ...result.raw, value } } : { value, about };
    },
    locate: (text) => locate(text, operations, resolved),
    close: () => api.client.close(),
  };
}

/** Refuses a call whose request would not say what its arguments do. */
function requireWhole(
  { endpoint, named }: Resolved,
  args: JsonObject,
  media: ConfiguredMedia,
  call: CallContext,
): void {
  const parameters = Object.entries(args).filter(([key]) => named.has(key));
  for (const [key, value] of parameters) if (named.get(key) === ACCEPT) requireMediaType(key, value, endpoint.choices);
  refuseNulls(parameters, "a URL or a header", call);
  const fields = fieldsIn(args.body);
  if (!endpoint.body || !fields.some(([, value]) => value === null || isFile(value))) return;
  const chosen = chosenBody(endpoint.body, named, args, endpoint.root);
  const mediaType = mediaTypeOf(args.body, chosen, media) || "application/json";
  if (isForm(mediaType)) refuseNulls(fields, "a form", call);
  // A field that is declared with these keys is data, whose bytes go as base64.
  const declared = new Set(declaredFields(chosen.schema, endpoint.root).map(([name]) => name));
  const fix = "If the API takes it as data, give its content as base64 text.";
  refuseFiles(
    fields.filter(([name]) => !declared.has(name)),
    mediaType,
    fix,
  );
}

function locate<Detail extends Route>(
  text: string,
  operations: OperationSpec<Detail>[],
  resolved: (operation: OperationSpec<Detail>) => Resolved,
): Part[] {
  const address = parseAddress(text);
  if (!address) return [];
  const segments = segmentsOf(address.path);
  // The base URL's own path is known only once an operation is resolved, so any short head may be it.
  const splits = segments
    .slice(0, 6)
    .map((_, at) => [segments.slice(0, at).join("/"), segments.slice(at).join("/")] as const);
  const inApi = (operation: OperationSpec<Detail>, template: string): Map<string, string> | undefined => {
    for (const [head, rest] of [...splits, [segments.join("/"), ""] as const]) {
      const values = matchPath(template, rest, operation.detail?.spans);
      const base = values && baseOf(resolved(operation));
      const fits = head === (base?.pathname.replace(/^\/+|\/+$/g, "") ?? "");
      if (values && (address.host ? fits && base?.host === address.host : fits || !head)) return values;
    }
    return undefined;
  };
  const found = operations.flatMap((operation) => {
    const { detail, native } = operation;
    if (!detail || (address.method && address.method !== detail.method)) return [];
    const values = (detail.link && matchLink(detail.link, address)) || inApi(operation, templateOf(detail));
    if (!values) return [];
    const { named, endpoint } = resolved(operation);
    const args = argumentsIn(values, address.url.searchParams, named, endpoint.root);
    // A fixed segment beats a placeholder, and a pasted address is likelier to be read than changed.
    return [{ native, args, rank: values.size * 2 + (operation.effect === "read" ? 0 : 1) }];
  });
  return found.sort((a, b) => a.rank - b.rank).map(({ native, args }) => ({ native, args }));
}

function baseOf({ base }: Target): URL | undefined {
  try {
    return base();
  } catch {
    return undefined;
  }
}

/** Parameter names and descriptions for search, with the body's own fields. */
export function searchable({ parameters = [], body, root }: Endpoint): Record<string, string> {
  const fields = body?.schema ? membersOf(deref(body.schema, root), root).properties : {};
  const about = (text: unknown): string => (typeof text === "string" ? text.slice(0, 100) : "");
  return Object.fromEntries([
    ...parameters.map(({ name, description }) => [name, about(description)]),
    ...Object.keys(fields)
      .slice(0, 40)
      .map((name) => [name, about(getField(fields[name], "description"))]),
  ]);
}

export interface NamedEndpoint extends Endpoint {
  /** The default comes from the method and the path. */
  name?: string;
  description?: string;
  group?: string;
  effect?: Effect;
}

/** A source from a list of described endpoints under one base URL. */
export function endpointSource(
  api: HttpApi,
  baseUrl: string,
  describe: () => Promise<Omit<Listing, "operations"> & { endpoints: NamedEndpoint[] }>,
): Source<NamedEndpoint> {
  const list = async (): Promise<Listing<NamedEndpoint>> => {
    const { endpoints, ...rest } = await describe();
    const natives = endpoints.map(({ method, path }) => `${method} ${path}`);
    const operations = endpoints.map((endpoint, index) => {
      const { method, path, name = nameOf(method, path), description, group, effect = effectOf(method) } = endpoint;
      const plain = `${method} ${path}`;
      // Named endpoints may share a route, and differ in what they return.
      const native =
        endpoint.name && natives.some((other, at) => other === plain && at !== index) ? `${plain} (${name})` : plain;
      const spans = endpoint.parameters?.flatMap((each) => (each.in === "path" && each.allowReserved ? each.name : []));
      const detail = { ...endpoint, spans };
      return { native, name, description, group, effect, parameters: searchable(endpoint), detail };
    });
    return { ...rest, operations };
  };
  return { ...httpSource(api, list, (endpoint) => ({ endpoint, base: () => new URL(baseUrl) })), fixedListing: true };
}
