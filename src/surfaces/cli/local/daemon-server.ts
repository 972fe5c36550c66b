import { once } from "node:events";
import { chmodSync, existsSync, rmSync } from "node:fs";
import { createServer } from "node:http";
import { getRequestListener } from "@hono/node-server";
import type { FoundConfig } from "../../../config/places.ts";
import { asSluiceError } from "../../../core/errors.ts";
import { LOCAL } from "../../../core/outcome.ts";
import { within } from "../../../core/time.ts";
import { Host } from "../../../gateway/host.ts";
import { version } from "../../../system/package.ts";
import { createLocalApi } from "../../http/api.ts";
import { dial, socketFor } from "../socket.ts";
import { EachCommand } from "./each-command.ts";
import { stopSignal, trustedConfig } from "./open.ts";

const IDLE_MS = 900_000;

export interface DaemonInfo {
  pid: number;
  version: string;
  started: string;
  socket: string;
  /** The sources that it has listed. */
  sources: string[];
}

function notify(message: object): Promise<unknown> {
  return new Promise((resolve) => (process.send ? process.send(message, resolve) : resolve(undefined)));
}

/** The `/v1` API on a private socket, until it is idle, out of date or stopped. */
export async function runDaemon(config: FoundConfig, socket: string): Promise<number> {
  const warnings: string[] = [];
  let host: Host;
  try {
    host = await Host.open(trustedConfig(config), { alone: true, warn: (message) => warnings.push(message) });
  } catch (error) {
    await notify({ error: asSluiceError(error, "unavailable").toJSON() });
    return 1;
  }
  const started = new Date().toISOString();
  const info = (): DaemonInfo => ({
    pid: process.pid,
    version: version(),
    started,
    socket,
    sources: host.setup.catalog.slots.filter(({ listing }) => listing).map(({ entry }) => entry.name),
  });
  const stop = new AbortController();
  const api = createLocalApi(host.accessFor(LOCAL), warnings)
    .get("/daemon", (c) => c.json(info()))
    .delete("/daemon", (c) => {
      setImmediate(() => stop.abort());
      return c.json(info());
    });
  const commands = new EachCommand(host.setup);
  const serve = (request: Request): Response | Promise<Response> => {
    commands.begin(request.headers.get("sluice-command"));
    return api.fetch(request);
  };
  const server = createServer({ requestTimeout: 0 }, getRequestListener(serve, { overrideGlobalObjects: false }));
  let open = 0;
  let lastUsed = Date.now();
  server.on("connection", (connection) => {
    open++;
    connection.once("close", () => {
      open--;
      lastUsed = Date.now();
    });
  });

  // Commands that start together each start a daemon. The first to get here stays.
  const listening = await host.asOnlyDaemon(socket, async () => {
    const rival = await dial(socket);
    rival?.destroy();
    if (rival) return false;
    rmSync(socket, { force: true });
    await once(server.listen(socket), "listening");
    chmodSync(socket, 0o600);
    return true;
  });
  await notify({});
  process.disconnect?.();
  if (listening) {
    const idleMs = Number(process.env.SLUICE_DAEMON_IDLE_MS) || IDLE_MS;
    const wanted = (): boolean =>
      existsSync(socket) && existsSync(config.file) && (identity === socketFor(config) || host.holding === "engines");
    const identity = socketFor(config);
    setInterval(
      () => {
        try {
          if (host.load.running.length === 0) void commands.closeReplaced();
          const idle = Date.now() - lastUsed > idleMs && !host.holding;
          if (open === 0 && host.load.running.length === 0 && (idle || !wanted())) stop.abort();
        } catch {
          // The package itself is being replaced.
          stop.abort();
        }
      },
      Math.min(1000, idleMs),
    );
    await Promise.race([stopSignal(), once(stop.signal, "abort")]);
    const closed = new Promise((resolve) => server.close(resolve));
    await host.stopRuns();
    await within(2000, closed);
  }
  await within(5000, commands.closeReplaced());
  await host.close();
  return 0;
}
