import { realpathSync } from "node:fs";
import { createRequire, register } from "node:module";
import { pathToFileURL } from "node:url";
import { messageOf, SluiceError } from "../../core/errors.ts";
import { distFile } from "../../system/package.ts";
import { readText } from "../files.ts";
import { programFiles } from "../program-files.ts";

let loads = 0;

/** The default export of a TypeScript or JavaScript file. Each load reads the file anew, so a mended one recovers. */
export async function loadDefault(file: string): Promise<unknown> {
  readText(file);
  const require = createRequire(import.meta.url);
  if (loads++ === 0) register(pathToFileURL(distFile("module-hooks.js")));
  // CommonJS files are cached by their real path, whatever address imports them.
  else for (const each of programFiles([file])) delete require.cache[realpathSync(each)];
  // A bundle that is compiled with cached code has no `import()` of its own.
  const load: (url: string) => Promise<{ default?: unknown }> = require(distFile("import.cjs"));
  try {
    const exported = await load(`${pathToFileURL(file)}?sluice-module=${loads}`);
    return exported.default;
  } catch (error) {
    throw new SluiceError("config", `Cannot load ${file}: ${messageOf(error)}`);
  }
}
