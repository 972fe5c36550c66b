import { createRequire } from "node:module";
import { SluiceError, systemCode } from "../core/errors.ts";

/** Loads optional packages, as in `loadOptional("pg", "PostgreSQL", () => import("pg"))`. `names` follow `npm install`. */
export async function loadOptional<T>(names: string, purpose: string, load: () => Promise<T>): Promise<T> {
  try {
    return await load();
  } catch (error) {
    throw missing(names, purpose, error);
  }
}

/** The path of a file in an optional package, such as `deno/package.json`. */
export function findOptional(names: string, purpose: string, file: string): string {
  try {
    return createRequire(import.meta.url).resolve(file);
  } catch (error) {
    throw missing(names, purpose, error);
  }
}

function missing(names: string, purpose: string, error: unknown): unknown {
  if (!systemCode(error)?.endsWith("MODULE_NOT_FOUND")) return error;
  return new SluiceError(
    "config",
    `${purpose} needs an optional package. Run \`npm install ${names}\` where Sluice is installed (with -g if Sluice is global), then start Sluice again.`,
  );
}
