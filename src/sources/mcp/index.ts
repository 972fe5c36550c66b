import { registerSecrets } from "../../auth/credentials.ts";
import { credentialsInText } from "../../config/credentials.ts";
import { SluiceError } from "../../core/errors.ts";
import type { Listing, Source } from "../../core/source.ts";
import { NETWORK_VARIABLE, serverEnv } from "../../system/process.ts";
import { configPath } from "../files.ts";
import { commandFiles } from "../program-files.ts";
import { sourceType } from "../type.ts";
import type { Detail } from "./listing.ts";
import { nestingProblem } from "./nesting.ts";
import { keys } from "./options.ts";
import { mcpSource } from "./source.ts";

export default sourceType(keys, (options, context, entry): Source<Detail> => {
  if (!options.command === !options.url)
    throw new SluiceError("config", `${entry.locate([])}: give either "command" or "url", or name another "type".`);
  const skipped = nestingProblem(options, context);
  if (skipped)
    return {
      list: async (): Promise<Listing<Detail>> => ({ operations: [], description: skipped, warnings: [skipped] }),
      invoke: () => Promise.reject(new SluiceError("config", skipped)),
    };
  if (options.command && options.auth)
    throw new SluiceError(
      "config",
      `${entry.locate(["auth"])}: a server started by "command" takes its credentials in "env".`,
    );
  registerSecrets(options.env, context);
  if (options.command) {
    context.uses?.(commandFiles(options.command, options.args, configPath(context.dir, options.cwd ?? ".")));
    const inherited = serverEnv();
    registerSecrets(inherited, context);
    for (const [name, value] of Object.entries(inherited))
      if (NETWORK_VARIABLE.test(name)) for (const password of credentialsInText(value)) context.secret(password);
  }
  return mcpSource(options, context);
});
