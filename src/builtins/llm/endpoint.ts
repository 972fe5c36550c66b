import * as z from "zod";
import type { Settings } from "../../config/settings.ts";
import { SluiceError } from "../../core/errors.ts";
import type { JsonObject } from "../../core/json.ts";
import type { HttpClient } from "../../net/client.ts";
import { bodyOf, type HttpResponse, statusError } from "../../net/message.ts";
import { type Completion, endingOf, estimateTokens, inputEstimate, type Model, type Question } from "./model.ts";

/** The providers' own libraries also try again after a 500, and after Anthropic's 529, "overloaded". */
const PASSING_FAULTS = [408, 429, 500, 502, 503, 504, 529];

/** A response is parsed on the main thread. No honest one comes near this size. */
const maxBytes = (tokens: number): number => 500_000 + 100 * tokens;

interface Provider {
  baseUrl: string;
  path(base: string): string;
  headers(apiKey: string | undefined): Record<string, string>;
  body(question: Question): JsonObject;
  reply: z.ZodType<Pick<Completion, "text" | "ending" | "model"> & Partial<Completion>>;
}

const [text, tokens] = [z.string().nullish(), z.number().nonnegative().optional()];
/** Reasoning comes in parts of other types. */
const parts = z
  .array(z.object({ type: z.string(), text }))
  .transform((all) => all.map((part) => (/^(output_)?text$/.test(part.type) ? part.text : "")).join(""));

const PROVIDERS: Record<"anthropic" | "openai", Provider> = {
  anthropic: {
    baseUrl: "https://api.anthropic.com",
    path: (base) => `${base.replace(/\/v1$/, "")}/v1/messages`,
    headers: (apiKey) => ({ "anthropic-version": "2023-06-01", ...(apiKey && { "x-api-key": apiKey }) }),
    body: ({ model, messages, system, maxTokens, temperature }) => ({
      model,
      max_tokens: maxTokens,
      system,
      messages,
      temperature,
    }),
    reply: z
      .object({
        model: z.string().optional(),
        content: parts,
        stop_reason: text,
        usage: z.object({ input_tokens: tokens, output_tokens: tokens }).nullish(),
      })
      .transform(({ model, content, stop_reason: reason, usage }) => ({
        model,
        text: content,
        ending: endingOf(reason),
        inputTokens: usage?.input_tokens,
        outputTokens: usage?.output_tokens,
      })),
  },
  openai: {
    baseUrl: "https://api.openai.com/v1",
    path: (base) => `${base}/chat/completions`,
    headers: (apiKey) => ({ ...(apiKey && { authorization: `Bearer ${apiKey}` }) }),
    body: ({ model, messages, system, maxTokens, temperature }) => ({
      model,
      max_tokens: maxTokens,
      messages: system ? [{ role: "system", content: system }, ...messages] : messages,
      temperature,
    }),
    reply: z
      .object({
        model: z.string().optional(),
        choices: z.tuple(
          [
            z.object({
              message: z.object({ content: z.union([text, parts]).optional(), refusal: text }),
              finish_reason: text,
              error: z.unknown().optional(),
            }),
          ],
          z.unknown(),
        ),
        usage: z.object({ prompt_tokens: tokens, completion_tokens: tokens }).nullish(),
      })
      .transform(({ model, choices: [{ message, finish_reason: reason, error }], usage }) => ({
        model,
        text: message.refusal || (message.content ?? ""),
        ending: message.refusal ? "refusal" : error ? "error" : endingOf(reason),
        inputTokens: usage?.prompt_tokens,
        outputTokens: usage?.completion_tokens,
      })),
  },
};

function failure(response: HttpResponse): SluiceError {
  const { status } = response;
  const { code, message, data } = statusError(response, "llm");
  const said = `The model endpoint answered ${status === 401 ? `${message.split("\n")[0]}\nA person must check llm.apiKey in the config.` : message}`;
  // 529 is Anthropic's "overloaded". A 404 is about the config's address or model, not about the script.
  return new SluiceError(status === 529 ? "unavailable" : code === "not_found" ? "upstream_error" : code, said, {
    data,
  });
}

/** The model that the config names, if it names one. */
export function endpointModel(settings: Settings["llm"], http: HttpClient): Model | undefined {
  if (!settings.provider) return undefined;
  const provider = PROVIDERS[settings.provider];
  const url = new URL(settings.baseUrl ?? provider.baseUrl);
  url.pathname = provider.path(url.pathname.replace(/\/+$/, ""));
  const headers = {
    "content-type": "application/json",
    accept: "application/json",
    ...provider.headers(settings.apiKey),
  };
  return async (question, signal) => {
    let body = provider.body({ ...question, model: question.model ?? settings.model });
    let warning: string | undefined;
    const post = (): Promise<HttpResponse> =>
      http.send(
        { method: "POST", url, headers, body: JSON.stringify(body) },
        { sameOrigin: true, signal, retryOn: PASSING_FAULTS },
      );
    let response = await post();
    while (response.status === 400) {
      const said = response.body.toString("utf8", 0, 5000);
      // Every compatible server knows max_tokens, but OpenAI's reasoning models refuse it, and name its successor.
      if (body.max_tokens !== undefined && said.includes("max_completion_tokens"))
        body = { ...body, max_tokens: undefined, max_completion_tokens: question.maxTokens };
      else if (body.temperature !== undefined && /temperature/.test(said) && /deprecated|support/i.test(said)) {
        body = { ...body, temperature: undefined };
        warning = "This model refuses that temperature, so it answered with its own.";
      } else break;
      response = await post();
    }
    if (response.status >= 300) throw failure(response);
    if (response.body.length > maxBytes(question.maxTokens))
      throw new SluiceError("limit_exceeded", "The model endpoint's answer is far longer than maxTokens allows.", {
        unanswered: true,
      });
    const { data } = provider.reply.safeParse(bodyOf(response));
    if (!data)
      throw new SluiceError(
        "upstream_error",
        `The model endpoint's answer is broken off, or is not in the ${settings.provider} format. A person should check llm.provider and llm.baseUrl in the config.`,
        { unanswered: true },
      );
    return {
      ...data,
      warning,
      inputTokens: data.inputTokens ?? inputEstimate(question),
      outputTokens: data.outputTokens ?? estimateTokens(data.text),
    };
  };
}
