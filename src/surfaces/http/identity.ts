import { getConnInfo } from "@hono/node-server/conninfo";
import type { MiddlewareHandler } from "hono";
import { isGatewayToken, Tokens } from "../../auth/tokens.ts";
import { SluiceError } from "../../core/errors.ts";
import { canonical } from "../../core/json.ts";
import type { Caller } from "../../core/outcome.ts";
import type { Hub } from "../../hub.ts";
import type { Env } from "./context.ts";

const MINUTE_MS = 60_000;
/** Refused requests that one address may make in a minute before it is told to wait. */
const MAX_FAILURES = 600;

export const METADATA_PATH = "/.well-known/oauth-protected-resource";

function tooMany(what: string, retryAfterMs: number): SluiceError {
  return new SluiceError("rate_limited", `${what} Try again in ${Math.ceil(retryAfterMs / 1000)} s.`, {
    data: { retryAfterMs },
  });
}

/** Counts on this node, by the minute. Returns the milliseconds to wait, or 0. */
function minuteCounter(): (key: string, limit: number) => number {
  const counts = new Map<string, number>();
  let ends = 0;
  return (key, limit) => {
    const now = Date.now();
    if (now >= ends) counts.clear();
    if (now >= ends) ends = now + MINUTE_MS;
    const count = (counts.get(key) ?? 0) + 1;
    counts.set(key, count);
    return count > limit ? ends - now : 0;
  };
}

/** Sets the caller from the bearer token, and applies the rate limits. */
export function identify(hub: Hub, baseUrl: () => string): MiddlewareHandler<Env> {
  const tokens = new Tokens(hub.store.entries("tokens"));
  const count = minuteCounter();
  let jwt: { key: string; verify: Promise<(token: string) => Promise<Caller>> } | undefined;

  async function callerFor(header: string | undefined): Promise<Caller> {
    const [, token] = /^Bearer +(\S{1,16000})$/i.exec(header ?? "") ?? [];
    if (!token)
      throw new SluiceError(
        "auth_required",
        "Send a token, as `Authorization: Bearer …`. `sluice token create` makes one.",
      );
    const { oidc } = hub.settings.server;
    if (isGatewayToken(token) || !oidc) return tokens.verify(token);
    if (jwt?.key !== canonical(oidc))
      jwt = { key: canonical(oidc), verify: import("../../auth/jwt.ts").then(({ jwtVerifier }) => jwtVerifier(oidc)) };
    return (await jwt.verify)(token);
  }

  return async (c, next) => {
    const header = c.req.header("authorization");
    const caller = await callerFor(header).catch((error: unknown) => {
      if (!(error instanceof SluiceError && error.code.startsWith("auth_"))) throw error;
      const wait = count(`address ${getConnInfo(c).remote.address}`, MAX_FAILURES);
      if (wait) throw tooMany("Too many requests without a valid token.", wait);
      const metadata = hub.settings.server.oidc ? `, resource_metadata="${baseUrl()}${METADATA_PATH}/mcp"` : "";
      c.header("WWW-Authenticate", `Bearer realm="sluice"${header ? ', error="invalid_token"' : ""}${metadata}`);
      throw error;
    });
    c.set("caller", caller);
    const { requestsPerMinute } = hub.settings.server;
    const wait = count(`caller ${caller.name}`, requestsPerMinute);
    if (wait) throw tooMany(`Over server.requestsPerMinute, which is ${requestsPerMinute}.`, wait);
    const { id, rateLimit } = caller.token ?? {};
    const own = rateLimit ? await hub.store.spend(`token:${id}`, rateLimit, MINUTE_MS) : 0;
    if (own) throw tooMany(`This token may make ${rateLimit} requests a minute.`, own);
    await next();
  };
}
