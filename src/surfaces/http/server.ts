import { once } from "node:events";
import { createServer } from "node:http";
import { getRequestListener } from "@hono/node-server";
import { messageOf, SluiceError, systemCode } from "../../core/errors.ts";
import { delay } from "../../core/time.ts";
import type { Hub } from "../../hub.ts";
import { Admission } from "../../runs/admission.ts";
import { announceConsole } from "../../runs/consoles.ts";
import { McpOverHttp } from "../mcp/http.ts";
import { createApp, type Log } from "./app.ts";
import type { SignIn } from "./console-routes.ts";

export interface HttpServer {
  /** Where it listens. Links use `server.publicUrl` instead, when that is set. */
  url: string;
  /** Takes no more requests, lets the runs under way finish for up to `server.drainMs`, then stops. */
  close(): Promise<void>;
}

/** The team server, or with `signIn` the local user's console, which no public address leads to. */
export async function startHttpServer(
  hub: Hub,
  { host, port, signIn }: { host: string; port: number; signIn?: SignIn },
  log: Log,
): Promise<HttpServer> {
  const server = createServer({ keepAliveTimeout: 65_000, requestTimeout: 120_000 });
  await once(server.listen({ port, host, backlog: 2048 }), "listening").catch((error: unknown) => {
    throw new SluiceError(
      "config",
      `Cannot listen on ${host}:${port}: ${systemCode(error) === "EADDRINUSE" ? "the port is taken. Choose another with --port" : messageOf(error)}.`,
    );
  });
  const address = server.address();
  const shown = host === "0.0.0.0" || host === "::" ? "127.0.0.1" : host;
  const url = `http://${shown.includes(":") ? `[${shown}]` : shown}:${typeof address === "object" && address?.port}`;
  const publicUrl = signIn ? undefined : hub.settings.server.publicUrl?.replace(/\/+$/, "");
  const listener = {
    url: publicUrl ?? url,
    signIn,
    draining: false,
    mcp: new McpOverHttp(hub),
    log,
  };
  hub.baseUrl = listener.url;
  hub.runs.admission = new Admission(() => hub.settings.server);
  hub.observe({
    run: ({ settled, record }) =>
      void settled.then(() =>
        log("info", "run", {
          run: record.id,
          caller: record.caller,
          status: record.status,
          ms: record.ms,
          calls: record.calls,
          error: record.error?.code,
        }),
      ),
  });
  const handle = getRequestListener(createApp(hub, listener).fetch, { overrideGlobalObjects: false });
  let posts = 0;
  server.on("request", (request, response) => {
    if (listener.draining) response.setHeader("Connection", "close");
    if (request.method === "POST") {
      posts++;
      response.once("close", () => posts--);
    }
    void handle(request, response);
  });
  const withdraw = await announceConsole(hub.store, {
    url: listener.url,
    personal: signIn !== undefined,
    public: publicUrl !== undefined,
  });
  return {
    url,
    async close() {
      // The port stays open while runs finish, so that their callers can still collect, answer or cancel them.
      listener.draining = true;
      hub.runs.admission?.close();
      await withdraw();
      const deadline = Date.now() + hub.settings.server.drainMs;
      while (hub.runs.active.length && Date.now() < deadline) await delay(25);
      await hub.runs.close();
      for (let waited = 0; posts > 0 && waited < 20; waited++) await delay(25);
      await listener.mcp.close();
      server.close();
      server.closeAllConnections();
    },
  };
}
