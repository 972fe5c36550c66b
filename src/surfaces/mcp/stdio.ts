import type { Server } from "@modelcontextprotocol/server";
import { serveStdio } from "@modelcontextprotocol/server/stdio";
import { LOCAL } from "../../core/outcome.ts";
import type { Hub } from "../../hub.ts";
import { createMcpServer, watchTools } from "./server.ts";

/** Serves one client on standard input and output, until it leaves. */
export async function serveMcpStdio(hub: Hub, stop: Promise<unknown>): Promise<void> {
  // Standard output carries only the protocol, whatever a module source prints.
  for (const method of ["log", "info", "debug"] as const) console[method] = console.error;
  let server: Server | undefined;
  const handle = serveStdio(({ era }) => {
    server = createMcpServer(hub, { era, callerOf: () => LOCAL, ownsRoots: true });
    return server;
  });
  watchTools(hub, LOCAL, () => void server?.sendToolListChanged().catch(() => {}));
  await Promise.race([stop, new Promise((resolve) => process.stdin.once("end", resolve).once("close", resolve))]);
  await handle.close();
}
