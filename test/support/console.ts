// The built `sluice ui`, and a real browser to open it in.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";
import { CHROMIUM } from "./chromium.mjs";
import { atEnd, CLI } from "./index.ts";

/** Resolves to what the command prints, `{url, link}`, with its process. */
export async function startConsole(file) {
  const child = spawn(process.execPath, [CLI, "ui", "--port", "0", "--no-browser", "--config", file]);
  const exited = once(child, "exit");
  atEnd(() => child.kill("SIGTERM") && exited);
  let log = "";
  child.stderr.on("data", (chunk) => {
    log += chunk;
  });
  for await (const line of createInterface(child.stdout)) return { ...JSON.parse(line), child, exited };
  throw new Error(log);
}

export async function startBrowser() {
  const { chromium } = await import("playwright-core");
  const browser = await chromium.launch({ executablePath: CHROMIUM, args: ["--disable-gpu", "--disable-quic"] });
  atEnd(() => browser.close());
  return browser;
}
