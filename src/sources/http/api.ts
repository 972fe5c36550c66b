import { type Authenticator, authenticator, registerSecrets } from "../../auth/credentials.ts";
import type { KeyPlace, Scheme } from "../../auth/scheme.ts";
import { namesCredential } from "../../config/credentials.ts";
import { afterSuccess, type SluiceError } from "../../core/errors.ts";
import { Encoded, fromBytes, type JsonObject } from "../../core/json.ts";
import type { CallContext, Part, Result, SourceContext } from "../../core/source.ts";
import { HttpClient, type SendOptions, suppliedUrl } from "../../net/client.ts";
import {
  bodyOf,
  type Credentials,
  type HttpRequest,
  type HttpResponse,
  statusError,
  withoutQuery,
} from "../../net/message.ts";
import type { ConfiguredMedia } from "./media.ts";
import { refusalError, refusalIn } from "./refusal.ts";
import { withBaseQuery } from "./request.ts";
import { type HttpOptions, tlsFilesOf } from "./settings.ts";
import { bodyTask } from "./tasks.ts";

export { httpKeys } from "./settings.ts";

const CUTS = {
  time: "was still open near the source's timeoutMs",
  size: "went over half of limits.resultMb",
  connection: "broke off",
};

/** How a source reads an address that its upstream gives. */
export interface Routing {
  base: URL;
  /** The operations that a request to it would be. */
  partsAt(method: string, url: URL): Part[];
}

export type Sending = SendOptions & { scheme?: Scheme; routing?: Routing };

/** One source's way to its upstream: the client, with the configured headers and credentials. */
export class HttpApi {
  readonly client: HttpClient;
  /** Whether the config supplies a credential. */
  readonly authenticated: boolean;
  /** For whoever builds a request. `send` does not add these headers. */
  readonly media: ConfiguredMedia;
  readonly #auth: Authenticator;
  readonly #headers: Record<string, string>;
  readonly #name: string;
  readonly #errors: HttpOptions["errors"];

  constructor({ headers, auth, timeoutMs, tls, errors }: HttpOptions, context: SourceContext) {
    const files = tlsFilesOf(tls, context.dir);
    context.uses?.([files?.ca, files?.cert, files?.key].flatMap((file) => file ?? []));
    this.client = new HttpClient({
      timeoutMs,
      tls: files,
      get maxMb() {
        return context.limits.resultMb;
      },
    });
    this.#auth = authenticator(auth, context, this.client);
    // A length that was copied from one request is wrong for any other.
    const { "content-length": _length, ...configured } = Object.fromEntries(
      Object.entries(headers).map(([name, value]) => [name.toLowerCase(), value.trim()]),
    );
    this.#headers = configured;
    this.media = { accept: configured.accept, contentType: configured["content-type"] };
    this.#name = context.name;
    this.#errors = errors;
    this.authenticated = auth !== undefined || "authorization" in this.#headers;
    registerSecrets(headers, context);
  }

  /** Whether the config sends anything that looks like a credential, in a header of any name. */
  get hasCredential(): boolean {
    return this.authenticated || Object.keys(this.#headers).some(namesCredential);
  }

  /** The error for a small response, if it is a failure. */
  failureIn(response: HttpResponse): SluiceError | undefined {
    if (response.status >= 300) return statusError(response, this.#name);
    const refusal = this.#errors !== false && refusalIn(bodyOf(response), response.body.toString(), this.#errors);
    return refusal ? refusalError(refusal, response, this.#name) : undefined;
  }

  /** The places that the config fills, which arguments may not. */
  configured(scheme?: Scheme): KeyPlace[] {
    const headers = Object.keys(this.#headers).map((name): KeyPlace => ({ in: "header", name }));
    return [...headers, this.#auth.place(scheme) ?? []].flat();
  }

  credentials(call: CallContext | undefined, scheme?: Scheme): Credentials {
    return this.withHeaders(this.#auth.credentials(call, scheme));
  }

  /** Whether a call's own header would be replaced by another value from the config. */
  replaces(name: string, value: string): boolean {
    const place = this.#auth.place(undefined);
    if (place?.in === "header" && place.name.toLowerCase() === name) return true;
    const kept = ["accept", "content-type", "cookie"].includes(name) || !Object.hasOwn(this.#headers, name);
    return !kept && this.#headers[name] !== value.trim();
  }

  withHeaders(own: Credentials, headers = this.#headers): Credentials {
    return {
      ...own,
      get: async () => {
        const credential = await own.get();
        return { ...credential, headers: { ...headers, ...credential.headers } };
      },
    };
  }

  /** Sends a request with credentials, or in its place the next page that the call follows. Any status resolves. */
  send(request: HttpRequest, call: CallContext | undefined, options: Sending = {}): Promise<HttpResponse> {
    const { scheme, routing, suppliedBy = request.url } = options;
    const url = call?.page && request.method === "GET" ? suppliedUrl(call.page, request.url) : request.url;
    const onRedirect = ({ method, url: to }: HttpRequest): void =>
      // Another origin gets no credentials, and its addresses are often signed.
      to.origin === request.url.origin
        ? call?.follow(to.href, routing?.partsAt(method, to) ?? [])
        : call?.follow(to.origin + to.pathname, []);
    const sending = {
      ...options,
      onRedirect,
      listen: routing !== undefined,
      signal: call?.signal,
      safe: options.safe && (call?.effect ?? "read") === "read",
    };
    const { accept: _accept, "content-type": _type, ...others } = this.#headers;
    if (url.origin === request.url.origin)
      return this.client.send(
        {
          ...request,
          url: call?.page && routing ? withBaseQuery(url, routing.base) : url,
          headers: { ...call?.trace, ...request.headers },
        },
        { ...sending, credentials: this.withHeaders(this.#auth.credentials(call, scheme), others) },
      );
    const bare = withoutQuery(
      url,
      this.configured(scheme).flatMap((place) => (place.in === "query" ? place.name : [])),
    );
    return this.client.send(
      { method: "GET", url: bare, headers: { accept: request.headers.accept ?? "*/*" } },
      { ...sending, suppliedBy, anonymous: true },
    );
  }

  /** The body of a success, and for `{raw: true}` the whole response. A failure throws. */
  async result(response: HttpResponse, call: CallContext): Promise<Result & { value: Encoded | undefined }> {
    const { status, body, headers, cut, url } = response;
    if (status >= 300 && status !== 304) throw statusError(response, this.#name);
    const warn = (problem: string): void => call.warn(`The answer from ${url.host}${url.pathname} ${problem}.`);
    if (cut) {
      // Little of the call's time is left for reading them.
      call.progress({ progress: body.length });
      warn(`is a stream that ${CUTS[cut]}. These are its events so far, and later ones are missing`);
    }
    if (status === 206) warn(`is only a part of the content (${headers["content-range"] ?? "206"})`);
    if (status === 207) warn("is 207 Multi-Status, so some of its items may have failed. Check each one's status");
    if (status === 304) warn("is 304 Not Modified, so it has no content");
    const { json, problem, refusal } = await call
      .compute(bodyTask, body.length, body, headers["content-type"] ?? "", this.#errors)
      .catch(afterSuccess);
    if (refusal) throw refusalError(refusal, response, this.#name);
    if (problem) warn(problem);
    const value = json === undefined ? undefined : new Encoded(json);
    return call.raw ? { value, raw: rawOf(response, value) } : { value };
  }
}

function rawOf({ status, headers, url }: HttpResponse, body: unknown): JsonObject {
  // A session cookie is a credential.
  const { "set-cookie": _cookie, ...shown } = headers;
  return { status, headers: shown, body, url: url.href };
}

/** A request as a dry run shows it. */
export function previewOf({ method, url, headers, body }: HttpRequest): JsonObject {
  return { method, url: url.href, headers, body: body instanceof Uint8Array ? fromBytes(body) : body };
}
