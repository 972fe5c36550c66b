import { createRemoteJWKSet, customFetch, errors, type JWTPayload, type JWTVerifyGetKey, jwtVerify } from "jose";
import type { Settings } from "../config/settings.ts";
import { messageOf, SluiceError } from "../core/errors.ts";
import { getField } from "../core/fields.ts";
import { isObject } from "../core/json.ts";
import { type Caller, LOCAL, SCOPES } from "../core/outcome.ts";
import type { HttpClient } from "../net/client.ts";
import { bodyOf, type HttpResponse } from "../net/message.ts";

type Oidc = NonNullable<Settings["server"]["oidc"]>;

const KEYS_MS = 5000;

async function discoverKeys({ issuer, jwksUrl }: Oidc, http: HttpClient): Promise<JWTVerifyGetKey> {
  const get = (url: string, signal: AbortSignal): Promise<HttpResponse> =>
    http.send({ method: "GET", url: new URL(url), headers: { accept: "application/json" } }, { signal });
  const keysAt = (url: string): JWTVerifyGetKey =>
    createRemoteJWKSet(new URL(url), {
      timeoutDuration: KEYS_MS,
      async [customFetch](address, { signal }) {
        const { status, body, url: from } = await get(address, signal);
        if (status === 200 && from.origin === new URL(address).origin) return new Response(body.toString());
        throw new Error(`${address} ${status === 200 ? "redirects to another origin" : `answered HTTP ${status}`}`);
      },
    });
  if (jwksUrl) return keysAt(jwksUrl);
  const { origin, pathname } = new URL(issuer);
  for (const url of [
    `${issuer.replace(/\/$/, "")}/.well-known/openid-configuration`,
    `${origin}/.well-known/oauth-authorization-server${pathname.replace(/\/$/, "")}`,
  ]) {
    const { body } = await get(url, AbortSignal.timeout(KEYS_MS));
    const metadata = bodyOf({ body, headers: {} });
    if (isObject(metadata) && metadata.issuer === issuer && typeof metadata.jwks_uri === "string")
      return keysAt(metadata.jwks_uri);
  }
  throw new Error('it publishes no metadata under exactly that issuer. A person can set "server.oidc.jwksUrl"');
}

/** `claim` is a claim's own name, or else a path such as `realm_access.roles`. */
function groupsIn(payload: JWTPayload, claim: string): string[] {
  const given = getField(payload, claim);
  // A rule that denies a group would otherwise miss those who are in many.
  if (given === undefined && (getField(payload._claim_names, claim) || payload.hasgroups))
    throw new SluiceError(
      "auth_required",
      "That token's groups were too many to be listed in it. Have the issuer list only the groups that are assigned to this application.",
    );
  return [given].flat().flatMap((group) => (typeof group === "string" || typeof group === "number" ? `${group}` : []));
}

/** Issuers put scopes in `scope` or `scp`, as text or as a list. */
function callerFrom(payload: JWTPayload, { scopePrefix, defaultScopes, groupsClaim }: Oidc): Caller {
  const { sub, exp, scope, scp } = payload;
  // These names belong to the user at the machine, to tokens without a name, and to groups.
  if (!sub || sub === LOCAL.name || sub.startsWith("token:") || (groupsClaim && sub.startsWith("group:")))
    throw new SluiceError("auth_required", "That token's subject cannot be a caller's name.");
  const claimed = [scope, scp].flat().flatMap((each) => (typeof each === "string" ? each.split(" ") : []));
  // Entra ID is asked for api://APP/read, and puts APP in the audience and a bare read in `scp`.
  if (scopePrefix.startsWith("api://") && typeof scp === "string")
    claimed.push(...scp.split(" ").map((name) => scopePrefix.replace(/[^/]*$/, "") + name));
  return {
    name: sub,
    scopes: SCOPES.filter((name) => claimed.includes(scopePrefix + name) || defaultScopes.includes(name)),
    groups: groupsClaim ? groupsIn(payload, groupsClaim) : undefined,
    token: { expires: exp && exp * 1000 },
  };
}

/** Checks access tokens from one OIDC issuer. */
export function jwtVerifier(oidc: Oidc, http: HttpClient): (token: string) => Promise<Caller> {
  let keys: Promise<JWTVerifyGetKey> | undefined;
  const keyFor: JWTVerifyGetKey = async (header, token) => {
    keys ??= discoverKeys(oidc, http).catch((error: unknown) => {
      keys = undefined;
      throw error;
    });
    return (await keys)(header, token);
  };
  return async (token) => {
    try {
      return callerFrom(
        (
          await jwtVerify(token, keyFor, {
            issuer: oidc.issuer,
            audience: oidc.audience,
            requiredClaims: ["exp"],
            clockTolerance: 5,
          })
        ).payload,
        oidc,
      );
    } catch (error) {
      if (error instanceof SluiceError) throw error;
      if (error instanceof errors.JWTExpired)
        throw new SluiceError("auth_expired", "That token has expired. Get a new one.");
      const theirs =
        error instanceof errors.JOSEError &&
        error.code !== "ERR_JOSE_GENERIC" &&
        !(error instanceof errors.JWKSTimeout);
      if (theirs) throw new SluiceError("auth_required", `That token is not valid here: ${error.message}.`);
      throw new SluiceError(
        "unavailable",
        `Cannot get the keys of ${oidc.issuer}: ${messageOf(error).replace(/\.$/, "")}.`,
      );
    }
  };
}
