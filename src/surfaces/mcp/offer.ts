import type { CallToolResult, GetPromptResult, ListPromptsResult } from "@modelcontextprotocol/server";
import { getField } from "../../core/fields.ts";
import { isObject } from "../../core/json.ts";
import type { Caller } from "../../core/outcome.ts";
import { version } from "../../core/package.ts";
import type { Root } from "../../core/source.ts";
import type { Hub } from "../../hub.ts";
import type { Reply } from "../../runs/reply.ts";
import { listOf } from "../../schema/refs.ts";
import { type ToolDefinition, toolDefinitions } from "../tools/definitions.ts";
import { pinnedDefinition, pinnedOperations } from "../tools/pinned.ts";

export const CAPABILITIES = { tools: { listChanged: true }, prompts: {} };
export const ROOTS_MS = 5000;
export const INVALID_PARAMS = -32602;

/** A JSON-RPC error. The SDK too takes the code from whatever is thrown. */
export class RpcError extends Error {
  readonly code: number;

  constructor(code: number, message: string) {
    super(message);
    this.code = code;
  }
}

export const serverInfo = (): { name: string; version: string } => ({ name: "sluice", version: version() });

export async function listTools(hub: Hub, caller: Caller): Promise<ToolDefinition[]> {
  return [...toolDefinitions(hub, caller), ...[...(await pinnedOperations(hub, caller))].map(pinnedDefinition)];
}

/** One text block and no `structuredContent`, since hosts differ in which of the two they show. */
export function toolResult({ text, images = [], isError }: Reply): CallToolResult {
  return {
    content: [{ type: "text", text }, ...images.map((image) => ({ type: "image" as const, ...image }))],
    ...(isError && { isError }),
  };
}

export function rootsIn(answer: unknown): Root[] {
  return listOf(getField(answer, "roots")).flatMap((root) =>
    isObject(root) && typeof root.uri === "string" ? { ...root, uri: root.uri } : [],
  );
}

async function guidance(hub: Hub, caller: Caller): Promise<{ name: string; description: string; text: string }[]> {
  const slot = hub.catalog.slot("skills");
  await slot?.load();
  const guides = (slot?.operations ?? [])
    .filter(({ spec }) => spec.role === "free" && !spec.quiet)
    .filter(hub.viewFor(caller).operation);
  return guides.map(({ native, description }) => ({
    name: native,
    description: description.split("\n\n")[0] ?? "",
    text: description,
  }));
}

/** Guidance in the skills folder is offered as prompts. */
export async function listPrompts(hub: Hub, caller: Caller): Promise<ListPromptsResult> {
  return { prompts: (await guidance(hub, caller)).map(({ name, description }) => ({ name, description })) };
}

export async function getPrompt(hub: Hub, caller: Caller, name: unknown): Promise<GetPromptResult> {
  const found = (await guidance(hub, caller)).find((guide) => guide.name === name);
  if (!found) throw new RpcError(INVALID_PARAMS, `There is no prompt "${String(name)}".`);
  return { description: found.description, messages: [{ role: "user", content: { type: "text", text: found.text } }] };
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
