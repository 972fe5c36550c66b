// The built `sluice ui`, and a real browser to open it in.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";
import { CHROMIUM, FIREFOX } from "./browsers.mjs";
import { atEnd, CLI } from "./index.ts";

/** Resolves to what the command prints, `{url, link}`, with its process. */
export async function startConsole(file, env) {
  const child = spawn(process.execPath, [CLI, "ui", "--port", "0", "--no-browser", "--config", file], {
    env: { ...process.env, ...env },
  });
  const exited = once(child, "exit");
  atEnd(() => child.kill("SIGTERM") && exited);
  let log = "";
  child.stderr.on("data", (chunk) => {
    log += chunk;
  });
  for await (const line of createInterface(child.stdout)) return { ...JSON.parse(line), child, exited };
  throw new Error(log);
}

const QUIET = {
  "datareporting.policy.dataSubmissionEnabled": false,
  "datareporting.healthreport.uploadEnabled": false,
  "toolkit.telemetry.enabled": false,
};

/** A Firefox that was not built for Playwright is driven through WebDriver BiDi. */
export async function startBrowser(name = "chromium") {
  const { chromium, firefox } = await import("playwright-core");
  const browser = await (name === "firefox"
    ? firefox.launch({ channel: "moz-firefox", executablePath: FIREFOX, firefoxUserPrefs: QUIET })
    : chromium.launch({ executablePath: CHROMIUM, args: ["--disable-gpu", "--disable-quic"] }));
  atEnd(() => browser.close());
  return browser;
}
