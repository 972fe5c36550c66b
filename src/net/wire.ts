import { lookup } from "node:dns/promises";
import { setMaxListeners } from "node:events";
import type { LookupFunction } from "node:net";
import type { SecureContext } from "node:tls";
import { Agent, buildConnector, type Dispatcher, fetch, Pool, ProxyAgent, request as send } from "undici";
import { messageOf, SluiceError, systemCode } from "../core/errors.ts";
import { version } from "../system/package.ts";
import { mayLead, proxyFor, type Zone, zoneOf } from "./address.ts";
import { certificateRefusal, connectFailure, proxyRefusal } from "./failures.ts";
import type { HttpRequest, HttpResponse } from "./message.ts";
import { receive } from "./receive.ts";
import { secureContextOf, type TlsFiles } from "./tls.ts";

export const NEVER_LEFT =
  /^(ECONNREFUSED|ENOTFOUND|EAI_AGAIN|E\w+UNREACH|UND_ERR_CONNECT_TIMEOUT|ERR_SSL.*|.*CERT.*|UNABLE_TO.*)$/;
const USUAL_HEADERS = { "user-agent": `sluice/${version()}`, "accept-encoding": "gzip, br" };

/** undici's type lists the common methods, but it sends any token. */
function isMethod(method: string): method is Dispatcher.HttpMethod {
  return /^[\w-]+$/.test(method);
}

async function zonesOf(host: string): Promise<Zone[]> {
  const known = zoneOf(host);
  if (known) return [known];
  const found = await lookup(host, { all: true }).catch(() => []);
  return found.map(({ address }) => zoneOf(address) ?? "public");
}

function assertMayLead(from: Zone, host: string, zones: Zone[]): void {
  const barred = zones.find((zone) => !mayLead(from, zone));
  if (barred)
    throw new SluiceError(
      "denied",
      `A ${from} upstream points to ${host}, which is a ${barred} address. If that is meant, a person can put the address in the config.`,
    );
}

/** Judges the very addresses that the socket will use, so that a name cannot answer differently a second time. */
function guardedLookup(from: Zone): LookupFunction {
  return (host, options, done) => {
    lookup(host, { ...options, all: true })
      .then((found) => {
        assertMayLead(
          from,
          host,
          found.map(({ address }) => zoneOf(address) ?? "public"),
        );
        return found;
      })
      .then(
        (found) => (options.all ? done(null, found) : done(null, found[0]?.address ?? "", found[0]?.family)),
        (error) => done(error, ""),
      );
  };
}

/** Time limits come from each request's signal. */
const LIMITS = { headersTimeout: 0, bodyTimeout: 0, maxHeaderSize: 65_536 };

/** Whatever fails in here has sent no request, and gets its name. */
function naming(connect: buildConnector.connector, host: string | undefined, proxy?: URL): buildConnector.connector {
  return (options, done) => {
    let settled = false;
    connect(options, (...outcome) => {
      // After a proxy's refusal, undici answers a second time.
      if (settled) return;
      settled = true;
      if (outcome[0]) return done(connectFailure(outcome[0], host, proxy), null);
      const [, socket] = outcome;
      // undici would report only the close that follows the server's alert.
      socket.once("error", (error) => {
        const refusal = certificateRefusal(systemCode(error) ?? "", host ?? "The proxy");
        if (refusal) socket.destroy(Object.assign(refusal, { cause: error }));
      });
      done(null, socket);
    });
  };
}

function directAgent(from: Zone | undefined, secureContext: SecureContext | undefined): Dispatcher {
  const connect = buildConnector({ secureContext, ...(from && { lookup: guardedLookup(from) }) });
  return new Agent({
    factory: (origin) => new Pool(origin, { ...LIMITS, connect: naming(connect, new URL(origin).host) }),
  });
}

function proxyAgent(address: string, secureContext: SecureContext | undefined, ofProxy: SecureContext | undefined) {
  const proxy = URL.canParse(address) ? new URL(address) : undefined;
  if (!proxy || !/^https?:$/.test(proxy.protocol))
    throw new SluiceError(
      "config",
      "The proxy in HTTPS_PROXY, HTTP_PROXY or ALL_PROXY must be an http:// or https:// address. SOCKS is not supported. Nothing was sent.",
    );
  const factory = (origin: string | URL, { connect }: Pool.Options): Dispatcher => {
    const { host } = new URL(origin);
    const named = typeof connect === "function" && naming(connect, host === proxy.host ? undefined : host, proxy);
    return new Pool(origin, { ...LIMITS, connect: named || connect });
  };
  const tls = { requestTls: secureContext && { secureContext }, proxyTls: ofProxy && { secureContext: ofProxy } };
  return new ProxyAgent({ ...tls, uri: address, proxyTunnel: false, factory, clientFactory: factory });
}

/** `fetch` stays on a signal until the next full collection, and warns of each request once a session's has 1,500. */
function linkedTo(shared: AbortSignal | null | undefined): { signal: AbortSignal; unlink(): void } {
  const own = new AbortController();
  const abort = (): void => own.abort(shared?.reason);
  if (shared?.aborted) abort();
  if (shared) setMaxListeners(0, shared);
  shared?.addEventListener("abort", abort);
  return { signal: own.signal, unlink: () => shared?.removeEventListener("abort", abort) };
}

export interface Exchange {
  signal: AbortSignal;
  maxMb: number;
  suppliedBy?: URL;
  /** Keeps the client certificate back. */
  anonymous?: boolean;
  listenUntil?: number;
}

/** Single exchanges over pooled connections. */
export class Wire {
  readonly #agents = new Map<string, Dispatcher>();
  readonly #zones = new Map<string, Promise<Zone>>();
  readonly #tls: TlsFiles | undefined;

  constructor(tls?: TlsFiles) {
    this.#tls = tls;
  }

  async agentFor(url: URL, suppliedBy: URL | undefined, anonymous = false): Promise<Dispatcher> {
    const proxy = proxyFor(url, process.env);
    const from = suppliedBy && (await this.#zoneOf(suppliedBy.hostname));
    // A socket looks up neither an IP address nor, behind a proxy, the target's name.
    if (from && (proxy || zoneOf(url.hostname))) assertMayLead(from, url.hostname, await zonesOf(url.hostname));
    const key = `${anonymous} ${proxy ?? from}`;
    const known = this.#agents.get(key);
    if (known) return known;
    const tls = this.#tls;
    const context = tls && (await secureContextOf(anonymous ? { ca: tls.ca } : tls));
    const ofProxy = tls?.ca && proxy?.startsWith("https:") ? await secureContextOf({ ca: tls.ca }) : undefined;
    const agent = this.#agents.get(key) ?? (proxy ? proxyAgent(proxy, context, ofProxy) : directAgent(from, context));
    this.#agents.set(key, agent);
    return agent;
  }

  async vet(url: URL, suppliedBy: URL): Promise<void> {
    assertMayLead(await this.#zoneOf(suppliedBy.hostname), url.hostname, await zonesOf(url.hostname));
  }

  /** A host counts as public unless all of its addresses are not. */
  #zoneOf(host: string): Promise<Zone> {
    const zone =
      this.#zones.get(host) ??
      zonesOf(host).then((zones) => (zones.includes("public") ? "public" : (zones[0] ?? "public")));
    this.#zones.set(host, zone);
    return zone;
  }

  async exchange(request: HttpRequest, options: Exchange): Promise<HttpResponse> {
    const { signal, maxMb, suppliedBy, anonymous } = options;
    const { method, url, body } = request;
    const maxBytes = Math.floor(maxMb * 2 ** 20);
    let status = 0;
    // Once a status has come, it says what became of the request, whatever happens to the body.
    const fate = () => ({
      answered: status >= 200 && status < 300,
      unanswered: [0, 502, 504].includes(status) || (status >= 300 && status < 400),
    });
    const tooLarge = (): SluiceError =>
      new SluiceError(
        "limit_exceeded",
        `${url.host} sent more than the limit of ${maxMb} MB. Ask for less at once.`,
        fate(),
      );
    try {
      if (!isMethod(method)) throw new SluiceError("config", `"${method}" is no HTTP method.`);
      const dispatcher = await this.agentFor(url, suppliedBy, anonymous);
      const response = await send(url, {
        dispatcher,
        signal,
        method,
        body,
        headers: { ...USUAL_HEADERS, ...request.headers },
      });
      status = response.statusCode;
      const headers = Object.fromEntries(
        Object.entries(response.headers).map(([name, value = ""]) => [name, [value].flat().join(", ")]),
      );
      const listenUntil = status < 300 ? options.listenUntil : undefined;
      return { status, headers, url, ...(await receive(response.body, headers, { maxBytes, tooLarge, listenUntil })) };
    } catch (error) {
      if (error instanceof SluiceError) throw error;
      if (signal.aborted) throw new SluiceError("timeout", `${url.host} did not answer in time.`, fate());
      const code = systemCode(error) ?? messageOf(error);
      if (code === "ERR_BUFFER_TOO_LARGE") throw tooLarge();
      const proxy = proxyFor(url, process.env);
      if (proxy && messageOf(error).includes("(407)")) throw proxyRefusal(407, new URL(proxy), url.host);
      if (code === "UND_ERR_INVALID_ARG")
        throw new SluiceError("invalid_arguments", `Cannot make the request: ${messageOf(error)}. Nothing was sent.`);
      if (status && /^(Z_|ERR__)|unasked$/.test(code))
        throw new SluiceError("upstream_error", `The answer of ${url.host} cannot be unpacked (${code}).`, fate());
      const hint = this.#tls?.cert && !status ? " It may have refused the client certificate." : "";
      throw new SluiceError("unavailable", `The connection to ${url.host} broke (${code}).${hint}`, fate());
    }
  }

  /** Node's own `fetch` gives up after five minutes of silence, and later versions of it refuse this library's agents. */
  async fetch(url: URL, { method, headers, body, signal: shared }: RequestInit, anonymous: boolean): Promise<Response> {
    const dispatcher = await this.agentFor(url, undefined, anonymous);
    const sent = { ...USUAL_HEADERS, ...Object.fromEntries(new Headers(headers)) };
    const text = typeof body === "string" ? body : undefined;
    const { signal, unlink } = linkedTo(shared);
    const response = await fetch(url, {
      dispatcher,
      method,
      headers: sent,
      body: text,
      signal,
      redirect: "manual",
    }).catch((error: unknown) => {
      unlink();
      const cause = error instanceof Error ? error.cause : undefined;
      const proxy = proxyFor(url, process.env);
      if (proxy && messageOf(cause).includes("(407)")) throw proxyRefusal(407, new URL(proxy), url.host);
      throw cause instanceof SluiceError ? cause : (certificateRefusal(systemCode(cause) ?? "", url.host) ?? error);
    });
    const { status, statusText } = response;
    const reader = response.body?.getReader();
    if (reader) reader.closed.then(unlink, unlink);
    else unlink();
    const stream =
      reader &&
      new ReadableStream({
        async pull(out) {
          const { done, value } = await reader.read();
          if (done) out.close();
          else out.enqueue(value);
        },
        cancel: (reason) => reader.cancel(reason),
      });
    return new Response(stream, { status, statusText, headers: [...response.headers] });
  }

  async close(): Promise<void> {
    await Promise.all([...this.#agents.values()].map((agent) => agent.destroy()));
    this.#agents.clear();
  }
}
