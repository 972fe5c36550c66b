import { readFileSync } from "node:fs";
import { basename, join } from "node:path";
import type { Script } from "node:vm";
import { sluiceHome } from "../config/places.ts";
import { fingerprint } from "../core/fingerprint.ts";
import { keep, readKept } from "../system/kept.ts";
import { distFile } from "../system/package.ts";

/** By then the start is over. The code is saved just before `tuneV8` changes flags, which V8 would tie it to. */
export const START_MS = 1500;

function compile(filename: string, purpose: string): Script {
  const file = join(
    sluiceHome(),
    "code",
    `${basename(filename, ".cjs")}-${purpose}-${fingerprint(filename + process.version + process.arch)}`,
  );
  const cachedData = readKept(file);
  const source = `(function(exports,require,module,__filename){${readFileSync(filename, "latin1")}\n})`;
  const script = new (process.getBuiltinModule("node:vm").Script)(source, { filename, cachedData });
  if (cachedData && !script.cachedDataRejected) return script;
  const save = (): void => {
    clearTimeout(timer);
    process.off("exit", save);
    keep(file, () => script.createCachedData());
  };
  const timer = setTimeout(save, START_MS).unref();
  process.on("exit", save);
  return script;
}

/** Runs a bundle as a CommonJS module, with the code that V8 made for an earlier start of the same `purpose`. */
export function runBundle(name: string, purpose: string, module: { exports: unknown }, require: NodeJS.Require): void {
  const file = distFile(name);
  compile(file, purpose).runInThisContext()(module.exports, require, module, file);
}

/** The bundle with the library and most of the command. Both get the same copy, and so the same classes. */
export function loadMain<Exports>(purpose: string): Exports {
  const file = distFile("main.cjs");
  const { createRequire, Module } = process.getBuiltinModule("node:module");
  const require = createRequire(file);
  if (!require.cache[file]) {
    const module = Object.assign(new Module(file), { filename: file, loaded: true });
    runBundle("main.cjs", purpose, module, require);
    require.cache[file] = module;
  }
  return require(file);
}
