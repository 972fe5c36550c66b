import * as z from "zod";
import { authenticator } from "../../auth/credentials.ts";
import { authSettings, httpUrl } from "../../auth/settings.ts";
import type { JsonObject } from "../../core/json.ts";
import type { Listing, Source } from "../../core/source.ts";
import { HttpApi, httpKeys } from "../http/api.ts";
import { httpSource } from "../http/source.ts";
import { sourceType } from "../type.ts";
import { type Loaded, loadSpec } from "./cache.ts";
import { type Detail, levelsOf } from "./operation.ts";
import { withUsualHeaders } from "./postman/usual.ts";
import { toUrl } from "./reader.ts";
import { targetOf } from "./target.ts";

const location = z
  .string()
  .min(1)
  .refine((text) => !text.includes("://") || URL.canParse(text), "this is no valid address");

const keys = {
  ...httpKeys,
  spec: location.describe("A file, a URL, or a folder of specs and Markdown pages. A Postman collection will do."),
  specAuth: authSettings
    .refine(({ type }) => type !== "oauth", 'a spec cannot have a login of its own. Use "bearer", "basic" or "apiKey"')
    .optional()
    .describe("The credential for the spec's own address, where that is not the API's."),
  baseUrl: httpUrl.optional().describe("Replaces the spec's server."),
  serverVariables: z.record(z.string(), z.string()).default({}),
  allowRefs: z.array(location).default([]).describe("Other folders and origins that the spec may refer to."),
};

export default sourceType(keys, (options, context, entry): Source<Detail> => {
  const api = new HttpApi(options, context);
  const spec = toUrl(options.spec, context.dir);
  const baseUrl = options.baseUrl ? new URL(options.baseUrl) : undefined;
  const origin = {
    spec,
    baseUrl,
    allowRefs: options.allowRefs.map((each) => toUrl(each, context.dir)),
    source: context.name,
    credentials: options.specAuth && authenticator(options.specAuth, context, api.client).credentials(undefined),
  };
  const placement = {
    remote: spec.protocol === "file:" ? undefined : spec,
    baseUrl,
    serverVariables: options.serverVariables,
    where: entry.locate([]),
  };
  let root: JsonObject = {};
  let held: Loaded | undefined;
  const list = async (exact = false): Promise<Listing<Detail>> => {
    const { value: loaded, warnings } = await loadSpec(origin, api, context, { held, exact });
    held = loaded;
    root = loaded.root;
    const detail = loaded.header.listing.operations[0]?.detail;
    if (context.login && detail) {
      const { scheme, base } = targetOf(root, detail, placement);
      await context.login.hint({ ...scheme?.login, address: base().href, suppliedBy: placement.remote?.origin });
    }
    const { listing } = loaded.header;
    return warnings.length ? { ...listing, warnings: [...warnings, ...(listing.warnings ?? [])] } : listing;
  };
  const source = httpSource(api, list, (detail) => targetOf(root, detail, placement));
  return {
    ...source,
    upstreamValidates: true,
    canonical(operation, args) {
      const declared = operation.detail && levelsOf(root, operation.detail)[0];
      const whole = withUsualHeaders(args, declared, () => source.schemas?.(operation));
      return source.canonical?.(operation, whole) ?? whole;
    },
  };
});
