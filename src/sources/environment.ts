import { existsSync } from "node:fs";
import * as z from "zod";
import { registerSecrets } from "../auth/credentials.ts";
import { SluiceError } from "../core/errors.ts";
import type { SourceContext } from "../core/source.ts";
import { configPath } from "./files.ts";

export const texts = z.record(z.string(), z.union([z.string(), z.number(), z.boolean()]).transform(String));

/** The config keys of a source that starts programs. */
export const processKeys = {
  cwd: z.string().default("."),
  env: texts.default({}).describe("Variables for the program, which inherits only a few, such as PATH and HOME."),
};

export interface Environment {
  cwd: string;
  env: Record<string, string>;
}

export function environmentOf({ cwd, env }: Environment, context: SourceContext): Environment {
  registerSecrets(env, context);
  const folder = configPath(context.dir, cwd);
  if (!existsSync(folder)) throw new SluiceError("config", `The folder ${folder} does not exist. Check "cwd".`);
  return { cwd: folder, env };
}
