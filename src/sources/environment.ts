import { existsSync } from "node:fs";
import * as z from "zod";
import { SluiceError } from "../core/errors.ts";
import type { SourceContext } from "../core/source.ts";
import { configPath } from "./files.ts";

export const texts = z.record(z.string(), z.union([z.string(), z.number(), z.boolean()]).transform(String));

/** The config keys of a source that starts programs. */
export const processKeys = {
  cwd: z.string().default("."),
  env: texts.default({}).describe("Variables for the program, which inherits only a few, such as PATH and HOME."),
};

/** Registers the values of variables or headers whose names mark them as credentials. */
export function hideCredentials(values: Record<string, string>, context: SourceContext): void {
  for (const [name, value] of Object.entries(values))
    if (/token|secret|passw|authorization|cookie|api.?key/i.test(name) && !/(file|path|dir|url)$/i.test(name))
      context.secret(value);
}

export interface Environment {
  cwd: string;
  env: Record<string, string>;
}

export function environmentOf({ cwd, env }: Environment, context: SourceContext): Environment {
  hideCredentials(env, context);
  const folder = configPath(context.dir, cwd);
  if (!existsSync(folder)) throw new SluiceError("config", `The folder ${folder} does not exist. Check "cwd".`);
  return { cwd: folder, env };
}
