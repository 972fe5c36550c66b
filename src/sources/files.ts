import { readFileSync, statSync } from "node:fs";
import { homedir } from "node:os";
import { resolve } from "node:path";
import { messageOf, SluiceError, systemCode } from "../core/errors.ts";
import { decodeText } from "../core/text.ts";

/** A path from a config: relative to its folder, with `~` for the home folder. */
export function configPath(dir: string, path: string): string {
  return resolve(
    dir,
    path.replace(/^~(?=$|[\\/])/, () => homedir()),
  );
}

export function isFile(path: string): boolean {
  try {
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

/** Reads a text file that a config names, however it was saved. */
export function readText(file: string): string {
  try {
    return decodeText(readFileSync(file), file);
  } catch (error) {
    if (error instanceof SluiceError) throw error;
    const cause = systemCode(error) === "ENOENT" ? "there is no such file" : messageOf(error);
    throw new SluiceError("config", `Cannot read ${file}: ${cause}. Paths are relative to the config.`);
  }
}

/** The file that a relative import means. TypeScript lets it leave out the ending, or write `.js` for `.ts`. */
export function importedFile(path: string): string | undefined {
  const endings = [".ts", ".js", ".mts", ".mjs", ".cts", ".cjs"];
  return [
    path,
    path.replace(/\.([cm]?)js$/, ".$1ts"),
    ...endings.map((ending) => path + ending),
    ...endings.map((ending) => resolve(path, `index${ending}`)),
  ].find(isFile);
}
