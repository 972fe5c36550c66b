import { createRemoteJWKSet, errors, type JWTPayload, type JWTVerifyGetKey, jwtVerify } from "jose";
import type { Settings } from "../config/settings.ts";
import { messageOf, SluiceError } from "../core/errors.ts";
import { isObject } from "../core/json.ts";
import { type Caller, LOCAL, SCOPES } from "../core/outcome.ts";

type Oidc = NonNullable<Settings["server"]["oidc"]>;

async function discoverKeys({ issuer, jwksUrl }: Oidc): Promise<JWTVerifyGetKey> {
  if (jwksUrl) return createRemoteJWKSet(new URL(jwksUrl));
  const { origin, pathname } = new URL(issuer);
  for (const url of [
    `${issuer.replace(/\/$/, "")}/.well-known/openid-configuration`,
    `${origin}/.well-known/oauth-authorization-server${pathname.replace(/\/$/, "")}`,
  ]) {
    const response = await fetch(url, { signal: AbortSignal.timeout(5000) });
    const metadata: unknown = await response.json().catch(() => undefined);
    if (isObject(metadata) && metadata.issuer === issuer && typeof metadata.jwks_uri === "string")
      return createRemoteJWKSet(new URL(metadata.jwks_uri));
  }
  throw new Error("it publishes no metadata under exactly that issuer");
}

/** Issuers put scopes in `scope` or `scp`, as text or as a list. */
function callerFrom({ sub, exp, scope, scp }: JWTPayload, { scopePrefix, defaultScopes }: Oidc): Caller {
  // These names belong to the user at the machine, and to tokens without a name.
  if (!sub || sub === LOCAL.name || sub.startsWith("token:"))
    throw new SluiceError("auth_required", "That token's subject cannot be a caller's name.");
  const granted = [scope, scp].flat().flatMap((each) => (typeof each === "string" ? each.split(" ") : []));
  return {
    name: sub,
    scopes: SCOPES.filter((name) => granted.includes(scopePrefix + name) || defaultScopes.includes(name)),
    token: { expires: exp && exp * 1000 },
  };
}

/** Checks access tokens from one OIDC issuer. */
export function jwtVerifier(oidc: Oidc): (token: string) => Promise<Caller> {
  let keys: Promise<JWTVerifyGetKey> | undefined;
  const keyFor: JWTVerifyGetKey = async (header, token) => {
    keys ??= discoverKeys(oidc).catch((error: unknown) => {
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
      throw new SluiceError("unavailable", `Cannot get the keys of ${oidc.issuer}: ${messageOf(error)}.`);
    }
  };
}
