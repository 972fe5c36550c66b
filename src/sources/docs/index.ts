import * as z from "zod";
import { sourceType } from "../type.ts";

const keys = {
  files: z
    .union([z.string().min(1), z.array(z.string().min(1)).min(1)])
    .describe('Globs, files or folders. "!" excludes.'),
};

export default sourceType(keys, async (options, context) =>
  (await import("./source.ts")).docsSource([options.files].flat(), context),
);
