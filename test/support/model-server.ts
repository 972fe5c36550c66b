// A scripted model endpoint. It refuses requests that the providers' API references do not allow.
import * as z from "zod";
import { recorder } from "./http.ts";

const turn = (...roles) => z.strictObject({ role: z.enum(roles), content: z.string().min(1) });
const tokens = z.number().int().min(1);

const FORMATS = {
  anthropic: {
    request: z.object({
      method: z.literal("POST"),
      url: z.literal("/v1/messages"),
      headers: z.object({
        "x-api-key": z.string(),
        "anthropic-version": z.literal("2023-06-01"),
        "content-type": z.literal("application/json"),
      }),
      json: z.strictObject({
        model: z.string(),
        max_tokens: tokens,
        messages: z.array(turn("user", "assistant")).min(1),
        system: z.string().optional(),
        temperature: z.number().min(0).max(1).optional(),
      }),
    }),
    answer: ({ text, cut, refused, input, output }, model) => ({
      id: "msg_1",
      type: "message",
      role: "assistant",
      model,
      content: [{ type: "text", text }],
      stop_reason: cut ? "max_tokens" : refused ? "refusal" : "end_turn",
      usage: { input_tokens: input, output_tokens: output },
    }),
  },
  openai: {
    request: z.object({
      method: z.literal("POST"),
      url: z.literal("/v1/chat/completions"),
      headers: z.object({
        authorization: z.string().startsWith("Bearer "),
        "content-type": z.literal("application/json"),
      }),
      json: z.strictObject({
        model: z.string(),
        max_tokens: tokens.optional(),
        max_completion_tokens: tokens.optional(),
        messages: z.array(turn("system", "user", "assistant")).min(1),
        temperature: z.number().min(0).max(2).optional(),
      }),
    }),
    answer: ({ text, cut, refused, input, output }, model) => ({
      id: "chatcmpl-1",
      object: "chat.completion",
      model,
      choices: [
        {
          index: 0,
          message: { role: "assistant", content: text, refusal: null },
          finish_reason: cut ? "length" : refused ? "content_filter" : "stop",
        },
      ],
      usage: { prompt_tokens: input, completion_tokens: output, total_tokens: input + output },
    }),
  },
};

export const MODEL_KEY = "model-key-0123456789";

/** `reply` gets each request's body and number, and gives text, `{text, cut, refused, input, output}` or `{status, headers, body}`. */
export async function modelServer(provider, reply = () => "ok") {
  const { request: format, answer } = FORMATS[provider];
  const asked = [];
  const { origin } = await recorder(async (request) => {
    const json = JSON.parse(request.text);
    const { error } = format.safeParse({ ...request, json });
    if (error) return { status: 400, body: { error: { type: "invalid_request_error", message: error.message } } };
    const given = await reply(json, asked.push(json));
    if (given.status) return given;
    return {
      body: answer(
        { text: "ok", input: 10, output: 5, ...(typeof given === "string" ? { text: given } : given) },
        json.model,
      ),
    };
  });
  return {
    asked,
    llm: {
      enabled: true,
      provider,
      baseUrl: provider === "openai" ? `${origin}/v1/` : origin,
      apiKey: MODEL_KEY,
      model: "small",
    },
  };
}
