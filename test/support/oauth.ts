// A real OAuth issuer, an upstream that takes its tokens, and enough of a browser to get through its pages.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { getRequestListener } from "@hono/node-server";
import { McpServer, WebStandardStreamableHTTPServerTransport } from "@modelcontextprotocol/server";
import { atEnd, CLI, listen } from "./index.ts";

// The issuer has much to say about running with its development defaults.
for (const level of ["info", "warn"]) {
  const print = console[level];
  console[level] = (...parts) => String(parts[0]).includes("oidc-provider") || print(...parts);
}
const { default: Provider } = await import("oidc-provider");

const DEVICE = "urn:ietf:params:oauth:grant-type:device_code";

export const CLIENT = {
  client_id: "configured",
  client_secret: "a secret: with+signs",
  application_type: "native",
  redirect_uris: ["http://127.0.0.1/callback"],
  grant_types: ["authorization_code", "refresh_token", DEVICE],
};

/** Its refresh tokens work once, and using one twice ends the login. `state.life` is an access token's, in seconds. */
export async function startIssuer({ registration = true } = {}) {
  let serve;
  const state = { life: 3600, grants: [], requests: 0, down: false };
  const url = await listen((request, response) => {
    state.requests++;
    return state.down ? response.writeHead(503).end() : serve(request, response);
  });
  const provider = new Provider(url, {
    clients: [CLIENT],
    scopes: ["openid", "offline_access", "notes:read", "notes:write"],
    rotateRefreshToken: true,
    ttl: { AccessToken: () => state.life },
    features: {
      registration: { enabled: registration },
      deviceFlow: { enabled: true },
      revocation: { enabled: true },
      resourceIndicators: {
        enabled: true,
        getResourceServerInfo: (_context, audience) => ({ scope: "notes:read notes:write", audience }),
      },
    },
  });
  provider.on("grant.success", ({ oidc }) => state.grants.push(oidc.params.grant_type));
  serve = provider.callback();
  return { url, provider, state, refreshes: () => state.grants.filter((type) => type === "refresh_token").length };
}

function notes(account) {
  const server = new McpServer({ name: "notes", version: "1" });
  const text = (value) => ({ content: [{ type: "text", text: value }] });
  const annotations = { readOnlyHint: true };
  server.registerTool("whoami", { annotations }, () => text(account));
  server.registerTool("token", { annotations }, ({ http }) => text(http.req.headers.get("authorization")));
  server.registerTool("save", {}, () => text("saved"));
  server.registerResource(`diary of ${account}`, "notes://diary", {}, () => ({ contents: [] }));
  return server;
}

/** MCP at /mcp, whose sessions keep the account that opened them, and a plain API elsewhere. Saving needs notes:write. */
export async function startUpstream(issuer) {
  const sessions = new Map();
  const seen = [];
  const handle = async (request) => {
    const { pathname } = new URL(request.url);
    if (pathname === "/about")
      return Response.json({ resource: origin, authorization_servers: [issuer.url], scopes_supported: ["notes:read"] });
    const bearer = request.headers.get("authorization")?.slice(7);
    const token = bearer && (await issuer.provider.AccessToken.find(bearer));
    const refuse = (status, more) =>
      new Response(null, {
        status,
        headers: { "www-authenticate": `Bearer resource_metadata="${origin}/about"${more}` },
      });
    if (!token) return refuse(401, "");
    seen.push(bearer);
    const saving = (await request.clone().text()).includes('"name":"save"') || pathname === "/save";
    if (saving && !token.scope.includes("notes:write"))
      return refuse(403, ', error="insufficient_scope", scope="notes:write"');
    if (pathname !== "/mcp") return Response.json({ account: token.accountId, scope: token.scope });
    if (token.aud !== origin) return refuse(401, ', error="invalid_token"');
    let transport = sessions.get(request.headers.get("mcp-session-id"));
    if (!transport) {
      transport = new WebStandardStreamableHTTPServerTransport({
        sessionIdGenerator: () => crypto.randomUUID(),
        onsessioninitialized: (id) => sessions.set(id, transport),
      });
      await notes(token.accountId).connect(transport);
    }
    return transport.handleRequest(request);
  };
  const origin = await listen(getRequestListener(handle, { overrideGlobalObjects: false }));
  return { origin, url: `${origin}/mcp`, seen };
}

/** Follows redirects and submits each page's form as `account`. `route` can change or, with undefined, stop at an address. */
export async function browse(start, account, route = (url) => url) {
  const cookies = new Map();
  let [url, init] = [start, {}];
  for (let step = 0; step < 30; step++) {
    const to = route(url);
    if (!to) return { url };
    const cookie = [...cookies].map((pair) => pair.join("=")).join("; ");
    const response = await fetch(to, { ...init, headers: { cookie }, redirect: "manual" });
    for (const line of response.headers.getSetCookie()) cookies.set(...line.split(";")[0].split(/=(.*)/, 2));
    const text = await response.text();
    const form = /<form\b[^>]*>/.exec(text)?.[0];
    const next = response.headers.get("location") ?? (form && (/action="([^"]*)"/.exec(form)?.[1] ?? url));
    if (!next) return { url, status: response.status, text };
    const hidden = [...text.matchAll(/type="hidden" name="(\w+)" value="([^"]*)"/g)].map((found) => found.slice(1));
    const body = new URLSearchParams([...hidden, ["login", account], ["password", "any"]]);
    [url, init] = [new URL(next, url).href, response.headers.has("location") ? {} : { method: "POST", body }];
  }
  throw new Error(`The pages do not end, at ${url}`);
}

/** Runs `sluice login`. `person` is an account's name, or a function that gets the printed address. */
export async function logIn(args, person, env) {
  const child = spawn(process.execPath, [CLI, "login", ...args], { env: { ...process.env, ...env } });
  atEnd(() => child.kill());
  let [stdout, stderr, visit, url] = ["", ""];
  child.stdout.on("data", (chunk) => {
    stdout += chunk;
  });
  child.stderr.on("data", (chunk) => {
    stderr += chunk;
    url ??= /^http\S+$/m.exec(stderr)?.[0];
    if (url) visit ??= typeof person === "string" ? browse(url, person) : person(url);
  });
  const [code] = await once(child, "close");
  return { code, stdout, stderr, url: url && new URL(url), page: await visit };
}
