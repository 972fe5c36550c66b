import type { Config } from "../../../config/load.ts";
import { openHub } from "../../../gateway.ts";
import type { Log } from "../../http/app.ts";
import { type Arguments, usage } from "../arguments.ts";
import { requireConfig } from "../client.ts";
import { staySmall, stopSignal, trustedConfig, warn } from "./open.ts";

/** JSON lines on standard error. They hold no script, argument, result or token. */
function jsonLog(least: Config["settings"]["server"]["log"]): Log {
  return (level, event, fields) => {
    if (level === "warn" || least === "info" || event === "listening")
      process.stderr.write(`${JSON.stringify({ time: new Date().toISOString(), level, event, ...fields })}\n`);
  };
}

async function serveHttp(config: Config, args: Arguments): Promise<void> {
  const { server: settings } = config.settings;
  const log = jsonLog(settings.log);
  const stop = stopSignal();
  const hub = await openHub(config, {
    warn: (message) => log("warn", "warning", { message }),
    readOnly: args.on("read-only"),
  });
  try {
    const { startHttpServer } = await import("../../http/server.ts");
    const server = await startHttpServer(
      hub,
      { host: args.text("host") ?? settings.host, port: args.number("port") ?? settings.port },
      log,
    );
    log("info", "listening", {
      url: server.url,
      mcp: `${server.url}/mcp`,
      hint: "`sluice token create` makes a token.",
    });
    await stop;
    log("info", "draining", { runs: hub.runs.active.length });
    await server.close();
  } finally {
    await hub.close();
  }
}

export default async function serve(args: Arguments): Promise<number> {
  if (args.on("yes") || args.on("force") || args.on("dry-run"))
    throw usage("A server takes no --yes, --force or --dry-run. Set `policy` in the config, or use --read-only.");
  const config = trustedConfig(requireConfig(args));
  if (args.on("http")) return serveHttp(config, args).then(() => 0);
  if (args.text("port") ?? args.text("host")) throw usage("--port and --host go with --http.");
  const hub = await openHub(config, { warn, readOnly: args.on("read-only") });
  staySmall();
  await (await import("../../mcp/stdio.ts")).serveMcpStdio(hub, stopSignal());
  await hub.close();
  return 0;
}
