import type { JsonObject } from "../../core/json.ts";
import { camelCase } from "../../core/names.ts";
import type { Effect } from "../../core/outcome.ts";
import type { Schema } from "../../core/source.ts";

/** How a value is written into a URL, a header or a form, in OpenAPI's terms. */
export interface Encoding {
  style?: string;
  explode?: boolean;
  allowReserved?: boolean;
  /** The value is written whole in this media type, and has no style. */
  contentType?: string;
}

export interface Parameter extends Encoding {
  name: string;
  /** `querystring` is one object that stands for the whole query. */
  in: "path" | "query" | "querystring" | "header" | "cookie";
  required?: boolean;
  description?: string;
  schema?: Schema;
  examples?: unknown[];
}

export interface Body {
  /** The default is JSON. */
  mediaType?: string;
  required?: boolean;
  description?: string;
  schema?: Schema;
  examples?: unknown[];
  /** For the fields of a form. */
  encoding?: Record<string, Encoding>;
  /** The other media types that the endpoint takes, best first. */
  others?: Body[];
}

/** One HTTP operation, wherever its description came from. */
export interface Endpoint {
  /** In capitals. */
  method: string;
  /** With `{name}` for each path parameter. Those that `parameters` leaves out are strings or numbers. */
  path: string;
  parameters?: Parameter[];
  /** The placeholders whose values may be several segments, where the path does not show that by `{+name}`. */
  spans?: string[];
  body?: Body;
  /** The schema of the whole response. */
  output?: Schema;
  /** The statuses of success that its spec declares. */
  statuses?: string[];
  accept?: string;
  /** The media types of the response, where there is a choice worth showing. */
  choices?: string[];
  /** The dotted part of the response to return. */
  result?: string;
  /** The address of the same thing in the vendor's UI, with `{name}` for arguments or fields of the result. */
  link?: string;
  /** What `$ref`s in its schemas point into. */
  root?: JsonObject;
}

export const PLACEHOLDER = /\{([^{}]+)\}/g;

export function placeholdersOf(template: string): string[] {
  return [...template.matchAll(PLACEHOLDER)].map(([, name = ""]) => name);
}

/** A placeholder's name, without the marks of `{+name}`, `{name*}` and `{name=shelves/*}`. */
export const bareName = (placeholder: string): string => placeholder.replace(/^\+|=.*|[+*]$/g, "");

/** Whether a placeholder's marks say that its value may be several segments. */
export const isSpan = (placeholder: string): boolean =>
  placeholder !== bareName(placeholder) && !placeholder.endsWith("=*");

/** The values that `{name=shelves/*}` takes. In Google's HTTP rules, `*` is one segment and `**` is the rest. */
export function patternOf(placeholder: string): string | undefined {
  const [, template = ""] = placeholder.split("=");
  if (/^\**$/.test(template)) return undefined;
  const escaped = template.replace(/[^\w/*-]/g, "\\$&");
  return `^${escaped.replace(/\*\*?/g, (stars) => (stars === "*" ? "[^/]+" : ".+"))}$`;
}

/** A path as a route. Specs tell operations on one path apart by a query or a fragment. */
export const templateOf = ({ path }: Pick<Endpoint, "path">): string =>
  path
    .replace(/[?#].*/, "")
    .replace(/\{([^{}=]+=[^{}]*)\}/g, (_all, name: string) => `{${isSpan(name) ? "+" : ""}${bareName(name)}}`);

export const segmentsOf = (path: string): string[] => path.split("/").filter(Boolean);

export function effectOf(method: string): Effect {
  return method === "GET" || method === "HEAD" ? "read" : method === "DELETE" ? "destructive" : "write";
}

/** The name of an endpoint that has none: `GET /pets/{id}` is `getPetsById`. */
export function nameOf(method: string, path: string): string {
  return camelCase(`${method.toLowerCase()} ${path.replace(PLACEHOLDER, " by $1 ")}`);
}
