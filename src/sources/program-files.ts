import { readFileSync, statSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { importedFile, isFile } from "./files.ts";

const MAX_FILES = 500;
const MAX_CODE_BYTES = 2_000_000;
const CODE = /\.([cm]?[jt]sx?|py|rb|php|sh|go|jar|dll)$/i;

function scriptImports(file: string, code: string): string[] {
  const found = code.matchAll(/\b(?:from|import|require)\s*\(?\s*["'](\.[^"'\n]*)["']/g);
  return [...found].flatMap(([, path = ""]) => importedFile(resolve(dirname(file), path)) ?? []);
}

/** The files that importing a dotted name runs: each package on the way, and the module. */
export function pythonModule(name: string, root: string): string[] {
  const parts = name.split(".");
  const paths = parts.map((_, at) => join(root, ...parts.slice(0, at + 1)));
  return paths.flatMap((path) => [`${path}.py`, join(path, "__init__.py"), join(path, "__main__.py")]).filter(isFile);
}

function pythonImports(file: string, code: string, roots: string[]): string[] {
  const found = code.matchAll(/^[ \t]*(?:from[ \t]+(\.*)([\w.]*)[ \t]+)?import[ \t]+(\([^)]*|.*)/gm);
  return [...found].flatMap(([, dots, from = "", names = ""]) => {
    const places = dots ? [resolve(file, ...[...dots].map(() => ".."))] : roots;
    const modules = (names.match(/[\w.]+/g) ?? [""]).map((name) => (from ? `${from}.${name}` : name));
    return modules.flatMap((name) => places.flatMap((root) => pythonModule(name, root)));
  });
}

/** The files of a program of the user's own: its entries, and what they import by path or from beside them. */
export function programFiles(entries: string[], cwd?: string): string[] {
  const roots = [...new Set([...entries.map(dirname), ...(cwd ? [cwd] : [])])];
  const files = new Set(entries.filter(isFile));
  for (const file of files) {
    if (files.size > MAX_FILES) break;
    if (!/\.([cm]?[jt]sx?|py)$/i.test(file) || file.includes("node_modules")) continue;
    try {
      const code = statSync(file).size > MAX_CODE_BYTES ? "" : readFileSync(file, "utf8");
      for (const next of /\.py$/i.test(file) ? pythonImports(file, code, roots) : scriptImports(file, code))
        files.add(next);
    } catch {
      // The program's own start reports a file that cannot be read.
    }
  }
  return [...files];
}

/** The same for a command line. Its other arguments may name data, which the program itself changes. */
export function commandFiles(command: string, args: string[], cwd: string): string[] {
  const paths = [...(/[\\/]/.test(command) ? [command] : []), ...args.filter((word) => CODE.test(word))];
  const modules = args.flatMap((word, at) => (args[at - 1] === "-m" ? pythonModule(word, cwd) : []));
  return programFiles([...paths.map((path) => resolve(cwd, path)), ...modules], cwd);
}
