import * as z from "zod";
import type { Settings } from "../../config/settings.ts";
import { messageOf } from "../../core/errors.ts";
import type { Secrets } from "../../core/secrets.ts";
import type { Entries } from "../../core/source.ts";
import { HttpClient } from "../../net/client.ts";
import { bodyOf, statusError } from "../../net/message.ts";
import { type Embed, Meaning } from "./meaning.ts";

type EmbedderSettings = NonNullable<Settings["search"]["embedder"]>;

const reply = z.object({ data: z.array(z.object({ index: z.number().default(0), embedding: z.array(z.number()) })) });

/** The configured function, or OpenAI's `POST /embeddings`. */
function embedderFor({ embed, baseUrl = "", model, apiKey }: EmbedderSettings): Embed {
  if (embed) return embed;
  return async (input) => {
    const client = new HttpClient({ timeoutMs: 60_000, maxMb: 64 });
    const headers = { "content-type": "application/json", ...(apiKey && { authorization: `Bearer ${apiKey}` }) };
    const request = {
      method: "POST",
      url: new URL(`${baseUrl.replace(/\/+$/, "")}/embeddings`),
      headers,
      body: JSON.stringify({ model, input, encoding_format: "float" }),
    };
    const response = await client.send(request, { sameOrigin: true }).finally(() => client.close());
    if (response.status >= 300) throw statusError(response, "the embedder");
    const parsed = reply.safeParse(bodyOf(response));
    if (!parsed.success) throw new Error("its answer is not in OpenAI's format");
    return parsed.data.data.sort((a, b) => a.index - b.index).map(({ embedding }) => embedding);
  };
}

export function meaningFor(
  settings: EmbedderSettings,
  cache: Entries,
  secrets: Secrets,
): { model: Meaning; weight: number } {
  const embed = embedderFor(settings);
  const redacted: Embed = async (texts) => {
    try {
      return await embed(texts);
    } catch (error) {
      throw new Error(secrets.redact(messageOf(error)));
    }
  };
  return { model: new Meaning(redacted, settings.model, cache), weight: settings.weight };
}
