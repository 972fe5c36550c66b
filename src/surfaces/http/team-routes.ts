import { DAY_MS } from "../../core/time.ts";
import { type Route, route } from "./route.ts";
import * as shapes from "./shapes.ts";

/** Who is calling, what callers have used and been granted, and what agents have asked for. */
export const TEAM_ROUTES: Route[] = [
  route("GET /v1/caller", { id: "getCaller", summary: "Whom this token stands for" }, (c) => {
    const { name, scopes, sources, token } = c.var.access.caller;
    return c.json({ name, scopes, sources, expires: token?.expires && new Date(token.expires).toISOString() });
  }),
  route(
    "GET /v1/usage",
    { id: "getUsage", summary: "Runs, calls and latency, by caller and over time", query: shapes.usageQuery },
    async (c, { query: { lastMs = DAY_MS, since = Date.now() - lastMs, periods } }) =>
      c.json(await c.var.access.runs.usage(since, periods)),
  ),
  route("GET /v1/grants", { id: "listGrants", summary: "What people have allowed from now on" }, async (c) =>
    c.json({ grants: await c.var.access.runs.grants() }),
  ),
  route("POST /v1/grants/:id/revoke", { id: "revokeGrant", summary: "End a grant" }, async (c) =>
    c.json(await c.var.access.runs.revokeGrant(c.req.param("id"))),
  ),
  route("GET /v1/requests", { id: "listRequests", summary: "What agents have asked for" }, async (c) =>
    c.json({ requests: await c.var.access.requests() }),
  ),
  route(
    "POST /v1/requests",
    { id: "fileRequest", summary: "Ask for a source or an endpoint", body: shapes.requestBody },
    async (c, { body }) => c.json(await c.var.access.fileRequest(body)),
  ),
  route("GET /v1/requests/:id", { id: "getRequest", summary: "A request and its answer" }, async (c) =>
    c.json(await c.var.access.request(c.req.param("id"))),
  ),
  route(
    "POST /v1/requests/:id/answer",
    { id: "answerRequest", summary: "Answer a request; needs the admin scope", body: shapes.requestAnswerBody },
    async (c, { body }) => c.json(await c.var.access.answerRequest(c.req.param("id"), body.answer)),
  ),
];
