import { readFileSync } from "node:fs";
import { FORMAT_GLOBALS } from "../core/globals.ts";
import { fold } from "../core/names.ts";
import { distFile } from "../system/package.ts";

const texts = new Map<string, string>();
const FILES = new Map(Object.entries(FORMAT_GLOBALS).map(([name, file]) => [fold(name), file]));

/** JavaScript that defines the parsers that a script names. It runs inside the sandbox, so under the run's limits. */
export function libraryFor(free: string[]): string | undefined {
  const files = new Set(free.flatMap((name) => (name.length < 12 && FILES.get(fold(name))) || []));
  for (const file of files) if (!texts.has(file)) texts.set(file, readFileSync(distFile(`formats/${file}.js`), "utf8"));
  return files.size ? [...files].map((file) => texts.get(file)).join("\n") : undefined;
}
