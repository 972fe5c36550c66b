import * as z from "zod";
import { registerSecrets } from "../../auth/credentials.ts";
import { milliseconds } from "../../config/settings.ts";
import { SluiceError } from "../../core/errors.ts";
import type { Listing, Source } from "../../core/source.ts";
import type { Credentials } from "../../net/message.ts";
import { HttpApi, httpKeys } from "../http/api.ts";
import { type OptionsOf, sourceType } from "../type.ts";
import type { Detail } from "./listing.ts";
import { nestingProblem } from "./nesting.ts";
import type { Upstream } from "./upstream.ts";

const texts = z.record(z.string(), z.union([z.string(), z.number(), z.boolean()]).transform(String));

const keys = {
  command: z.string().min(1).optional(),
  args: z.array(z.union([z.string(), z.number()]).transform(String)).default([]),
  env: texts.default({}),
  cwd: z.string().optional(),
  url: z.url({ protocol: /^https?$/ }).optional(),
  ...httpKeys,
  transport: z.literal("sse").optional().describe("Skips Streamable HTTP, for a server that only speaks SSE."),
  idleMs: milliseconds.default(600_000).describe("How long an unused server keeps running."),
};

export type McpOptions = OptionsOf<typeof keys> & { credentials: Credentials };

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
  const api = new HttpApi(options, context);

  // The SDK is heavy, and a cached listing does not need it.
  let upstream: Promise<Upstream> | undefined;
  const open = (): Promise<Upstream> => {
    upstream ??= import("./upstream.ts").then(
      ({ Upstream }) => new Upstream({ ...options, credentials: api.credentials(undefined) }, context),
    );
    return upstream;
  };
  return {
    cacheListing: true,
    list: async () => (await open()).list(),
    invoke: async (operation, args, call) => (await open()).invoke(operation, args, call),
    close: async () => void (await Promise.all([(await upstream)?.close(), api.client.close()])),
    rootsChanged: () => void upstream?.then((running) => running.rootsChanged()),
  };
});
