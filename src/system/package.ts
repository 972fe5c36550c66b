import { existsSync, readFileSync, statSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";

function findRoot(dir: string): string {
  return existsSync(join(dir, "package.json")) || dirname(dir) === dir ? dir : findRoot(dirname(dir));
}

const ROOT = findRoot(dirname(fileURLToPath(import.meta.url)));

/** A file of the built package, whether the caller runs from the bundle or from source. */
export function distFile(name: string): string {
  return join(ROOT, "dist", name);
}

/** Tells one installed build from another, even of the same version. */
export function buildStamp(): string {
  const { mtimeMs, size } = statSync(distFile("main.cjs"));
  return `${ROOT} ${mtimeMs} ${size}`;
}

export function version(): string {
  const manifest: { version: string } = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));
  return manifest.version;
}
