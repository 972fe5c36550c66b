import * as z from "zod";
import { SluiceError } from "../../core/errors.ts";
import { isObject } from "../../core/json.ts";
import { configPath } from "../files.ts";
import { programFiles } from "../program-files.ts";
import { sourceType } from "../type.ts";
import { definedSource } from "./source.ts";

const keys = {
  entry: z.string().min(1).optional().describe("A file whose default export comes from `defineSource`."),
  env: z.record(z.string(), z.string()).optional().describe("Adds to `context.env`, as from the `.env` file."),
  definition: z.unknown().optional().describe("In the library, the object from `defineSource`, in place of `entry`."),
};

export default sourceType(keys, async (options, context, entry) => {
  if (options.definition) return definedSource(options.definition, entry.locate([]), context, options.env);
  if (!options.entry) throw new SluiceError("config", `${entry.locate(["entry"])}: missing. Add the file's path.`);
  const file = configPath(context.dir, options.entry);
  context.uses?.(programFiles([file]));
  const definition = await (await import("./load.ts")).loadDefault(file);
  if (!isObject(definition))
    throw new SluiceError("config", `${file} must have \`export default defineSource({ operations: { … } })\`.`);
  return definedSource(definition, file, context, options.env);
});
