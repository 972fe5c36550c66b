import { SluiceError, systemCode } from "./errors.ts";

/** Loads optional packages, as in `loadOptional("pg", "PostgreSQL", () => import("pg"))`. `names` follow `npm install`. */
export async function loadOptional<T>(names: string, purpose: string, load: () => Promise<T>): Promise<T> {
  try {
    return await load();
  } catch (error) {
    if (!systemCode(error)?.endsWith("MODULE_NOT_FOUND")) throw error;
    throw new SluiceError(
      "config",
      `${purpose} needs an optional package. Run \`npm install ${names}\` where Sluice is installed (with -g if Sluice is global), then start Sluice again.`,
    );
  }
}
