import { clipWhole, isTooDeep } from "../core/bounds.ts";
import { SluiceError } from "../core/errors.ts";
import { getField } from "../core/fields.ts";
import { isBytes, stringify } from "../core/json.ts";
import { readBody } from "./decode.ts";
import { adviceToWait, isRateLimit, retryAfterMs } from "./rate-limit.ts";

/** What goes with a request to its own origin only, and replaces whatever has the same name. */
export interface Credential {
  headers?: Record<string, string>;
  query?: Record<string, string>;
  cookies?: Record<string, string>;
}

export interface Credentials {
  get(): Promise<Credential>;
  /** Hears that a credential got a 401. Resolves to true when `get` now has a better one. */
  renew?(refused: Credential, response: Pick<HttpResponse, "status" | "headers">): Promise<boolean>;
  /** Hears that a request with it succeeded. */
  accepted?(credential: Credential): Promise<void>;
  /** Hears of a 401 or 403 that stands, and may throw an error that says what to do about it. */
  refused?(credential: Credential, response: Pick<HttpResponse, "status" | "headers">): Promise<void>;
}

export interface HttpRequest {
  method: string;
  url: URL;
  /** With lower-case names. */
  headers: Record<string, string>;
  body?: Uint8Array | string;
}

export interface HttpResponse {
  status: number;
  headers: Record<string, string>;
  body: Buffer;
  /** Where the response came from, after redirects and without credentials. */
  url: URL;
  /** The request was a write, which the upstream took, and then sent us here for its result. */
  afterWrite?: boolean;
  /** The body is the whole events of a stream that had not ended, and this is what stopped it. */
  cut?: "time" | "size" | "connection";
}

/** A URL without the query parameters of these names, in any letter case. The others keep their exact spelling. */
export function withoutQuery(url: URL, names: string[]): URL {
  const copy = new URL(url);
  if (names.length === 0) return copy;
  const unwanted = names.map((name) => name.toLowerCase());
  const kept = (pair: string): boolean =>
    !unwanted.includes([...new URLSearchParams(pair).keys()][0]?.toLowerCase().replace(/\[.*/, "") ?? "");
  copy.search = url.search.slice(1).split("&").filter(kept).join("&");
  return copy;
}

export function withCredential(request: HttpRequest, { headers, query = {}, cookies = {} }: Credential): HttpRequest {
  const url = withoutQuery(request.url, Object.keys(query));
  for (const [name, value] of Object.entries(query))
    url.search += `${url.search ? "&" : ""}${encodeURIComponent(name)}=${encodeURIComponent(value)}`;
  const ours = [...(headers?.cookie?.split(/;\s*/) ?? []), ...Object.entries(cookies).map((pair) => pair.join("="))];
  const theirs = (request.headers.cookie?.split(/;\s*/) ?? []).filter(
    (pair) => !ours.some((other) => other.split("=")[0] === pair.split("=")[0]),
  );
  const cookie = [...ours, ...theirs].join("; ");
  return { ...request, url, headers: { ...request.headers, ...headers, ...(cookie && { cookie }) } };
}

/** A body in JSON form: parsed JSON, text, or bytes. What is not what its type claims is kept as it came. */
export function bodyOf({ body, headers }: Pick<HttpResponse, "body" | "headers">): unknown {
  return readBody(body, headers["content-type"] ?? "").value;
}

/** Of a longer error, or one that is nested too deeply, only the start is read. */
const MAX_ERROR_BYTES = 500_000;

const CODES = {
  400: "invalid_arguments",
  404: "not_found",
  408: "timeout",
  410: "not_found",
  422: "invalid_arguments",
  502: "unavailable",
  503: "unavailable",
  504: "timeout",
} as const;

/** The error for a response that is no success. Its data holds the status and the body. */
export function statusError(response: HttpResponse, source: string): SluiceError {
  const { status, headers } = response;
  const long = response.body.length > MAX_ERROR_BYTES || isTooDeep(response.body.toString("latin1"));
  const body = long ? clipWhole(response.body.toString("utf8", 0, 20_000), 10_000) : bodyOf(response);
  const text = body === undefined || isBytes(body) ? "" : typeof body === "string" ? body : stringify(body);
  const html = /html/i.test(headers["content-type"] ?? "");
  const said = (html ? (/<title>([^<]*)/i.exec(text)?.[1] ?? "an HTML page") : text).replace(/\s+/g, " ").trim();
  const shown = clipWhole(said, 600);
  const message = `HTTP ${status}${shown ? `: ${shown}` : ""}`;
  const wait = retryAfterMs(response);
  const data = { status, body, ...(wait !== undefined && { retryAfterMs: wait }) };
  if (status === 401) {
    const expired = /expired/i.test(`${headers["www-authenticate"]} ${getField(body, "error")} ${shown}`);
    const hint = `A person must check the "auth" of the source ${source}.`;
    return new SluiceError(expired ? "auth_expired" : "auth_required", `${message}\n${hint}`, {
      data,
      answered: response.afterWrite,
    });
  }
  const code = isRateLimit(response)
    ? "rate_limited"
    : Object.entries(CODES).find(([key]) => key === String(status))?.[1];
  // A proxy that gave up does not know what the server behind it did.
  return new SluiceError(code ?? "upstream_error", message + adviceToWait(wait), {
    data,
    unanswered: !response.afterWrite && (status === 502 || status === 504),
    answered: response.afterWrite,
  });
}
