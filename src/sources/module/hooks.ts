// Module hooks, run by Node on a thread of its own. They touch only a source's entry and what it imports by path.
import type { LoadHook, ResolveHook } from "node:module";
import { fileURLToPath, pathToFileURL } from "node:url";
import { distFile } from "../../system/package.ts";
import { importedFile, readText } from "../files.ts";

const markOf = (url: string | undefined): string | undefined => url?.match(/\?sluice-module=\d+$/)?.[0];

export const resolve: ResolveHook = async (specifier, context, next) => {
  const mark = markOf(context.parentURL);
  if (!mark) return next(specifier, context);
  // A global install is not in the file's own node_modules.
  if (specifier === "sluice-gateway") return { url: pathToFileURL(distFile("index.js")).href, shortCircuit: true };
  const file = specifier.startsWith(".") && importedFile(fileURLToPath(new URL(specifier, context.parentURL)));
  return file ? { url: pathToFileURL(file).href + mark, shortCircuit: true } : next(specifier, context);
};

export const load: LoadHook = async (url, context, next) => {
  const file = markOf(url) && fileURLToPath(url);
  if (!file || !/\.(m?ts|mjs)$/i.test(file)) return next(url, context);
  const { transform } = await import("sucrase");
  const transforms = /ts$/i.test(file) ? (["typescript"] as const) : [];
  const { code } = transform(readText(file), {
    transforms: [...transforms],
    disableESTransforms: true,
    filePath: file,
  });
  return { format: "module", source: code, shortCircuit: true };
};
