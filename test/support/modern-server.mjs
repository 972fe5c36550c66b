// A server on the v2 SDK that speaks only the 2026-07-28 protocol: on stdio when run, and over HTTP through `factory`.
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { inputRequired, inputResponse, McpServer } from "@modelcontextprotocol/server";
import { serveStdio } from "@modelcontextprotocol/server/stdio";

const text = (value) => ({ content: [{ type: "text", text: value }] });

export function factory({ era }) {
  const server = new McpServer({ name: "modern", version: "1" });
  const annotations = { readOnlyHint: true };
  server.registerTool("era", { annotations }, () => text(era));
  server.registerTool("greet", { annotations }, ({ mcpReq }) => {
    const answer = inputResponse(mcpReq.inputResponses, "who");
    if (answer.kind === "elicit") return text(`hello ${answer.content?.name ?? answer.action}`);
    const requestedSchema = { type: "object", properties: { name: { type: "string" } } };
    return inputRequired({ inputRequests: { who: inputRequired.elicit({ message: "Your name?", requestedSchema }) } });
  });
  return server;
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  await sleep(Number(process.argv[2] ?? 0));
  serveStdio(factory, { legacy: "reject" });
}
