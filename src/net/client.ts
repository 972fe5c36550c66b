import { afterSuccess, SluiceError } from "../core/errors.ts";
import { delay } from "../core/time.ts";
import {
  type Credential,
  type Credentials,
  type HttpRequest,
  type HttpResponse,
  withCredential,
  withoutQuery,
} from "./message.ts";
import { isRateLimit, retryAfterMs } from "./rate-limit.ts";
import { backOffMs, isPassing, mayRetry } from "./retrying.ts";
import type { TlsFiles } from "./tls.ts";
import type { Wire } from "./wire.ts";

const MAX_REDIRECTS = 5;
const PASSING_FAULTS = [408, 502, 503, 504];
const REDIRECTS = [301, 302, 303, 307, 308];

export interface SendOptions {
  /** Whether sending it twice does no harm. Only then is it retried. */
  safe?: boolean;
  /** For a POST that may be sent twice: the statuses after which it is. It is then also sent again after a lost connection. */
  retryOn?: number[];
  /** The default is the client's own time limit. */
  signal?: AbortSignal;
  credentials?: Credentials;
  /** The configured upstream that this address came from, when the config itself does not hold it. */
  suppliedBy?: URL;
  /** Refuses redirects to other origins. */
  sameOrigin?: boolean;
  maxMb?: number;
  /** Keeps the client certificate back, as is done after a redirect to another origin. */
  anonymous?: boolean;
  /** Settles for the events so far of a stream that is still open near the time limit. See `HttpResponse.cut`. */
  listen?: boolean;
  /** Hears where a redirect leads before it is followed, and may throw. */
  onRedirect?(request: HttpRequest): void;
}

export interface ClientSettings {
  readonly timeoutMs: number;
  readonly maxMb: number;
  readonly tls?: TlsFiles;
}

/** An address that an upstream gave, which must be HTTP and may not carry a login. */
export function suppliedUrl(address: string, base?: URL): URL {
  const url = URL.canParse(address, base?.href) ? new URL(address, base) : undefined;
  if (url && /^https?:$/.test(url.protocol) && !url.username && !url.password) return url;
  throw new SluiceError(
    "upstream_error",
    `The upstream points to "${address.slice(0, 200)}", which is no plain HTTP address.`,
  );
}

/**
 * Browsers answer a 301 or 302 to a POST with a GET, whose success says nothing of the write. Sending the POST again
 * could make it twice, since a 302 comes both before a write, from a login page, and after one.
 */
function redirectedPost(status: number, to: URL): SluiceError {
  const location = to.origin + to.pathname;
  const message =
    status === 301
      ? `HTTP 301: the POST was not carried out, because its address has moved to ${location}. Send it there, or have a person change the config.`
      : `HTTP 302: the POST was redirected to ${location}, which does not show whether it took effect. Check that before you send it again.`;
  return new SluiceError("upstream_error", message, { data: { status, location }, unanswered: status === 302 });
}

/** One source's HTTP client: keep-alive, proxies, certificates, limits, redirects, retries, and renewal after a 401. */
export class HttpClient {
  readonly #settings: ClientSettings;
  #wire: Promise<Wire> | undefined;

  constructor(settings: ClientSettings) {
    this.#settings = settings;
  }

  /** Resolves to the last response, whatever its status. */
  async send(request: HttpRequest, options: SendOptions = {}): Promise<HttpResponse> {
    const { safe, retryOn, credentials, signal = AbortSignal.timeout(this.#settings.timeoutMs) } = options;
    const deadline = Date.now() + this.#settings.timeoutMs;
    const listenUntil = options.listen ? deadline - Math.min(this.#settings.timeoutMs / 4, 15_000) : undefined;
    let renewed = false;
    for (let retries = 0; ; ) {
      const credential = (await credentials?.get()) ?? {};
      const backOff = backOffMs(retries);
      const mayWait = (ms: number): boolean =>
        (safe === true || retryOn !== undefined) && mayRetry(retries, ms, deadline);
      let wait = backOff;
      try {
        const response = await this.#follow(request, credential, { ...options, signal, listenUntil });
        const limited = isRateLimit(response);
        // A request that was refused at the door has done nothing, so even a write may go again.
        const atDoor =
          [401, 403].includes(response.status) &&
          !limited &&
          !response.afterWrite &&
          withoutHash(response.url) === withoutHash(request.url);
        if (response.status < 300) await credentials?.accepted?.(credential);
        if (atDoor && response.status === 401 && !renewed) {
          renewed = true;
          if (await credentials?.renew?.(credential, response)) continue;
        }
        if (atDoor) await credentials?.refused?.(credential, response);
        wait = retryAfterMs(response, limited) ?? backOff;
        if (!(limited || (retryOn ?? PASSING_FAULTS).includes(response.status)) || !mayWait(wait)) return response;
      } catch (error) {
        if (!isPassing(error) || !mayWait(wait)) throw error;
      }
      retries++;
      await delay(wait, signal);
    }
  }

  #open(): Promise<Wire> {
    // The library is heavy, and searching a source does not need it.
    this.#wire ??= import("./wire.ts").then(({ Wire }) => new Wire(this.#settings.tls));
    return this.#wire;
  }

  /** Applies the address rule to an address that someone else, such as a browser, is to open. */
  async vet(url: URL, suppliedBy: URL): Promise<void> {
    await (await this.#open()).vet(url, suppliedBy);
  }

  /** One exchange whose response is a stream, with no time limit but its signal's. A `SluiceError` means that nothing was sent. */
  async fetch(url: URL, init: RequestInit, anonymous = false): Promise<Response> {
    return (await this.#open()).fetch(url, init, anonymous);
  }

  async #follow(
    first: HttpRequest,
    credential: Credential,
    options: SendOptions & { signal: AbortSignal; listenUntil?: number },
  ): Promise<HttpResponse> {
    const wire = await this.#open();
    const { maxMb = this.#settings.maxMb, signal, listenUntil } = options;
    let request = first;
    let away = false;
    // A write that is answered with 303, a place to read its result, has been made.
    let afterWrite = false;
    try {
      for (let hops = 0; hops <= MAX_REDIRECTS; hops++) {
        const sent = away ? request : withCredential(request, credential);
        const suppliedBy = options.suppliedBy ?? (away ? first.url : undefined);
        const anonymous = away || options.anonymous;
        const response = await wire.exchange(sent, { signal, maxMb, suppliedBy, anonymous, listenUntil });
        const { status, headers } = response;
        if (!REDIRECTS.includes(status) || !headers.location) return { ...response, url: request.url, afterWrite };
        const { method, body } = request;
        const asGet = method !== "HEAD" && status === 303;
        afterWrite ||= asGet && method !== "GET";
        const url = withoutQuery(suppliedUrl(headers.location, request.url), Object.keys(credential.query ?? {}));
        if (status < 303 && method === "POST" && !options.safe) throw redirectedPost(status, url);
        away ||= url.origin !== first.url.origin;
        if (away && (options.sameOrigin || !(asGet || method === "GET" || method === "HEAD")))
          throw new SluiceError(
            "upstream_error",
            `${first.url.host} redirects to ${url.origin}, where this request may not follow. If it has moved, a person can change the config.`,
            { data: { status } },
          );
        const kept = Object.entries(request.headers).filter(([name]) =>
          away ? name === "accept" : !(asGet && name === "content-type"),
        );
        request = {
          url,
          headers: Object.fromEntries(kept),
          method: asGet ? "GET" : method,
          body: asGet || away ? undefined : body,
        };
        options.onRedirect?.(request);
      }
      throw new SluiceError("upstream_error", `${first.url.host} redirected more than ${MAX_REDIRECTS} times.`);
    } catch (error) {
      return afterWrite ? afterSuccess(error) : Promise.reject(error);
    }
  }

  async close(): Promise<void> {
    await (await this.#wire)?.close();
  }
}

function withoutHash({ origin, pathname, search }: URL): string {
  return origin + pathname + search;
}
