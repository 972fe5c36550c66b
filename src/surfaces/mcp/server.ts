import {
  CLIENT_CAPABILITIES_META_KEY,
  inputRequired,
  ProtocolError,
  Server,
  type ServerContext,
} from "@modelcontextprotocol/server";
import { getField } from "../../core/fields.ts";
import type { JsonObject } from "../../core/json.ts";
import type { Caller } from "../../core/outcome.ts";
import type { Hub } from "../../hub.ts";
import { failureReply } from "../tools/handle.ts";
import { exchangeOf } from "./exchange.ts";
import { LegacyCalls, type Send } from "./legacy.ts";
import { serveModern } from "./modern.ts";
import { CAPABILITIES, getPrompt, listPrompts, listTools, ROOTS_MS, rootsIn, serverInfo, toolResult } from "./offer.ts";

/** The pipeline keeps the time, and stops its clocks while a person is asked. */
const ASK_MS = 86_400_000;

export interface McpOptions {
  era: "legacy" | "modern";
  /** Who is calling. Over HTTP it is read from each request, since a token can be revoked or replaced. */
  callerOf(context: ServerContext): Caller;
  /** Whether this client's roots become the gateway's, as they do when it is the only client. */
  ownsRoots?: boolean;
}

/** The gateway as an MCP server, for one connection or one request. */
export function createMcpServer(hub: Hub, { era, callerOf, ownsRoots }: McpOptions): Server {
  const server = new Server(serverInfo(), { capabilities: CAPABILITIES });
  const legacy = new LegacyCalls(hub);
  server.setRequestHandler("tools/list", async (_request, context) => ({
    tools: Object(await listTools(hub, callerOf(context))),
  }));
  server.setRequestHandler("prompts/list", (_request, context) => listPrompts(hub, callerOf(context)));
  server.setRequestHandler("prompts/get", ({ params }, context) => getPrompt(hub, callerOf(context), params.name));

  if (ownsRoots && era === "legacy") {
    hub.roots = async () =>
      server.getClientCapabilities()?.roots
        ? server.listRoots(undefined, { timeout: ROOTS_MS }).then(rootsIn, () => undefined)
        : undefined;
    server.setNotificationHandler("notifications/roots/list_changed", () => hub.rootsChanged());
  }

  server.setRequestHandler("tools/call", async ({ params }, context) => {
    const { mcpReq } = context;
    const capabilities =
      era === "modern" ? getField(mcpReq.envelope, CLIENT_CAPABILITIES_META_KEY) : server.getClientCapabilities();
    const exchange = exchangeOf(params.name, params.arguments, callerOf(context), capabilities, {
      meta: mcpReq._meta,
      signal: mcpReq.signal,
      headers: context.http?.req?.headers,
      notify: (method, given) => void mcpReq.notify({ method, params: given }).catch(() => {}),
    });
    try {
      if (era === "legacy") {
        const send: Send = async (method, given, signal) => ({
          ...(await mcpReq.send({ method, params: given }, { timeout: ASK_MS, signal })),
        });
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
