import { Hono } from "hono";
import { SluiceError } from "../../core/errors.ts";
import { requireScope } from "../../core/outcome.ts";
import type { Door } from "../../gateway/door.ts";
import type { Host } from "../../gateway/host.ts";
import type { Metrics } from "../../telemetry/metrics.ts";
import type { McpOverHttp } from "../mcp/http.ts";
import { API_ROUTES, withErrors } from "./api.ts";
import { consoleFiles, type SignIn, signInRoutes } from "./console-routes.ts";
import { type Env, jsonBody } from "./context.ts";
import { guards } from "./guards.ts";
import { advertised, identify, METADATA_PATH } from "./identity.ts";
import { LOGIN_ROUTES, loginPages } from "./login-routes.ts";
import { download } from "./responses.ts";
import { mount, type Route, route } from "./route.ts";

export type Log = (level: "info" | "warn", event: string, fields: object) => void;

/** The state of the listener that the app is served on. */
export interface Listener {
  readonly url: string;
  readonly draining: boolean;
  readonly mcp: McpOverHttp;
  readonly metrics: Metrics;
  readonly log: Log;
  readonly signIn?: SignIn;
}

/** For load balancers. They come before the guards and the log. */
function probes(door: Door, listener: Listener): Route[] {
  return [
    route("GET /health", { id: "health", summary: "The process is up", open: true }, (c) => c.json({ status: "ok" })),
    route("GET /ready", { id: "ready", summary: "It takes requests, and reaches its store", open: true }, async (c) => {
      if (listener.draining) throw new SluiceError("unavailable", "The server is shutting down.");
      await door.requireReady();
      return c.json({ status: "ready" });
    }),
  ];
}

function serverRoutes(host: Host, door: Door, listener: Listener): Route[] {
  const a2a = (): Promise<typeof import("../a2a/index.ts")> => {
    if (host.settings.server.a2a) return import("../a2a/index.ts");
    throw new SluiceError("not_found", "This server is no A2A agent. server.a2a makes it one.");
  };
  return [
    ...signInRoutes(listener.signIn),
    route(
      "POST /console/sign-out",
      { id: "signOut", summary: "For browsers: revokes the token, if a link from `sluice ui` gave it" },
      async (c) => c.json({ revoked: await door.signOut(c.var.access.caller) }),
    ),
    ...loginPages(door.linkLogin, listener.url),
    route(
      "GET /downloads/:key",
      { id: "download", summary: "An export, by its expiring link", open: true },
      async (c) => download(c, await door.download(c.req.param("key"))),
    ),
    route("GET /metrics", { id: "getMetrics", summary: "Prometheus metrics; needs the admin scope" }, (c) => {
      requireScope(c.var.access.caller, "admin", "Reading metrics");
      if (c.var.access.caller.sources)
        throw new SluiceError("denied", "Metrics are about every source, so they need a token without --source.");
      const gauges = {
        sluice_runs_active: host.load.running.length,
        sluice_runs_queued: host.load.queued,
        sluice_mcp_sessions: listener.mcp.sessions,
        process_resident_memory_bytes: process.memoryUsage.rss(),
      };
      return c.text(listener.metrics.text(gauges), 200, { "Content-Type": "text/plain; version=0.0.4; charset=utf-8" });
    }),
    route(
      "GET /.well-known/agent-card.json",
      { id: "getAgentCard", summary: "With server.a2a: the A2A agent card", open: true },
      async (c) => (await a2a()).serveCard(c, listener.url),
    ),
    route("POST /a2a", { id: "a2a", summary: "With server.a2a: the A2A protocol, as JSON-RPC" }, async (c) =>
      (await a2a()).serveRequest(c, listener.url),
    ),
  ];
}

/** Everything that the team server serves. MCP, its metadata and the console's files are not part of the REST API. */
export function createApp(host: Host, door: Door, listener: Listener): Hono<Env> {
  const { metrics } = listener;
  const caller = identify(host, door, listener.url);
  const [first, own, api] = [
    probes(door, listener),
    serverRoutes(host, door, listener),
    [...API_ROUTES, ...LOGIN_ROUTES],
  ];
  const app = mount(withErrors(new Hono<Env>()), first)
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
        caller: c.get("access")?.caller.name,
      });
    })
    .use(...guards(() => host.settings.server))
    .on("GET", [METADATA_PATH, `${METADATA_PATH}/mcp`], (c) => {
      const { oidc } = host.settings.server;
      if (!oidc)
        throw new SluiceError("not_found", "This server takes only its own tokens. server.oidc adds an issuer.");
      return c.json({
        resource: `${listener.url}${c.req.path.slice(METADATA_PATH.length)}`,
        authorization_servers: [oidc.issuer],
        scopes_supported: advertised(oidc),
        bearer_methods_supported: ["header"],
      });
    })
    .route("/", consoleFiles())
    .get("/openapi.json", caller, async (c) => {
      const { openApiDocument } = await import("./openapi.ts");
      return c.json(openApiDocument([...api, ...own, ...first], listener.url));
    })
    .all("/mcp", caller, async (c) =>
      listener.mcp.handle(c.req.raw, c.req.method === "POST" ? ((await jsonBody(c)) ?? null) : undefined, c.var.access),
    )
    .use("/v1/*", caller);
  return mount(mount(app, own, caller), api);
}
