import { once } from "node:events";
import { createServer, type IncomingMessage, type Server, type ServerResponse } from "node:http";
import { getRequestListener } from "@hono/node-server";
import type { Config } from "../../config/load.ts";
import { messageOf, SluiceError, systemCode } from "../../core/errors.ts";
import { delay } from "../../core/time.ts";
import type { Door } from "../../gateway/door.ts";
import { Host } from "../../gateway/host.ts";
import type { HostOptions, Observer } from "../../gateway/options.ts";
import { Metrics } from "../../telemetry/metrics.ts";
import { McpOverHttp } from "../mcp/http.ts";
import { createApp, type Log } from "./app.ts";

/** An open port. Its address is settled before the gateway opens, and requests wait until that has. */
export interface Port {
  url: string;
  server: Server;
  early: [IncomingMessage, ServerResponse][];
}

export async function openPort(host: string, port: number): Promise<Port> {
  const early: Port["early"] = [];
  const server = createServer({ keepAliveTimeout: 65_000, requestTimeout: 120_000 }, (...pair) => early.push(pair));
  await once(server.listen({ port, host, backlog: 2048 }), "listening").catch((error: unknown) => {
    throw new SluiceError(
      "config",
      `Cannot listen on ${host}:${port}: ${systemCode(error) === "EADDRINUSE" ? "the port is taken. Choose another with --port" : messageOf(error)}.`,
    );
  });
  const address = server.address();
  const shown = host === "0.0.0.0" || host === "::" ? "127.0.0.1" : host;
  const url = `http://${shown.includes(":") ? `[${shown}]` : shown}:${typeof address === "object" && address?.port}`;
  return { url, server, early };
}

function runLogger(log: Log): Observer {
  return {
    run: ({ settled, record }) =>
      void settled.then(() => {
        const { id, caller, status, ms, calls, error } = record;
        log("info", "run", { run: id, caller, status, ms, calls, error: error?.code });
      }),
  };
}

export interface HttpServer {
  host: Host;
  door: Door;
  /** Takes no more runs, lets those under way finish for up to `server.drainMs`, then stops. */
  close(): Promise<void>;
}

export interface ServerOptions extends Pick<HostOptions, "readOnly" | "direct" | "sources" | "warn"> {
  /** Makes it the local user's console, which no public address leads to, and not a team server. It opens their browser. */
  openOwn?(url: string): Promise<boolean>;
  log: Log;
}

/** Opens a gateway, and serves it on a port. */
export async function serveOn(
  { url, server, early }: Port,
  config: Config,
  { openOwn, log, ...options }: ServerOptions,
): Promise<HttpServer> {
  const personal = openOwn !== undefined;
  const publicUrl = personal ? undefined : config.settings.server.publicUrl?.replace(/\/+$/, "");
  const baseUrl = publicUrl ?? url;
  const metrics = new Metrics();
  const observers = [metrics.observer, runLogger(log)];
  const host = await Host.open(config, { ...options, watch: true, baseUrl, observers });
  const door = await host.door();
  const signIn = openOwn && {
    redeem: (key: string) => door.signIn(key),
    open: async (page?: string) => openOwn(await door.signInLink(url, page)),
  };
  const listener = { url: baseUrl, signIn, draining: false, mcp: new McpOverHttp(host), metrics, log };
  const handle = getRequestListener(createApp(host, door, listener).fetch, { overrideGlobalObjects: false });
  let posts = 0;
  const onRequest = (request: IncomingMessage, response: ServerResponse): void => {
    if (listener.draining) response.setHeader("Connection", "close");
    if (request.method === "POST") {
      posts++;
      response.once("close", () => posts--);
    }
    void handle(request, response);
  };
  server.removeAllListeners("request").on("request", onRequest);
  for (const pair of early.splice(0)) onRequest(...pair);
  const withdraw = await door.announceConsole({ url: baseUrl, personal, public: publicUrl !== undefined });
  return {
    host,
    door,
    async close() {
      // The port stays open while runs finish, so that their callers can still collect, answer or cancel them.
      listener.draining = true;
      host.stopAdmitting();
      await Promise.all([withdraw(), door.signOutAll()]);
      const deadline = Date.now() + host.settings.server.drainMs;
      while (host.load.running.length && Date.now() < deadline) await delay(25);
      await host.stopRuns();
      for (let waited = 0; posts > 0 && waited < 20; waited++) await delay(25);
      await listener.mcp.close();
      server.close();
      server.closeAllConnections();
      await host.close();
    },
  };
}
