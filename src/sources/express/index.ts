import * as z from "zod";
import { httpUrl } from "../../auth/settings.ts";
import { configPath } from "../files.ts";
import { HttpApi, httpKeys } from "../http/api.ts";
import { endpointSource } from "../http/source.ts";
import { programFiles } from "../program-files.ts";
import { sourceType } from "../type.ts";

const keys = {
  entry: z.string().min(1).describe("The file that makes the app. It is read, never run."),
  baseUrl: httpUrl,
  ...httpKeys,
};

export default sourceType(keys, (options, context) => {
  const entry = configPath(context.dir, options.entry);
  return endpointSource(new HttpApi(options, context), options.baseUrl, async () => {
    context.uses?.(programFiles([entry]));
    return (await import("./endpoints.ts")).readApp(entry);
  });
});
