import { spawn } from "node:child_process";
import { once } from "node:events";
import { createServer } from "node:http";
import { SluiceError, systemCode } from "../../../core/errors.ts";
import { isTerminal } from "../terminal.ts";

const FAILS_WITHIN_MS = 1500;
const USUAL_REDIRECT = "http://127.0.0.1:7341/callback";

/** Opens the program that `BROWSER` names or, for a person who is known to be there, their desktop's. False when there is none, or it fails at once. */
export async function openBrowser(url: string, attended = isTerminal(2)): Promise<boolean> {
  const { BROWSER, DISPLAY, WAYLAND_DISPLAY } = process.env;
  const desktop: Record<string, string[]> = { darwin: ["open"], win32: ["rundll32", "url.dll,FileProtocolHandler"] };
  const usual = desktop[process.platform] ?? (DISPLAY || WAYLAND_DISPLAY ? ["xdg-open"] : []);
  const [command, ...args] = BROWSER ? [BROWSER] : attended ? usual : [];
  if (!command) return false;
  const child = spawn(command, [...args, url], { stdio: "ignore", detached: true });
  child.unref();
  return new Promise((resolve) => {
    child.on("error", () => resolve(false)).on("exit", (code) => resolve(code === 0));
    // A browser that was not running yet stays until its window is closed.
    setTimeout(resolve, FAILS_WITHIN_MS, true).unref();
  });
}

export interface Callback {
  url: string;
  /** The query of the first request with this state. Its page stays open until `close` says how it went. */
  reply(state: string): Promise<URLSearchParams>;
  close(message: string): void;
}

/** Listens on loopback for the browser to come back. Unless the address is configured, any port will do (RFC 8252). */
export async function listenForCallback(configured: string | undefined): Promise<Callback> {
  const url = new URL(configured ?? USUAL_REDIRECT);
  const host = url.hostname === "[::1]" ? "::1" : "127.0.0.1";
  const headers = { "content-type": "text/plain; charset=utf-8", "x-content-type-options": "nosniff" };
  const server = createServer();
  await once(server.listen(Number(url.port || 80), host), "listening").catch(async (error: unknown) => {
    if (configured)
      throw new SluiceError(
        "unavailable",
        `Cannot listen on ${url.host}, the source's "redirectUrl" (${systemCode(error)}). ${systemCode(error) === "EACCES" ? "Give it a port of 1024 or more" : "Stop what is using that port"}, or use --device.`,
      );
    await once(server.listen(0, host), "listening");
  });
  const address = server.address();
  if (typeof address === "object") url.port = String(address?.port);
  let finish: ((message: string) => void) | undefined;
  return {
    url: configured ?? url.href,
    reply: (state) =>
      new Promise((resolve) =>
        server.on("request", (request, response) => {
          const query = new URLSearchParams(request.url?.replace(/^[^?]*/, ""));
          if (finish || query.get("state") !== state)
            return void response.writeHead(400, headers).end("This is not the login that Sluice is waiting for.\n");
          finish = (message) =>
            response.writeHead(200, headers).end(`${message}\n`, () => server.closeAllConnections());
          resolve(query);
        }),
      ),
    close(message) {
      server.close();
      if (finish) finish(message);
      else server.closeAllConnections();
    },
  };
}
