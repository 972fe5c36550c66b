import { isUtf8 } from "node:buffer";
import { AwsV4Signer } from "aws4fetch";
import * as z from "zod";
import { check } from "../../config/check.ts";
import { parseJsonc } from "../../config/jsonc.ts";
import { afterSuccess, messageOf, SluiceError } from "../../core/errors.ts";
import { statusOf } from "../../core/faults.ts";
import { getField } from "../../core/fields.ts";
import { Encoded, fromBytes, isObject, stringify } from "../../core/json.ts";
import { EFFECTS } from "../../core/outcome.ts";
import type { Listing, OperationSpec, Schema, Source, SourceContext } from "../../core/source.ts";
import { HttpClient } from "../../net/client.ts";
import { bodyOf, type HttpResponse, statusError } from "../../net/message.ts";
import { configPath, readText } from "../files.ts";
import { jsonTask } from "../tasks.ts";
import { Turns } from "../turns.ts";
import { Accounts } from "./account.ts";
import { type LambdaOptions, manifest } from "./options.ts";

/** Of a longer error, only the start is read. */
const MAX_ERROR_BYTES = 500_000;
const ANY_EVENT: Schema = { type: "object", additionalProperties: true };

const functionsPage = z.object({
  Functions: z.array(
    z.object({ FunctionName: z.string(), FunctionArn: z.string(), Description: z.string().nullish() }),
  ),
  NextMarker: z.string().nullish(),
});
const tagList = z.object({ Tags: z.record(z.string(), z.string()).nullish() });

/** A tag holds 256 characters and no braces, so a schema is base64, continued in `name:2`, `name:3` and so on. */
function schemaIn(tags: Record<string, string>, name: string, warn: (problem: string) => void): Schema | undefined {
  let text = tags[name];
  if (text === undefined) return undefined;
  for (let part = 2; tags[`${name}:${part}`]; part++) text += tags[`${name}:${part}`];
  try {
    const schema: unknown = JSON.parse(Buffer.from(text, "base64").toString());
    if (isObject(schema)) return schema;
  } catch {
    // Reported below.
  }
  warn(`its tag ${name} is not a JSON Schema in base64.`);
  return undefined;
}

export function lambdaSource(options: LambdaOptions, context: SourceContext): Source<string> {
  const accounts = new Accounts(options);
  const client = new HttpClient({ timeoutMs: options.timeoutMs, maxMb: context.limits.resultMb });

  /** Only a GET is ever sent twice. */
  async function send(path: string, body?: string, signal?: AbortSignal): Promise<HttpResponse> {
    const { region, endpoint, credentials: keys } = await accounts.get();
    signal?.throwIfAborted();
    for (const secret of [keys.secretAccessKey, keys.sessionToken]) if (secret) context.secret(secret);
    const method = body === undefined ? "GET" : "POST";
    const url = endpoint.replace(/\/+$/, "") + path;
    const signed = await new AwsV4Signer({ ...keys, method, url, body, region, service: "lambda" }).sign();
    const headers = { ...Object.fromEntries(signed.headers), "content-type": "application/json" };
    const response = await client.send(
      { method, url: signed.url, headers, body },
      { safe: !body, signal, sameOrigin: true },
    );
    if (response.status < 300) return response;
    const error = statusError(response, context.name);
    const kind = response.headers["x-amzn-errortype"] ?? "";
    if (!/^(ExpiredToken|InvalidSignature|UnrecognizedClient)/.test(kind)) throw error;
    accounts.forget();
    const code = kind.startsWith("Expired") ? "auth_expired" : "auth_required";
    throw new SluiceError(code, `AWS refused the credentials. ${error.message}`, { data: error.data });
  }

  async function tagsOf(arn: string): Promise<Record<string, string>> {
    return tagList.parse(bodyOf(await send(`/2017-03-31/tags/${encodeURIComponent(arn)}`)) ?? {}).Tags ?? {};
  }

  async function discover(): Promise<Listing<string>> {
    const found = new Map<string, z.output<typeof functionsPage>["Functions"][number]>();
    const markers = new Set<string>();
    let marker = "";
    while (!markers.has(marker)) {
      markers.add(marker);
      const page = functionsPage.parse(
        bodyOf(await send(`/2015-03-31/functions${marker && `?Marker=${encodeURIComponent(marker)}`}`)),
      );
      for (const each of page.Functions)
        if (each.FunctionName.startsWith(options.prefix)) found.set(each.FunctionName, each);
      marker = page.NextMarker ?? "";
    }
    const warnings = marker ? ["The list of functions repeats a page, so some may be missing."] : [];
    const turns = new Turns(4);
    const described = [...found].map(
      async ([native, { FunctionArn, Description }]): Promise<OperationSpec<string>[]> => {
        const warn = (problem: string): void => void warnings.push(`${native}: ${problem}`);
        const tags = await turns
          .take(() => tagsOf(FunctionArn))
          .catch((error: unknown) => {
            if (error instanceof SluiceError && error.code.startsWith("auth_")) throw error;
            warn(`left out, because its tags cannot be read. A "manifest" needs none. ${messageOf(error)}`);
          });
        if (!tags || Object.entries(options.tags).some(([key, value]) => tags[key] !== value)) return [];
        const { "sluice:effect": stated = "destructive" } = tags;
        const effect = EFFECTS.find((each) => each === stated);
        if (!effect) warn(`its tag sluice:effect is none of ${EFFECTS.join(", ")}, so it counts as destructive.`);
        return [
          {
            native,
            name: native.slice(options.prefix.length) || native,
            description: Description ?? undefined,
            effect: effect ?? "destructive",
            input: schemaIn(tags, "sluice:input", warn) ?? ANY_EVENT,
            output: schemaIn(tags, "sluice:output", warn),
          },
        ];
      },
    );
    const operations = (await Promise.all(described)).flat();
    if (operations.length === 0 && warnings.length === 0)
      warnings.push(`No function in ${(await accounts.get()).region} matches "prefix" and "tags".`);
    return { operations, warnings };
  }

  function readManifest(path: string): z.output<typeof manifest> {
    const file = configPath(context.dir, path);
    const { value, locate } = parseJsonc(readText(file), file);
    return check(manifest, value, locate);
  }

  return {
    cacheListing: !options.manifest,
    passesOn: () => true,
    async list() {
      if (!options.manifest) return discover();
      const { functions } = typeof options.manifest === "string" ? readManifest(options.manifest) : options.manifest;
      return {
        operations: Object.entries(functions).map(([native, { function: detail, input = ANY_EVENT, ...rest }]) => ({
          native,
          input,
          detail,
          ...rest,
        })),
      };
    },
    // Discovery reaches AWS by itself.
    ...(options.manifest !== undefined && {
      async probe(_reads, signal) {
        try {
          await send("/2015-03-31/functions?MaxItems=1", undefined, signal);
        } catch (error) {
          // Keys that may only invoke are refused this read, but only after AWS has accepted them.
          if (!(error instanceof SluiceError) || error.code !== "upstream_error" || statusOf(error) !== 403)
            throw error;
        }
        return { checked: "AWS accepts the credentials, and no function was called" };
      },
    }),
    async invoke({ native, detail = native }, args, call) {
      const response = await send(
        `/2015-03-31/functions/${encodeURIComponent(detail)}/invocations`,
        stringify(args),
        call.signal,
      );
      const { body, headers } = response;
      if (!headers["x-amz-function-error"]) {
        if (!isUtf8(body)) return { value: fromBytes(body) };
        const text = body.toString();
        const json = await call.compute(jsonTask, text.length, text || "null").catch(afterSuccess);
        // A custom runtime may answer with plain text.
        return { value: json === undefined ? text : new Encoded(json) };
      }
      const said = body.toString("utf8", 0, MAX_ERROR_BYTES);
      const json = await call.compute(jsonTask, said.length, said);
      const value: unknown = json === undefined ? said : JSON.parse(json);
      const message = `${getField(value, "errorType") ?? "Error"}: ${getField(value, "errorMessage") ?? stringify(value)}`;
      // A function that was cut off has not said what it did.
      const unanswered = /^(Sandbox\.|Runtime\.(ExitError|OutOfMemory))|Task timed out after/.test(message);
      const answered = message.startsWith("Function.ResponseSizeTooLarge");
      throw new SluiceError("upstream_error", message, { data: value, unanswered, answered });
    },
    close: () => client.close(),
  };
}
