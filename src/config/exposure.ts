import { existsSync, realpathSync, statSync } from "node:fs";
import { homedir } from "node:os";
import { join, resolve, sep } from "node:path";
import type { Config } from "./load.ts";
import { sluiceHome } from "./places.ts";

function real(path: string): string {
  return existsSync(path) ? realpathSync(path) : path;
}

/**
 * Warnings for the sources that look able to reach the config, its `.env` or the state folder, and so to read
 * credentials or loosen policy. It goes by the folders in their arguments, and cannot know what a program does.
 */
export function exposures({ file, dir, sources }: Config): string[] {
  const guarded: [string, string | undefined][] = [
    ["the config", file],
    ["its .env", file && existsSync(join(dir, ".env")) ? join(dir, ".env") : undefined],
    ["the state folder", sluiceHome()],
  ];
  return sources.flatMap(({ name, options, common }) => {
    const cwd = resolve(dir, typeof options.cwd === "string" ? options.cwd : ".");
    const words = common.type === "mcp" && Array.isArray(options.args) ? options.args.map(String) : [];
    const paths = words
      .filter((word) => word && word.length < 250 && !word.includes("\0"))
      .map((word) => resolve(cwd, word.replace(/^--?[\w-]+=/, "").replace(/^~(?=$|\/)/, homedir())));
    const folders = paths.filter((path) => existsSync(path) && statSync(path).isDirectory()).map(real);
    const reached = guarded.filter(
      ([, path]) =>
        path &&
        file &&
        folders.some((folder) => `${real(path)}${sep}`.startsWith(folder.endsWith(sep) ? folder : folder + sep)),
    );
    if (reached.length === 0) return [];
    return `The source "${name}" can reach ${reached.map(([what]) => what).join(" and ")}, so an agent could read or change that through it. Give it a narrower folder.`;
  });
}
