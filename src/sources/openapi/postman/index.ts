// A Postman collection as an OpenAPI spec. Scalar's converter makes the parameters, forms and responses of each route.
// Addresses and credentials are worked out here, since it fills an unknown host with example.com and names every key api_key.
import { convert } from "@scalar/postman-to-openapi";
import { namesCredential } from "../../../config/credentials.ts";
import { messageOf } from "../../../core/errors.ts";
import { getField } from "../../../core/fields.ts";
import { isObject, type JsonObject, stringify } from "../../../core/json.ts";
import { clip } from "../../../core/text.ts";
import { deref, listOf } from "../../../schema/refs.ts";
import { METHODS } from "../operation.ts";
import { contentOf, hasBody } from "./bodies.ts";
import { type Field, fieldsOf, type Request, requestsIn } from "./requests.ts";
import { USUAL_HEADERS } from "./usual.ts";

/** Format 2.1 lists an auth's settings as pairs, and 2.0 has an object. */
function settingOf(auth: JsonObject, name: string): unknown {
  const settings = auth[String(auth.type)];
  const pair = listOf(settings).find((each) => getField(each, "key") === name);
  return pair ? getField(pair, "value") : getField(settings, name);
}

function schemeOf({ auth, headers }: Request, warn: (problem: string) => void): JsonObject | undefined {
  const { type = "noauth" } = auth;
  if (type === "apikey")
    return { type: "apiKey", name: settingOf(auth, "key") ?? "X-API-Key", in: settingOf(auth, "in") ?? "header" };
  if (type === "basic") return { type: "http", scheme: "basic" };
  if (type === "bearer" || type === "oauth2" || type === "jwt") return { type: "http", scheme: "bearer" };
  if (type !== "noauth") warn(`Sluice cannot sign requests with Postman's "${type}" auth.`);
  const header = headers.find(
    ({ key, disabled }) => !disabled && namesCredential(key) && !/^(postman|cookie)/i.test(key),
  );
  if (!header) return undefined;
  return /^authorization$/i.test(header.key)
    ? { type: "http", scheme: "bearer" }
    : { type: "apiKey", name: header.key, in: "header" };
}

/** Each field of several requests, as the first that has it gives it. */
function merged(lists: Field[][]): Field[] {
  return lists.flat().filter(({ key }, at, all) => all.findIndex((other) => other.key === key) === at);
}

/** The query parameters that tell requests to one route apart, as `action` does in `/rpc?action=getUser`, with their values. */
function selectorsOf(requests: Request[]): Map<string, string> {
  const selectors = new Map<string, string>();
  for (const { key } of requests[0]?.query ?? []) {
    const values = requests.map(({ query }) => query.find((each) => each.key === key && !each.disabled)?.value ?? "");
    if (new Set(values).size > 1 && values.every((value) => /^[a-z][\w.:/-]*$/i.test(value)))
      selectors.set(key, requests.map(({ name }, at) => `${key}=${values[at]} for "${name}"`).join(", "));
  }
  return selectors;
}

/** A sample value says little of a parameter's type: `limit=10` and `zip=00420` are both text on the wire. */
function loosened(parameter: unknown, selectors: Map<string, string>): JsonObject {
  const { examples, ...rest } = deref(parameter, {});
  const sample = Object.values(deref(examples, {})).map((each) => getField(each, "value"))[0];
  const shown = typeof sample === "string" && sample && !sample.includes("{{") ? `For example, ${sample}` : "";
  const scalar = ["string", "number", "boolean"];
  const schema = rest.in === "query" ? { type: [...scalar, "array"] } : { type: scalar };
  const choice = rest.in === "query" && selectors.get(String(rest.name));
  if (choice) return { ...rest, schema, required: true, description: `The collection has ${choice}.` };
  return { ...rest, schema, description: [rest.description, shown].filter(Boolean).join(" ") || undefined };
}

/** The operation for the requests that share a method and a path. */
function operationOf(first: Request, requests: Request[]): JsonObject {
  const bodies = requests.filter(hasBody);
  const { mode } = bodies[0]?.body ?? {};
  const form = (mode === "formdata" || mode === "urlencoded") && {
    mode,
    [mode]: merged(bodies.map(({ body }) => fieldsOf(body[mode]))),
  };
  const query = merged(requests.map((each) => each.query));
  const header = merged(requests.map(({ headers }) => headers)).filter(({ key }) => !/^postman-token$/i.test(key));
  const url = { raw: `http://localhost${first.path.replaceAll(":", "%3A")}`, query, variable: first.variables };
  // The converter drops a method that it does not know.
  const method = METHODS.includes(first.method) && first.method !== "query" ? first.method : "post";
  const request = { method, url, header, body: form || undefined };
  const item = { name: "request", request, response: requests.flatMap(({ responses }) => responses) };
  const { paths } = convert(stringify({ info: { name: "collection", schema: "2.1" }, item: [item] }));
  const { parameters, requestBody, responses } = deref(getField(Object.values(paths ?? {})[0], method), {});
  const selectors = selectorsOf(requests);
  const content = contentOf(bodies);
  const notes = requests.map(({ name, description }, at) =>
    at ? `Also "${name}". ${description ?? ""}` : description,
  );
  const usual = first.headers.filter(({ value, disabled }) => value && !disabled && !value.includes("{{"));
  return {
    summary: first.name,
    description: notes.filter(Boolean).join("\n\n").trim() || undefined,
    tags: first.folders.slice(0, 1),
    parameters: listOf(parameters).map((parameter) => loosened(parameter, selectors)),
    requestBody: content ? { content } : requestBody,
    responses,
    [USUAL_HEADERS]: Object.fromEntries(usual.map(({ key, value }) => [key, value])),
  };
}

function groupBy(requests: Request[], keyOf: (request: Request) => string): Map<string, Request[]> {
  const groups = new Map<string, Request[]>();
  for (const request of requests) groups.set(keyOf(request), [...(groups.get(keyOf(request)) ?? []), request]);
  return groups;
}

export function specFromCollection(collection: JsonObject, warn: (problem: string) => void): JsonObject {
  const routes = groupBy(requestsIn(collection), ({ method, path }) => `${method} ${path}`);
  const firsts = [...routes.values()].flatMap((requests) => requests.slice(0, 1));
  const namesakes = groupBy(firsts, ({ name }) => name.toLowerCase());
  const paths: Record<string, JsonObject> = {};
  const securitySchemes: JsonObject = {};
  const problems = new Set<string>();
  for (const first of firsts) {
    const { method, path, name, folders, server } = first;
    const [requests, elsewhere] = [true, false].map((same) =>
      (routes.get(`${method} ${path}`) ?? []).filter((each) => (each.server === server) === same),
    );
    for (const other of elsewhere ?? [])
      problems.add(`"${other.name}" is left out, since "${name}" has the same method and path on another server.`);
    for (const [key, values] of selectorsOf(requests ?? []))
      problems.add(
        `The requests to ${method.toUpperCase()} ${path} are one operation, "${name}", with one effect, and a call must give "${key}": ${clip(values, 300)}.`,
      );
    const scheme = schemeOf(first, (problem) => problems.add(problem));
    const schemeName = Object.values(scheme ?? {}).join("-");
    if (scheme) securitySchemes[schemeName] = scheme;
    // A name such as "List" needs its folder. A dot or a slash would split a name.
    const parts = [...((namesakes.get(name.toLowerCase())?.length ?? 0) > 1 ? folders.slice(-1) : []), name];
    try {
      const operation = {
        ...operationOf(first, requests ?? []),
        operationId: /^(\w+ )?(\/|http|\{\{)/.test(name)
          ? undefined
          : parts.map((part) => part.replace(/[./]/g, " ")).join("."),
        servers: server ? [{ url: server }] : [],
        security: scheme ? [{ [schemeName]: [] }] : [],
      };
      const item = paths[path] ?? {};
      paths[path] = METHODS.includes(method)
        ? { ...item, [method]: operation }
        : { ...item, additionalOperations: { ...deref(item.additionalOperations, {}), [method]: operation } };
    } catch (error) {
      problems.add(`"${name}" is left out, since it cannot be converted: ${messageOf(error)}`);
    }
  }
  for (const problem of problems) warn(problem);
  const { name, description } = isObject(collection.info) ? collection.info : {};
  const info = { title: name, description: getField(description, "content") ?? description };
  // The result is walked and stored as plain JSON.
  return JSON.parse(stringify({ openapi: "3.1.0", info, paths, components: { securitySchemes } }));
}
