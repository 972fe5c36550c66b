import { createHash, randomBytes } from "node:crypto";
import { SluiceError } from "../../core/errors.ts";
import { delay } from "../../core/time.ts";
import { zoneOf } from "../../net/address.ts";
import type { HttpClient } from "../../net/client.ts";
import { version } from "../../system/package.ts";
import { isEntra, isGoogle, isStated } from "../providers.ts";
import {
  type Endpoint,
  type OAuthClient,
  post,
  postForm,
  Refusal,
  requestTokens,
  type Tokens,
} from "../token-client.ts";
import { type Issuer, supplied } from "./discovery.ts";
import type { Target } from "./target.ts";

const DEVICE_GRANT = "urn:ietf:params:oauth:grant-type:device_code";

/** A login that is about to be asked for. */
export interface LoginRequest {
  issuer: Issuer;
  client: OAuthClient;
  scopes: string[];
}

/** A login that waits for the browser to come back. It is plain JSON, so that any node can finish it. */
export interface Pending extends LoginRequest {
  url: string;
  state: string;
  verifier: string;
  redirectUrl: string;
}

/** The configured client, else a metadata document, else a new registration. No `redirectUrl` means the device flow. */
export async function clientFor(
  http: HttpClient,
  { auth, source }: Target,
  { metadata, registration, device }: Issuer,
  scopes: string[],
  redirectUrl: string | undefined,
): Promise<OAuthClient> {
  if (!redirectUrl && !device)
    throw new SluiceError("usage", `The issuer of ${source} has no device codes. Leave out --device.`);
  const methods = metadata?.token_endpoint_auth_methods_supported ?? ["client_secret_basic"];
  const withSecret = ["client_secret_basic", "client_secret_post"].find((method) => methods.includes(method));
  if (auth.clientId) {
    const method = auth.clientSecret ? (auth.clientAuth ? `client_secret_${auth.clientAuth}` : withSecret) : "none";
    return { id: auth.clientId, secret: auth.clientSecret, method: method ?? "client_secret_post" };
  }
  if (auth.clientMetadataUrl && metadata?.client_id_metadata_document_supported)
    return { id: auth.clientMetadataUrl, method: "none" };
  if (!registration)
    throw new SluiceError(
      "config",
      `The issuer of ${source} does not register clients by itself. Register one there${redirectUrl ? `, with the redirect address ${redirectUrl}` : ""}, and give the source "auth": {"type": "oauth", "clientId": "…"}.`,
    );
  const refreshes = metadata?.grant_types_supported?.includes("refresh_token") ?? true;
  const wanted = {
    client_name: "Sluice",
    software_version: version(),
    application_type: redirectUrl && zoneOf(new URL(redirectUrl).hostname) !== "loopback" ? "web" : "native",
    redirect_uris: redirectUrl ? [redirectUrl] : [],
    response_types: redirectUrl ? ["code"] : [],
    grant_types: [redirectUrl ? "authorization_code" : DEVICE_GRANT, ...(refreshes ? ["refresh_token"] : [])],
    token_endpoint_auth_method: methods.includes("none") ? "none" : (withSecret ?? "none"),
    scope: scopes.join(" ") || undefined,
  };
  const made = await post(http, registration, { "content-type": "application/json" }, JSON.stringify(wanted));
  if (typeof made.client_id !== "string")
    throw new SluiceError("upstream_error", `The issuer of ${source} registered a client without an id.`);
  return {
    id: made.client_id,
    secret: typeof made.client_secret === "string" ? made.client_secret : undefined,
    method: String(made.token_endpoint_auth_method ?? wanted.token_endpoint_auth_method),
  };
}

/** The address rule also holds for where we send a person's browser. */
async function forBrowser(http: HttpClient, { url, suppliedBy }: Endpoint): Promise<URL> {
  if (suppliedBy) await http.vet(new URL(url), new URL(suppliedBy));
  return new URL(url);
}

/** Starts the authorization code flow, with PKCE. */
export async function authorize(
  http: HttpClient,
  target: Target,
  request: LoginRequest,
  redirectUrl: string,
): Promise<Pending> {
  const { issuer, client, scopes } = request;
  if (!issuer.authorization)
    throw new SluiceError("config", `The "auth" of ${target.source} needs an "authorizationUrl". Or try --device.`);
  if (issuer.metadata?.code_challenge_methods_supported?.includes("S256") === false)
    throw new SluiceError("denied", `The issuer of ${target.source} lacks PKCE with S256, which OAuth 2.1 requires.`);
  const [state, verifier] = [randomBytes(24).toString("base64url"), randomBytes(32).toString("base64url")];
  const url = await forBrowser(http, issuer.authorization);
  const query = {
    // OpenID Connect ignores offline_access without it. Entra ID does not, and would send the person to an administrator.
    prompt: scopes.includes("offline_access") && !isEntra(issuer.metadata, issuer.token.url) ? "consent" : undefined,
    // Google gives a refresh token only for these.
    ...(isGoogle(url, scopes) && { access_type: "offline", prompt: "consent" }),
    ...target.auth.params,
    response_type: "code",
    client_id: client.id,
    redirect_uri: redirectUrl,
    state,
    code_challenge: createHash("sha256").update(verifier).digest("base64url"),
    code_challenge_method: "S256",
    scope: scopes.join(" "),
    resource: issuer.resource,
  };
  for (const [name, value] of Object.entries(query)) if (value) url.searchParams.set(name, value);
  return { ...request, url: url.href, state, verifier, redirectUrl };
}

/** Trades the code that the browser brought back. Whoever calls this has matched `state`. */
export async function redeem(http: HttpClient, pending: Pending, response: URLSearchParams): Promise<Tokens> {
  const { metadata, token, resource } = pending.issuer;
  const [iss, code] = [response.get("iss"), response.get("code")];
  // RFC 9207. Until this holds, not even the response's error text is believed.
  if (
    metadata &&
    (iss === null ? metadata.authorization_response_iss_parameter_supported : !isStated(iss, metadata.issuer))
  )
    throw new SluiceError("denied", `The answer to the login does not name ${metadata.issuer} as its issuer.`);
  if (!code)
    throw new Refusal(new URL(pending.url).host, response.get("error") ?? "no code", response.get("error_description"));
  return requestTokens(http, token, pending.client, {
    grant_type: "authorization_code",
    code,
    code_verifier: pending.verifier,
    redirect_uri: pending.redirectUrl,
    resource,
  });
}

/** RFC 8628: shows a code to enter on any other device, and waits for that. */
export async function byDevice(
  http: HttpClient,
  { auth }: Target,
  { issuer, client, scopes }: LoginRequest,
  show: (url: string, code: string) => void,
): Promise<Tokens> {
  const { device = issuer.token, token, resource } = issuer;
  const offer = await postForm(http, device, client, { ...auth.params, scope: scopes.join(" "), resource });
  const address = offer.verification_uri_complete ?? offer.verification_uri ?? offer.verification_url;
  if (typeof offer.device_code !== "string" || typeof offer.user_code !== "string" || typeof address !== "string")
    throw new SluiceError("upstream_error", `${new URL(device.url).host} answered without a device code.`);
  show((await forBrowser(http, supplied(address, new URL(device.suppliedBy ?? device.url)))).href, offer.user_code);
  const deadline = Date.now() + Math.min(Number(offer.expires_in) || 600, 1800) * 1000;
  const fields = { grant_type: DEVICE_GRANT, device_code: offer.device_code, resource };
  for (let seconds = Math.min(60, Math.max(1, Number(offer.interval) || 5)); Date.now() < deadline; ) {
    await delay(seconds * 1000);
    try {
      return await requestTokens(http, token, client, fields);
    } catch (error) {
      const reason = error instanceof Refusal ? error.reason : error instanceof SluiceError ? error.code : "";
      if (["slow_down", "unavailable", "timeout"].includes(reason)) seconds += 5;
      else if (reason !== "authorization_pending") throw error;
    }
  }
  throw new SluiceError("timeout", "The code was not entered in time. Log in again.");
}
