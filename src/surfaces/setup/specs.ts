import { closeSync, openSync, readdirSync, readSync } from "node:fs";
import { basename, dirname, extname, join } from "node:path";
import { camelCase } from "../../core/names.ts";

const SKIPPED = /^(\..*|node_modules|vendor|dist|build|target|venv|tests?|__tests__|fixtures|testdata)$/;
const MAX_DEPTH = 3;
const MAX_FILES = 5000;

/** The start of a file, as ASCII whatever its encoding. */
export function headOf(file: string, bytes = 8192): string {
  const buffer = Buffer.alloc(bytes);
  const handle = openSync(file, "r");
  try {
    return buffer.toString("latin1", 0, readSync(handle, buffer)).replace(/[^\n -~]/g, "");
  } finally {
    closeSync(handle);
  }
}

export function looksLikeSpec(head: string): boolean {
  return (
    /(^|[{,]\s*)["']?(openapi|swagger)["']?\s*:\s*["']?[23]\.\d/m.test(head) && /["']?(info|paths)["']?\s*:/.test(head)
  );
}

/** The OpenAPI specs near the top of a project. */
export function findSpecs(project: string): string[] {
  const found: string[] = [];
  const folders = [{ dir: project, depth: 0 }];
  let opened = 0;
  for (const { dir, depth } of folders) {
    try {
      for (const entry of readdirSync(dir, { withFileTypes: true })) {
        const path = join(dir, entry.name);
        if (entry.isDirectory() && depth < MAX_DEPTH && !SKIPPED.test(entry.name) && folders.length < MAX_FILES)
          folders.push({ dir: path, depth: depth + 1 });
        if (
          entry.isFile() &&
          /\.(json|ya?ml)$/i.test(entry.name) &&
          opened++ < MAX_FILES &&
          looksLikeSpec(headOf(path))
        )
          found.push(path);
      }
    } catch {
      // A folder that we may not read has no spec for us.
    }
  }
  return found;
}

/** Without the words that any spec's name could have. */
export function telling(name: string): string {
  return name.replace(
    /(^|[-_. ])(postman[_-]collection|openapi|swagger|spec|schema|api|index|main|src|v?\d+(\.\d+)*)(?=[-_. ]|$)/gi,
    "",
  );
}

/** A source's name from its file, or from the folder when the file's says nothing. */
export function nameOfFile(file: string): string {
  const name = [basename(file, extname(file)), basename(dirname(file)), basename(dirname(dirname(file)))]
    .map(telling)
    .find((each) => /\p{L}/u.test(each));
  return camelCase(name ?? "api");
}
