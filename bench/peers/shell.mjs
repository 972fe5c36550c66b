// UTCP and Cloudflare's codemode are libraries. This is the thin MCP server that each gets: one tool, on the same SDK as Sluice.
import { McpServer } from "@modelcontextprotocol/server";
import { serveStdio } from "@modelcontextprotocol/server/stdio";
import * as z from "zod";

export function serve(execute, close) {
  serveStdio(() => {
    const server = new McpServer({ name: "peer", version: "1" });
    server.registerTool("execute", { inputSchema: z.object({ code: z.string() }) }, async ({ code }) => ({
      content: [{ type: "text", text: JSON.stringify(await execute(code)) }],
    }));
    return server;
  });
  process.stdin.on("end", () => close().finally(() => process.exit(0)));
}

/** The upstream's command, which the benchmark passes as the argument. */
export const upstream = JSON.parse(process.argv[2]);
