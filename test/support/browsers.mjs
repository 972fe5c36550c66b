// Finds the browsers for the console's tests. Run as a script with a browser's name, its exit status says whether that is there.
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { fileURLToPath } from "node:url";

function find(given, names, ...others) {
  const onPath = names.flatMap((name) => (process.env.PATH ?? "").split(delimiter).map((dir) => join(dir, name)));
  return (given ? [given] : [...onPath, ...others]).find(existsSync);
}

export const CHROMIUM = find(
  process.env.CHROMIUM,
  ["google-chrome", "chromium", "chromium-browser"],
  "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome",
);
export const FIREFOX = find(process.env.FIREFOX, ["firefox-esr", "firefox"]);

if (process.argv[1] === fileURLToPath(import.meta.url))
  process.exitCode = { chromium: CHROMIUM, firefox: FIREFOX }[process.argv[2]] ? 0 : 1;
