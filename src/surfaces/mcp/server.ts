import {
  type CallToolResult,
  CLIENT_CAPABILITIES_META_KEY,
  inputRequired,
  ProtocolError,
  ProtocolErrorCode,
  Server,
  type ServerContext,
} from "@modelcontextprotocol/server";
import { getField } from "../../core/fields.ts";
import { isObject, type JsonObject } from "../../core/json.ts";
import { type Caller, hasScope } from "../../core/outcome.ts";
import { version } from "../../core/package.ts";
import type { Progress, Root } from "../../core/source.ts";
import type { Hub } from "../../hub.ts";
import { traceContext } from "../../runs/observer.ts";
import type { Reply } from "../../runs/reply.ts";
import { listOf } from "../../schema/refs.ts";
import { type ToolDefinition, toolDefinitions } from "../tools/definitions.ts";
import { failureReply } from "../tools/handle.ts";
import { pinnedDefinition, pinnedOperations } from "../tools/pinned.ts";
import type { Exchange } from "./exchange.ts";
import { LegacyCalls, type Send } from "./legacy.ts";
import { serveModern } from "./modern.ts";

/** The pipeline keeps the time, and stops its clocks while a person is asked. */
const ASK_MS = 86_400_000;

export interface McpOptions {
  era: "legacy" | "modern";
  /** Who is calling. Over HTTP it is read from each request, since a token can be revoked or replaced. */
  callerOf(context: ServerContext): Caller;
  /** Whether this client's roots become the gateway's, as they do when it is the only client. */
  ownsRoots?: boolean;
}

export async function listTools(hub: Hub, caller: Caller): Promise<ToolDefinition[]> {
  return [...toolDefinitions(hub, caller), ...[...(await pinnedOperations(hub, caller))].map(pinnedDefinition)];
}

/** One text block and no `structuredContent`, since hosts differ in which of the two they show. */
function toolResult({ text, images = [], isError }: Reply): CallToolResult {
  return {
    content: [{ type: "text", text }, ...images.map((image) => ({ type: "image" as const, ...image }))],
    ...(isError && { isError }),
  };
}

function rootsIn(answer: unknown): Root[] {
  return listOf(getField(answer, "roots")).flatMap((root) =>
    isObject(root) && typeof root.uri === "string" ? { ...root, uri: root.uri } : [],
  );
}

function exchangeOf(
  name: string,
  args: unknown,
  caller: Caller,
  capabilities: unknown,
  { mcpReq, http }: ServerContext,
): Exchange {
  const progressToken = mcpReq._meta?.progressToken;
  const elicitation = getField(capabilities, "elicitation");
  let sent = 0;
  // Several upstreams may report at once, and the numbers that we pass on must rise.
  const progress = ({ progress: done, total, message }: Progress): void => {
    sent = Math.max(sent + 1e-3, done);
    const params = {
      progressToken: progressToken ?? "",
      progress: sent,
      total: total !== undefined && total >= sent ? total : undefined,
      message,
    };
    mcpReq.notify({ method: "notifications/progress", params }).catch(() => {});
  };
  return {
    name,
    args,
    caller,
    signal: mcpReq.signal,
    trace: traceContext((key) => mcpReq._meta?.[key] ?? http?.req?.headers.get(key)),
    canElicit: ({ mode }) =>
      isObject(elicitation) &&
      (mode === "url" ? "url" in elicitation : "form" in elicitation || !("url" in elicitation)),
    canSample: getField(capabilities, "sampling") !== undefined,
    canConfirm: hasScope(caller, "confirm"),
    progress: progressToken === undefined ? undefined : progress,
  };
}

/** Guidance in the skills folder is offered as prompts. */
function servePrompts(server: Server, hub: Hub, callerOf: McpOptions["callerOf"]): void {
  const guidance = async (context: ServerContext): Promise<{ name: string; description: string; text: string }[]> => {
    const slot = hub.catalog.slot("skills");
    await slot?.load();
    const guides = (slot?.operations ?? [])
      .filter(({ spec }) => spec.role === "free" && !spec.quiet)
      .filter(hub.viewFor(callerOf(context)).operation);
    return guides.map(({ native, description }) => ({
      name: native,
      description: description.split("\n\n")[0] ?? "",
      text: description,
    }));
  };
  server.setRequestHandler("prompts/list", async (_request, context) => ({
    prompts: (await guidance(context)).map(({ name, description }) => ({ name, description })),
  }));
  server.setRequestHandler("prompts/get", async ({ params }, context) => {
    const found = (await guidance(context)).find(({ name }) => name === params.name);
    if (!found) throw new ProtocolError(ProtocolErrorCode.InvalidParams, `There is no prompt "${params.name}".`);
    return {
      description: found.description,
      messages: [{ role: "user", content: { type: "text", text: found.text } }],
    };
  });
}

/** The gateway as an MCP server, for one connection or one request. */
export function createMcpServer(hub: Hub, { era, callerOf, ownsRoots }: McpOptions): Server {
  const server = new Server(
    { name: "sluice", version: version() },
    { capabilities: { tools: { listChanged: true }, prompts: {} } },
  );
  const legacy = new LegacyCalls(hub);
  server.setRequestHandler("tools/list", async (_request, context) => ({
    tools: Object(await listTools(hub, callerOf(context))),
  }));
  servePrompts(server, hub, callerOf);

  if (ownsRoots && era === "legacy") {
    hub.roots = async () =>
      server.getClientCapabilities()?.roots
        ? server.listRoots(undefined, { timeout: 5000 }).then(rootsIn, () => undefined)
        : undefined;
    server.setNotificationHandler("notifications/roots/list_changed", () => hub.rootsChanged());
  }

  server.setRequestHandler("tools/call", async ({ params }, context) => {
    const { mcpReq } = context;
    const capabilities =
      era === "modern" ? getField(mcpReq.envelope, CLIENT_CAPABILITIES_META_KEY) : server.getClientCapabilities();
    const exchange = exchangeOf(params.name, params.arguments, callerOf(context), capabilities, context);
    try {
      if (era === "legacy") {
        const send: Send = async (method, given, signal) => {
          const request = given.mode === "url" ? { elicitationId: crypto.randomUUID(), ...given } : given;
          return { ...(await mcpReq.send({ method, params: request }, { timeout: ASK_MS, signal })) };
        };
        return toolResult(await legacy.serve(exchange, send));
      }
      const responses: JsonObject = mcpReq.inputResponses ?? {};
      if (ownsRoots && !hub.roots && getField(capabilities, "roots")) {
        // Upstreams want roots as they start, which may be at any time, so we ask once, before the first call.
        if (!mcpReq.inputResponses) return inputRequired({ inputRequests: { roots: inputRequired.listRoots() } });
        hub.roots = async () => rootsIn(responses.roots);
      }
      const state = mcpReq.requestState();
      const result = await serveModern(hub, exchange, typeof state === "string" ? state : undefined, responses);
      return "text" in result
        ? toolResult(result)
        : inputRequired({ ...result, inputRequests: Object(result.inputRequests) });
    } catch (error) {
      if (error instanceof ProtocolError) throw error;
      return toolResult(failureReply(hub, error));
    }
  });
  return server;
}

/** Calls `notify` when the tool list is no longer what it was. Returns the function that stops watching. */
export function watchTools(hub: Hub, caller: Caller, notify: () => void): () => void {
  const current = (): string =>
    JSON.stringify([
      toolDefinitions(hub, caller),
      hub.settings.mcp.pin,
      hub.settings.mcp.pin.length && hub.catalog.version,
    ]);
  let last = current();
  let timer: NodeJS.Timeout | undefined;
  return hub.catalog.onChange(() => {
    clearTimeout(timer);
    timer = setTimeout(() => {
      const now = current();
      if (now !== last) notify();
      last = now;
    }, 50).unref();
  });
}
