// Reads a Postman collection of format 2.0 or 2.1 into a flat list of requests, each in one form.
import { namesCredential } from "../../../config/credentials.ts";
import { getField } from "../../../core/fields.ts";
import { isObject, type JsonObject } from "../../../core/json.ts";
import { percentDecode } from "../../../core/percent.ts";
import { listOf } from "../../../schema/refs.ts";

const VARIABLE = /\{\{\s*([^{}]{1,200}?)\s*\}\}/g;
/** A variable in a path that is part of the API's address. Any other is an argument. */
const PART_OF_ADDRESS = /version|base|prefix|root|^ver$|^api|path$/i;
const MAX_FOLDER_DEPTH = 50;

export interface Field {
  key: string;
  value: string;
  description?: string;
  disabled?: boolean;
  type?: string;
}

export interface Request {
  name: string;
  folders: string[];
  description?: string;
  method: string;
  /** With `{name}` for each variable that the collection gives no value. */
  server: string;
  /** With `{name}` for each argument. */
  path: string;
  variables: Field[];
  query: Field[];
  headers: Field[];
  body: JsonObject;
  /** Its own, or that of the nearest folder. */
  auth: JsonObject;
  responses: unknown[];
}

const objectOf = (value: unknown): JsonObject => (isObject(value) ? value : {});
const textOf = (value: unknown): string => (/^(string|number|boolean)$/.test(typeof value) ? String(value) : "");
const descriptionOf = ({ description }: JsonObject): string | undefined =>
  textOf(description) || textOf(getField(description, "content")) || undefined;

/** Collections often hold real credentials, which must not become samples that a model reads. */
export function fieldsOf(list: unknown): Field[] {
  return listOf(list)
    .map(objectOf)
    .flatMap((field) => {
      const key = textOf(field.key ?? field.id);
      const value = namesCredential(key) ? "" : textOf(field.value);
      const type = textOf(field.type) || undefined;
      return key ? { key, value, description: descriptionOf(field), disabled: field.disabled === true, type } : [];
    });
}

function pairsIn(text: string, between: RegExp, within: string): JsonObject[] {
  return text.split(between).map((pair) => {
    const [key = "", ...value] = pair.split(within);
    return { key: percentDecode(key.trim()), value: percentDecode(value.join(within).trim()) };
  });
}

/** Postman sends an address's parts where it has them, and `raw` only shows them. */
function addressOf(url: unknown): string {
  if (!isObject(url)) return textOf(url);
  const joined = (parts: unknown, mark: string): string =>
    [parts]
      .flat()
      .map((part) => textOf(isObject(part) ? part.value : part))
      .join(mark);
  const host = joined(url.host, ".");
  if (!host) return textOf(url.raw);
  const [protocol, port] = [textOf(url.protocol), textOf(url.port)];
  return `${protocol && `${protocol}://`}${host}${port && `:${port}`}/${joined(url.path, "/").replace(/^\//, "")}`;
}

function filled(text: string, values: Map<string, string>, depth = 0): string {
  return text.replace(VARIABLE, (whole, name: string) => {
    const value = values.get(name);
    return value && depth < 5 ? filled(value, values, depth + 1) : whole;
  });
}

function serverOf(host: string, values: Map<string, string>): string {
  const server = filled(host, values).replace(VARIABLE, "{$1}").replace(/\/+$/, "");
  if (!server || /^(\w+:\/\/|\{[^}]*\}(:\/\/|$))/.test(server)) return server;
  return `${/^(localhost|[\d.]+)([:/]|$)/.test(server) ? "http" : "https"}://${server}`;
}

function requestOf(item: JsonObject, folders: string[], inherited: JsonObject, values: Map<string, string>): Request {
  const request = isObject(item.request) ? item.request : { url: item.request };
  const { url, header } = request;
  const [, host = "", route = "", search = ""] =
    /^((?:[^/?#]*:\/\/)?[^/?#]*)([^?#]*)(?:\?([^#]*))?/.exec(addressOf(url).trim()) ?? [];
  const path = route
    .replace(VARIABLE, (whole, name: string) => (PART_OF_ADDRESS.test(name) ? filled(whole, values) : whole))
    .replace(VARIABLE, "{$1}")
    .replace(/(?<=\/):([\w-]+)/g, "{$1}");
  const headers = fieldsOf(typeof header === "string" ? pairsIn(header, /\r?\n/, ":") : header);
  return {
    name: textOf(item.name),
    folders,
    description: descriptionOf(request) ?? descriptionOf(item),
    method: (textOf(request.method) || "GET").toLowerCase(),
    server: serverOf(host, values),
    path: `/${path}`.replace(/\/{2,}/g, "/"),
    variables: fieldsOf(getField(url, "variable")),
    query: fieldsOf(getField(url, "query") ?? pairsIn(search, /&/, "=")),
    headers: headers.map((field) => ({ ...field, value: filled(field.value, values) })),
    body: objectOf(request.body),
    auth: authOf(request, inherited),
    // The converter prints a complaint about a body under a status that has none.
    responses: listOf(item.response)
      .filter(isObject)
      .map((response) => (/^(1..|20[45]|304)$/.test(String(response.code)) ? { code: response.code } : response)),
  };
}

function authOf({ auth }: JsonObject, inherited: JsonObject): JsonObject {
  return isObject(auth) && auth.type !== "inherit" ? auth : inherited;
}

export function requestsIn(collection: JsonObject): Request[] {
  const visit = (group: JsonObject, folders: string[], auth: JsonObject, outer: Map<string, string>): Request[] => {
    const own = fieldsOf(group.variable).filter(({ disabled }) => !disabled);
    const values = new Map([...outer, ...own.map(({ key, value }): [string, string] => [key, value])]);
    return listOf(folders.length < MAX_FOLDER_DEPTH ? group.item : [])
      .map(objectOf)
      .flatMap((item) => {
        if (Array.isArray(item.item)) return visit(item, [...folders, textOf(item.name)], authOf(item, auth), values);
        return item.request ? requestOf(item, folders, auth, values) : [];
      });
  };
  return visit(collection, [], authOf(collection, {}), new Map());
}
