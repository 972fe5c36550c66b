import type { CallToolResult, GetPromptResult, ListPromptsResult } from "@modelcontextprotocol/server";
import { hasPermissions } from "../../config/abilities.ts";
import type { Access } from "../../gateway/access.ts";
import { version } from "../../system/package.ts";
import { type ToolDefinition, toolDefinitions } from "../tools/definitions.ts";
import { pinnedDefinition, pinnedOperations } from "../tools/pinned.ts";
import type { Reply } from "../tools/reply.ts";

export const CAPABILITIES = { tools: { listChanged: true }, prompts: {} };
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

export async function listTools(
  access: Access,
  cursor: unknown,
): Promise<{ tools: ToolDefinition[]; nextCursor?: string }> {
  const { sandbox } = access.settings;
  // A script with access of its own can write past read-only mode.
  const onlyReads = access.site.readOnly && !hasPermissions(sandbox);
  const marked = (tool: ToolDefinition): ToolDefinition =>
    onlyReads && /^(execute|call|resume)$/.test(tool.name) ? { ...tool, annotations: { readOnlyHint: true } } : tool;
  if (!access.direct) {
    const pinned = access.catalog.redact([...(await pinnedOperations(access))].map(pinnedDefinition));
    return { tools: [...toolDefinitions(access).map(marked), ...pinned] };
  }
  const page = await (await import("../tools/operation-tools.ts")).operationTools(access, cursor);
  if (!page) throw new RpcError(INVALID_PARAMS, "That is not a cursor from tools/list.");
  return { ...page, tools: page.tools.map(marked) };
}

/** Unless it is an operation's own result, one text block and no `structuredContent`, since hosts differ in which of the two they show. */
export function toolResult({ text, images = [], isError, result }: Reply): CallToolResult {
  if (result) return Object(result);
  return {
    content: [{ type: "text", text }, ...images.map((image) => ({ type: "image" as const, ...image }))],
    ...(isError && { isError }),
  };
}

async function guidance(access: Access): Promise<{ name: string; description: string; text: string }[]> {
  const guides = await access.catalog.guides();
  return guides.map(({ native, description }) => ({
    name: native,
    description: description.split("\n\n")[0] ?? "",
    text: description,
  }));
}

/** Guidance in the skills folder is offered as prompts. */
export async function listPrompts(access: Access): Promise<ListPromptsResult> {
  return { prompts: (await guidance(access)).map(({ name, description }) => ({ name, description })) };
}

export async function getPrompt(access: Access, name: unknown): Promise<GetPromptResult> {
  const found = (await guidance(access)).find((guide) => guide.name === name);
  if (!found) throw new RpcError(INVALID_PARAMS, `There is no prompt "${String(name)}".`);
  return { description: found.description, messages: [{ role: "user", content: { type: "text", text: found.text } }] };
}

/** Calls `notify` when the tool list is no longer what it was. Returns the function that stops watching. */
export function watchTools(access: Access, notify: () => void): () => void {
  const current = (): string =>
    JSON.stringify([
      toolDefinitions(access),
      access.settings.mcp.pin,
      (access.direct || access.settings.mcp.pin.length) && access.catalog.version,
    ]);
  let last = current();
  let timer: NodeJS.Timeout | undefined;
  return access.catalog.onChange(() => {
    clearTimeout(timer);
    timer = setTimeout(() => {
      const now = current();
      if (now !== last) notify();
      last = now;
    }, 50).unref();
  });
}
