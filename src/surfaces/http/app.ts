import { randomBytes } from "node:crypto";
import { Hono } from "hono";
import type { Download } from "../../builtins/index.ts";
import { SluiceError } from "../../core/errors.ts";
import { sha256 } from "../../core/hash.ts";
import { SCOPES } from "../../core/outcome.ts";
import { within } from "../../core/time.ts";
import type { Hub } from "../../hub.ts";
import { Metrics } from "../../telemetry/metrics.ts";
import type { McpOverHttp } from "../mcp/http.ts";
import { apiRoutes, withErrors } from "./api.ts";
import { consoleRoutes, type SignIn } from "./console-routes.ts";
import { type Env, jsonBody, requireScope } from "./context.ts";
import { guards } from "./guards.ts";
import { identify, METADATA_PATH } from "./identity.ts";
import { loginPages, loginRoutes } from "./login-routes.ts";
import { openApiDocument } from "./openapi.ts";
import { download } from "./run-routes.ts";

export type Log = (level: "info" | "warn", event: string, fields: object) => void;

/** The state of the listener that the app is served on. */
export interface Listener {
  readonly url: string;
  readonly draining: boolean;
  readonly mcp: McpOverHttp;
  readonly log: Log;
  readonly signIn?: SignIn;
}

/** Everything that the team server serves. */
export function createApp(hub: Hub, listener: Listener): Hono<Env> {
  const metrics = new Metrics();
  const links = hub.store.entries("downloads");
  const caller = identify(hub, () => listener.url);
  hub.observe(metrics.observer);
  hub.publish = async (file) => {
    const key = randomBytes(24).toString("base64url");
    await links.set(sha256(key), file, hub.settings.server.linkTtlMs);
    return `${listener.url}/downloads/${key}`;
  };

  return withErrors(new Hono<Env>())
    .get("/health", (c) => c.json({ status: "ok" }))
    .get("/ready", async (c) => {
      if (
        listener.draining ||
        !(await within(
          2000,
          hub.store.db.query("SELECT 1").catch(() => undefined),
        ))
      )
        throw new SluiceError(
          "unavailable",
          listener.draining ? "The server is shutting down." : "The store does not answer.",
        );
      return c.json({ status: "ready" });
    })
    .use(async (c, next) => {
      const began = performance.now();
      await next();
      const { status } = c.res;
      metrics.count("sluice_http_requests_total", { status: String(status) });
      // The route, not the address, since a link's address is its credential.
      const path =
        c.req.path.startsWith("/v1/") || c.req.path === "/mcp"
          ? c.req.path.slice(0, 200)
          : `/${c.req.path.split("/")[1]?.slice(0, 40)}`;
      listener.log(status >= 500 ? "warn" : "info", "request", {
        method: c.req.method,
        path,
        status,
        ms: Math.round(performance.now() - began),
        caller: c.get("caller")?.name,
      });
    })
    .use(...guards(() => hub.settings.server))
    .on("GET", [METADATA_PATH, `${METADATA_PATH}/mcp`], (c) => {
      const { oidc } = hub.settings.server;
      if (!oidc)
        throw new SluiceError("not_found", "This server takes only its own tokens. server.oidc adds an issuer.");
      const scopes = SCOPES.slice(0, 4).map((scope) => oidc.scopePrefix + scope);
      return c.json({
        resource: `${listener.url}${c.req.path.slice(METADATA_PATH.length)}`,
        authorization_servers: [oidc.issuer],
        scopes_supported: scopes,
        bearer_methods_supported: ["header"],
      });
    })
    .get("/downloads/:key", async (c) => {
      const file = await links.get<Download>(sha256(c.req.param("key")));
      if (!file) throw new SluiceError("expired", "This link has expired, or was never made. Export the result again.");
      return download(c, file.value, file.format, file.name);
    })
    .route("/", consoleRoutes(listener.signIn))
    .route("/login", loginPages(hub))
    .get("/openapi.json", caller, (c) => c.json(openApiDocument(listener.url)))
    .get("/metrics", caller, (c) => {
      requireScope(c.var.caller, "admin", "Reading metrics");
      const gauges = {
        sluice_runs_active: hub.runs.active.length,
        sluice_runs_queued: hub.runs.admission?.queued ?? 0,
        sluice_mcp_sessions: listener.mcp.sessions,
        process_resident_memory_bytes: process.memoryUsage.rss(),
      };
      return c.text(metrics.text(gauges), 200, { "Content-Type": "text/plain; version=0.0.4; charset=utf-8" });
    })
    .all("/mcp", caller, async (c) =>
      listener.mcp.handle(c.req.raw, c.req.method === "POST" ? ((await jsonBody(c)) ?? null) : undefined, c.var.caller),
    )
    .use("/v1/*", caller)
    .route("/v1", loginRoutes(hub))
    .route("/v1", apiRoutes(hub));
}
