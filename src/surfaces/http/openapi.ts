import * as z from "zod";
import { EXIT_CODES } from "../../core/errors.ts";
import type { JsonObject } from "../../core/json.ts";
import { version } from "../../system/package.ts";
import * as shapes from "./shapes.ts";

interface Route {
  id: string;
  summary: string;
  query?: z.ZodObject;
  body?: z.ZodType;
  /** Answers with an outcome, or with events that end in one. */
  outcome?: boolean;
  open?: boolean;
}

const ROUTES: Record<string, Route> = {
  "GET /v1/search": { id: "search", summary: "Find operations", query: shapes.searchQuery },
  "GET /v1/describe": {
    id: "describe",
    summary: "Docs of an operation, a type or a source, as text",
    query: shapes.describeQuery,
  },
  "GET /v1/sources": {
    id: "listSources",
    summary: "The sources, their health, and the policy's defaults",
    query: shapes.sourcesQuery,
  },
  "GET /v1/operations": {
    id: "listOperations",
    summary: "A source's groups and operations",
    query: shapes.operationsQuery,
  },
  "GET /v1/operations/{path}": {
    id: "getOperation",
    summary: "An operation's docs, schemas and policy",
    query: shapes.operationQuery,
  },
  "GET /v1/docs": { id: "getDocs", summary: "The catalogue as Markdown", query: shapes.docsQuery },
  "POST /v1/call/{path}": {
    id: "call",
    summary: "Call an operation; the body is its arguments",
    query: shapes.callQuery,
    body: z.record(z.string(), z.unknown()),
    outcome: true,
  },
  "POST /v1/runs": { id: "startRun", summary: "Run a script", body: shapes.runBody, outcome: true },
  "POST /v1/check": { id: "checkScript", summary: "Check a script's names and types", body: shapes.checkBody },
  "POST /v1/generate": {
    id: "generateScript",
    summary: "Have the configured model write a script",
    body: shapes.generateBody,
  },
  "GET /v1/runs": { id: "listRuns", summary: "Runs, newest first", query: shapes.runsQuery },
  "GET /v1/runs/{id}": { id: "getRun", summary: "A run with its script, calls and value", query: shapes.runQuery },
  "POST /v1/runs/{id}/approve": {
    id: "approveRun",
    summary: "Allow waiting calls; needs the approve scope",
    body: shapes.answerBody,
  },
  "POST /v1/runs/{id}/reject": {
    id: "rejectRun",
    summary: "Refuse waiting calls; needs the approve scope",
    body: shapes.answerBody,
  },
  "POST /v1/runs/{id}/resume": {
    id: "resumeRun",
    summary: "Continue a run, or wait for it",
    body: shapes.resumeBody,
    outcome: true,
  },
  "GET /v1/grants": { id: "listGrants", summary: "What people have allowed from now on" },
  "POST /v1/grants/{id}/revoke": { id: "revokeGrant", summary: "End a grant" },
  "POST /v1/runs/{id}/cancel": { id: "cancelRun", summary: "End a run", outcome: true },
  "POST /v1/runs/{id}/reply": {
    id: "replyToQuestion",
    summary: "Answer an upstream's question event",
    body: shapes.replyBody,
  },
  "GET /v1/results/{id}": {
    id: "getResult",
    summary: "A stored result, a slice of it, or an export",
    query: shapes.resultQuery,
  },
  "GET /v1/caller": { id: "getCaller", summary: "Whom this token stands for" },
  "GET /v1/usage": {
    id: "getUsage",
    summary: "Runs, calls and latency, by caller and over time",
    query: shapes.usageQuery,
  },
  "GET /v1/requests": { id: "listRequests", summary: "What agents have asked for" },
  "POST /v1/requests": { id: "fileRequest", summary: "Ask for a source or an endpoint", body: shapes.requestBody },
  "GET /v1/requests/{id}": { id: "getRequest", summary: "A request and its answer" },
  "POST /v1/requests/{id}/answer": {
    id: "answerRequest",
    summary: "Answer a request; needs the admin scope",
    body: shapes.requestAnswerBody,
  },
  "GET /v1/logins/{source}": { id: "getLogin", summary: "The state of the caller's login to a source" },
  "POST /v1/logins/{source}": {
    id: "startLogin",
    summary: "A link at which the caller logs in",
    body: shapes.loginBody,
  },
  "DELETE /v1/logins/{source}": { id: "endLogin", summary: "Log the caller out of a source" },
  "GET /login/{key}": { id: "showLoginLink", summary: "For browsers: whom a login link is for", open: true },
  "POST /login/{key}": { id: "followLoginLink", summary: "For browsers: on to the issuer", open: true },
  "GET /login/callback": { id: "finishLogin", summary: "For browsers: back from the issuer", open: true },
  "GET /console/sign-in": {
    id: "getSignIn",
    summary: "For browsers: whether this is a person's own console",
    open: true,
  },
  "POST /console/open": {
    id: "openSignIn",
    summary: "For browsers: opens a sign-in link on the desktop of a person's own console",
    body: shapes.openBody,
    open: true,
  },
  "POST /console/sign-in": {
    id: "signIn",
    summary: "For browsers: a token for the key in a link from `sluice ui`",
    body: shapes.signInBody,
    open: true,
  },
  "GET /.well-known/agent-card.json": {
    id: "getAgentCard",
    summary: "With server.a2a: the A2A agent card",
    open: true,
  },
  "POST /a2a": { id: "a2a", summary: "With server.a2a: the A2A protocol, as JSON-RPC" },
  "GET /metrics": { id: "getMetrics", summary: "Prometheus metrics; needs the admin scope" },
  "GET /downloads/{key}": { id: "download", summary: "An export, by its expiring link", open: true },
  "GET /health": { id: "health", summary: "The process is up", open: true },
  "GET /ready": { id: "ready", summary: "It takes requests, and reaches its store", open: true },
};

const text = { type: "string" };
const list = (items: JsonObject): JsonObject => ({ type: "array", items });
const ref = (name: string): JsonObject => ({ $ref: `#/components/schemas/${name}` });
const json = (schema: unknown): JsonObject => ({ "application/json": { schema } });

const SCHEMAS = {
  Error: {
    type: "object",
    required: ["code", "message"],
    properties: {
      code: { enum: Object.keys(EXIT_CODES) },
      message: text,
      path: text,
      line: { type: "integer" },
      data: {},
    },
  },
  Call: {
    type: "object",
    required: ["n", "path", "status"],
    properties: {
      n: { type: "integer" },
      path: text,
      status: { enum: ["done", "failed", "denied", "waiting", "planned", "unknown"] },
      ms: { type: "number" },
      result: text,
      args: {},
      effect: text,
      error: ref("Error"),
    },
  },
  Outcome: {
    type: "object",
    required: ["status", "run", "logs", "warnings", "calls"],
    properties: {
      status: { enum: ["done", "failed", "paused", "running"] },
      run: text,
      value: {},
      result: text,
      logs: list(text),
      warnings: list(text),
      calls: list(ref("Call")),
      usage: { type: "object", additionalProperties: { type: "integer" } },
      error: ref("Error"),
    },
  },
};

function schemaOf(type: z.ZodType): JsonObject {
  const { $schema: _dialect, ...schema } = z.toJSONSchema(type, { io: "input", unrepresentable: "any" });
  return schema;
}

function operationOf(path: string, { id, summary, query, body, outcome, open }: Route): JsonObject {
  const parameters = [
    ...[...path.matchAll(/\{(\w+)\}/g)].map(([, name]) => ({ name, in: "path", required: true, schema: text })),
    ...Object.entries(query?.shape ?? {}).map(([name, type]) => ({
      name,
      in: "query",
      required: !type.safeParse(undefined).success,
      schema: schemaOf(type),
    })),
  ];
  const content = outcome
    ? { ...json(ref("Outcome")), "text/event-stream": { schema: text } }
    : { "*/*": { schema: {} } };
  return {
    operationId: id,
    summary,
    parameters,
    ...(body && { requestBody: { content: json(schemaOf(body)) } }),
    responses: {
      200: { description: summary, content },
      default: {
        description: "An error",
        content: json({ type: "object", required: ["error"], properties: { error: ref("Error") } }),
      },
    },
    ...(open && { security: [] }),
  };
}

/** The server's own OpenAPI document. */
export function openApiDocument(baseUrl: string): JsonObject {
  const paths: Record<string, JsonObject> = {};
  for (const [name, route] of Object.entries(ROUTES)) {
    const [method = "", path = ""] = name.split(" ");
    paths[path] = { ...paths[path], [method.toLowerCase()]: operationOf(path, route) };
  }
  return {
    openapi: "3.1.0",
    info: { title: "Sluice", version: version() },
    servers: [{ url: baseUrl }],
    security: [{ token: [] }],
    paths,
    components: { schemas: SCHEMAS, securitySchemes: { token: { type: "http", scheme: "bearer" } } },
  };
}
