import { randomBytes } from "node:crypto";
import { Tokens } from "../../../auth/tokens.ts";
import { sha256 } from "../../../core/hash.ts";
import { LOCAL, SCOPES } from "../../../core/outcome.ts";
import { openHub } from "../../../gateway.ts";
import type { Hub } from "../../../hub.ts";
import { runningConsoles } from "../../../runs/consoles.ts";
import { type HttpServer, startHttpServer } from "../../http/server.ts";
import { type Arguments, usage } from "../arguments.ts";
import { requireConfig } from "../client.ts";
import { print } from "../output.ts";
import { tell } from "../terminal.ts";
import { openBrowser } from "./browser.ts";
import { stopSignal, trustedConfig, warn } from "./open.ts";

const USUAL_PORT = 7342;
const LINK_MS = 600_000;
const SESSION_MS = 86_400_000;
const KEYS = "console-keys";

/** The link holds a key that works once, and not a token, since histories and process lists keep addresses. */
async function offerLink({ store }: Hub, url: string, args: Arguments): Promise<void> {
  const key = randomBytes(24).toString("base64url");
  await store.entries(KEYS).set(sha256(key), true, LINK_MS);
  const link = `${url}/#/sign-in/${key}`;
  await print(args, { url, link }, () => `The console is at ${url}. This link signs you in, once:\n\n  ${link}\n`);
  if (!args.on("no-browser")) openBrowser(link);
}

async function serveConsole(hub: Hub, args: Arguments): Promise<void> {
  const stop = stopSignal();
  const tokens = new Tokens(hub.store.entries("tokens"));
  const issued: string[] = [];
  async function signIn(key: string): Promise<string | undefined> {
    if (!(await hub.store.entries(KEYS).take(sha256(key)))) return undefined;
    const made = await tokens.create({ name: LOCAL.name, scopes: [...SCOPES], expires: Date.now() + SESSION_MS });
    issued.push(made.id);
    return made.token;
  }
  const listen = (port: number): Promise<HttpServer> =>
    startHttpServer(hub, { host: "127.0.0.1", port, signIn }, () => {});
  const port = args.number("port");
  const server = await (port === undefined ? listen(USUAL_PORT).catch(() => listen(0)) : listen(port));
  await offerLink(hub, server.url, args);
  tell("Ctrl+C stops it.");
  await stop;
  await Promise.allSettled(issued.map((id) => tokens.revoke(id)));
  await server.close();
}

export default async function ui(args: Arguments): Promise<number> {
  if (args.on("yes") || args.on("force") || args.on("dry-run"))
    throw usage("The console takes no --yes, --force or --dry-run. Approve and dry-run in its pages.");
  if (args.text("url")) throw usage("A team server has its own console: open its address in a browser.");
  const hub = await openHub(trustedConfig(requireConfig(args)), { warn, readOnly: args.on("read-only") });
  try {
    const anyWillDo = args.text("port") === undefined && !hub.readOnly;
    const running = anyWillDo && (await runningConsoles(hub.store)).find(({ personal }) => personal);
    await (running ? offerLink(hub, running.url, args) : serveConsole(hub, args));
    return 0;
  } finally {
    await hub.close();
  }
}
