// Requests to an OAuth issuer, for people's logins and for client credentials.
import { SluiceError } from "../core/errors.ts";
import { isObject, type JsonObject } from "../core/json.ts";
import { clip } from "../core/text.ts";
import type { HttpClient } from "../net/client.ts";
import { bodyOf, type HttpResponse } from "../net/message.ts";
import { endsLogin, settingFor } from "./providers.ts";

const PASSING = /^(server_error|temporarily_unavailable|ratelimited|internal_error|service_unavailable)$/;

export interface Endpoint {
  url: string;
  /** The address that it came from, when the config does not hold it. */
  suppliedBy?: string;
}

/** Sluice as one issuer knows it. */
export interface OAuthClient {
  id: string;
  secret?: string;
  method: string;
}

export interface Tokens {
  access: string;
  refresh?: string;
  expires?: number;
  /** A little before that, so that a token does not end on its way. */
  renewAt?: number;
}

/** The issuer said no. `reason` is OAuth's error code. */
export class Refusal extends SluiceError {
  readonly reason: string;
  /** As the response to a refresh: only a new login helps. */
  readonly final: boolean;
  /** Absent when the refusal came through the browser. */
  readonly response: HttpResponse | undefined;

  constructor(host: string, reason: string, description: unknown, response?: HttpResponse) {
    const detail = typeof description === "string" && description ? ` (${description})` : "";
    super("auth_required", `${host} refused the login: ${clip(reason + detail, 300)}.${settingFor(reason + detail)}`);
    this.reason = reason;
    this.response = response;
    this.final = endsLogin(reason, detail);
  }
}

/** Codes and refresh tokens work once, so only a request for client credentials is `repeatable`. */
export async function post(
  http: HttpClient,
  { url, suppliedBy }: Endpoint,
  headers: Record<string, string>,
  body: string,
  repeatable = false,
): Promise<JsonObject> {
  const cannot = repeatable ? "Cannot get a token." : "Cannot log in.";
  const response = await http
    .send(
      { method: "POST", url: new URL(url), headers: { accept: "application/json", ...headers }, body },
      { safe: repeatable, sameOrigin: true, suppliedBy: suppliedBy ? new URL(suppliedBy) : undefined },
    )
    .catch((error: unknown) => {
      // Whatever became of this request, the call that needed it has not left.
      throw error instanceof SluiceError ? new SluiceError(error.code, `${cannot} ${error.message}`) : error;
    });
  const { status } = response;
  const given = bodyOf(response);
  // GitHub answers with a form when a proxy drops the Accept header.
  const reply = isObject(given)
    ? given
    : Object.fromEntries(new URLSearchParams(typeof given === "string" ? given : ""));
  // GitHub and Slack send their errors with status 200.
  if (status < 300 && !reply.error) return reply;
  const reason = String(reply.error || `HTTP ${status}`);
  if (status >= 500 || status === 429 || PASSING.test(reason))
    throw new SluiceError(
      repeatable && status === 429 ? "rate_limited" : "unavailable",
      `${cannot} ${response.url.host} answered ${clip(reason, 100)}. Try again.`,
    );
  throw new Refusal(response.url.host, reason, reply.error_description, response);
}

/** A form, with the client's own credentials where its method puts them. */
export function postForm(
  http: HttpClient,
  endpoint: Endpoint,
  { id, secret, method }: OAuthClient,
  fields: Record<string, string | undefined>,
): Promise<JsonObject> {
  const basic = secret !== undefined && method === "client_secret_basic";
  const own = basic ? {} : { client_id: id, client_secret: method === "none" ? undefined : secret };
  const form = Object.entries({ ...fields, ...own }).flatMap(([name, value]) => (value ? [[name, value]] : []));
  const headers = {
    "content-type": "application/x-www-form-urlencoded",
    ...(basic && { authorization: `Basic ${btoa(`${encodeURIComponent(id)}:${encodeURIComponent(secret)}`)}` }),
  };
  return post(
    http,
    endpoint,
    headers,
    new URLSearchParams(form).toString(),
    fields.grant_type === "client_credentials",
  );
}

export async function requestTokens(...request: Parameters<typeof postForm>): Promise<Tokens> {
  const reply = await postForm(...request);
  // Slack puts a person's token one level down.
  const given = !reply.access_token && isObject(reply.authed_user) ? reply.authed_user : reply;
  const { access_token: access, refresh_token: refresh, expires_in: seconds } = given;
  if (typeof access !== "string" || !/^[!-~]+$/.test(access))
    throw new SluiceError("upstream_error", `${new URL(request[1].url).host} answered without a usable access token.`);
  const lifeMs = Number(seconds) * 1000;
  const expires = lifeMs > 0 ? Date.now() + lifeMs : undefined;
  return {
    access,
    refresh: typeof refresh === "string" && refresh ? refresh : undefined,
    expires,
    renewAt: expires && expires - Math.min(30_000, lifeMs / 4),
  };
}
