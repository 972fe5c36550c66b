import * as z from "zod";
import { configPath } from "../files.ts";
import { sqlKeys } from "../sql/driver.ts";
import { sqlSource } from "../sql/source.ts";
import { sourceType } from "../type.ts";
import { sqliteDriver } from "./driver.ts";

const keys = {
  path: z.string().min(1),
  create: z.boolean().default(false).describe("Makes an empty database when the file is missing."),
  ...sqlKeys,
};

export default sourceType(keys, (options, context) =>
  sqlSource(sqliteDriver(configPath(context.dir, options.path), options.create), options, context),
);
