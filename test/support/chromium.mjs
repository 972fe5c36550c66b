// Finds the browser for the console's tests. Run as a script, it says by its exit status whether there is one.
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { fileURLToPath } from "node:url";

const usual = ["google-chrome", "chromium", "chromium-browser"]
  .flatMap((name) => (process.env.PATH ?? "").split(delimiter).map((dir) => join(dir, name)))
  .concat("/Applications/Google Chrome.app/Contents/MacOS/Google Chrome");

export const CHROMIUM = (process.env.CHROMIUM ? [process.env.CHROMIUM] : usual).find(existsSync);

if (process.argv[1] === fileURLToPath(import.meta.url)) process.exitCode = CHROMIUM ? 0 : 1;
