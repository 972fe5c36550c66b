// The official clients do not greet a server again after a 404. So a session's id holds all that its greeting said, and
// any node can take the session up after a restart. The id permits nothing: each request has its own token.
import { randomBytes, randomInt } from "node:crypto";
import type { WebStandardStreamableHTTPServerTransport } from "@modelcontextprotocol/server";
import { getField } from "../../core/fields.ts";
import { sha256 } from "../../core/hash.ts";
import type { JsonObject } from "../../core/json.ts";
import { modesIn, nameIn } from "./exchange.ts";

const checksum = (caller: string, body: string): string => sha256(`${body} ${caller}`).slice(0, 16);

export function sessionIdFor(
  caller: string,
  greeting: { protocolVersion: string; capabilities: unknown; clientInfo: unknown },
): string {
  const { protocolVersion, capabilities } = greeting;
  const abilities = [...modesIn(capabilities), ...(getField(capabilities, "sampling") ? ["sampling"] : [])];
  const version = /^[\d-]{10}$/.test(protocolVersion) ? protocolVersion : "";
  const client = Buffer.from(nameIn(greeting.clientInfo) ?? "").toString("hex");
  const body = [randomBytes(16).toString("hex"), version, abilities.join("-"), client].join("_");
  return `${body}_${checksum(caller, body)}`;
}

/** The parameters of the `initialize` that an id was made for, if it was made for this caller. */
export function greetingIn(id: string, caller: string): JsonObject | undefined {
  const [, body, protocolVersion, listed = "", client = "", sum] =
    /^(\w{32}_([\d-]{0,10})_([a-z-]{0,20})_([\da-f]{0,480}))_(\w{16})$/.exec(id) ?? [];
  if (!body || sum !== checksum(caller, body)) return undefined;
  const abilities = listed.split("-");
  const modes = ["form", "url"].filter((mode) => abilities.includes(mode));
  const capabilities = {
    ...(modes.length > 0 && { elicitation: Object.fromEntries(modes.map((mode) => [mode, {}])) }),
    ...(abilities.includes("sampling") && { sampling: {} }),
  };
  return { protocolVersion, capabilities, clientInfo: { name: Buffer.from(client, "hex").toString(), version: "0" } };
}

/** The SDK counts its questions from 0, so a late answer to one from before would pass for the answer to a new one. */
function numberAfresh(transport: WebStandardStreamableHTTPServerTransport): void {
  const offset = randomInt(2 ** 20, 2 ** 31 - 2 ** 20);
  const { onmessage } = transport;
  const send = transport.send.bind(transport);
  transport.send = (message, options) => {
    if (!("method" in message)) return send(message, options);
    if ("id" in message) return send({ ...message, id: Number(message.id) + offset }, options);
    if (message.method !== "notifications/cancelled") return send(message, options);
    const requestId = Number(message.params?.requestId) + offset;
    return send({ ...message, params: { ...message.params, requestId } }, options);
  };
  transport.onmessage = (message, extra) =>
    onmessage?.("method" in message ? message : { ...message, id: Number(message.id) - offset }, extra);
}

/** Greets a newly connected transport in the client's place. */
export async function revive(transport: WebStandardStreamableHTTPServerTransport, params: JsonObject): Promise<void> {
  numberAfresh(transport);
  const headers = { accept: "application/json, text/event-stream", "content-type": "application/json" };
  const parsedBody = { jsonrpc: "2.0", id: "revival", method: "initialize", params };
  const request = new Request("http://localhost/mcp", { method: "POST", headers });
  await (await transport.handleRequest(request, { parsedBody })).text();
}
