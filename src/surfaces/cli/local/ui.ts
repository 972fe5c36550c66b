import type { Config } from "../../../config/load.ts";
import type { Door } from "../../../gateway/door.ts";
import { Host } from "../../../gateway/host.ts";
import { type HttpServer, openPort, type Port, serveOn } from "../../http/server.ts";
import { type Arguments, usage } from "../arguments.ts";
import { requireConfig } from "../connect.ts";
import { print } from "../output.ts";
import { tell } from "../terminal.ts";
import { openBrowser } from "./browser.ts";
import { stopSignal, trustedConfig, warn } from "./open.ts";

const USUAL_PORT = 7342;

/** Serves the local user's console on loopback. Their browser keeps its sign-in by port, so the usual one is tried first. */
export async function servePersonal(
  config: Config,
  readOnly?: boolean,
  wanted?: number,
): Promise<HttpServer & { url: string }> {
  const listen = (number: number): Promise<Port> => openPort("127.0.0.1", number);
  const port = await (wanted === undefined ? listen(USUAL_PORT).catch(() => listen(0)) : listen(wanted));
  const openOwn = (url: string): Promise<boolean> => openBrowser(url, true);
  return { ...(await serveOn(port, config, { openOwn, log: () => {}, warn, readOnly })), url: port.url };
}

async function offerLink(door: Door, url: string, args: Arguments): Promise<void> {
  const link = await door.signInLink(url);
  await print(args, { url, link }, () => `The console is at ${url}. This link signs you in, once:\n\n  ${link}\n`);
  if (!args.on("no-browser")) void openBrowser(link);
}

/** False when no console is running. */
async function joinConsole(config: Config, args: Arguments): Promise<boolean> {
  const host = await Host.open(config);
  try {
    const door = await host.door();
    const url = await door.personalConsole();
    if (url) await offerLink(door, url, args);
    return url !== undefined;
  } finally {
    await host.close();
  }
}

async function serveConsole(config: Config, args: Arguments): Promise<void> {
  const stop = stopSignal();
  const server = await servePersonal(config, args.on("read-only"), args.number("port"));
  try {
    await offerLink(server.door, server.url, args);
    tell("Ctrl+C stops it.");
    await stop;
  } finally {
    await server.close();
  }
}

export default async function ui(args: Arguments): Promise<number> {
  if (args.on("yes") || args.on("force") || args.on("dry-run"))
    throw usage("The console takes no --yes, --force or --dry-run. Approve and dry-run in its pages.");
  if (args.text("url")) throw usage("A team server has its own console: open its address in a browser.");
  const config = trustedConfig(requireConfig(args));
  const anyWillDo = args.text("port") === undefined && !args.on("read-only");
  if (!(anyWillDo && (await joinConsole(config, args)))) await serveConsole(config, args);
  return 0;
}
