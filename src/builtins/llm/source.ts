import { SluiceError } from "../../core/errors.ts";
import { matchesPattern } from "../../core/names.ts";
import type { CallContext, Source } from "../../core/source.ts";
import { HttpClient } from "../../net/client.ts";
import { type Builtin, builtinSource, parameters, text } from "../builtin.ts";
import type { BuiltinParts } from "../parts.ts";
import { Budget } from "./budget.ts";
import { endpointModel } from "./endpoint.ts";
import { filtered, type Question, wholeText } from "./model.ts";
import { samplingModel } from "./sampling.ts";

const DEFAULT_OUTPUT_TOKENS = 1000;

type Options = Partial<Omit<Question, "messages">>;

const options = {
  system: { ...text, description: "A system prompt that the config allows" },
  model: { ...text, description: "A model that the config allows" },
  maxTokens: { type: "integer", minimum: 1, description: `For the answer; the default is ${DEFAULT_OUTPUT_TOKENS}` },
  temperature: { type: "number", minimum: 0, maximum: 2 },
};
const content = { ...text, minLength: 1 };
const message = parameters({ role: { enum: ["user", "assistant"] }, content }, "role", "content");

function requireListed(value: string | undefined, patterns: string[], what: string, key: string): void {
  if (value === undefined || patterns.some((pattern) => matchesPattern(pattern, value))) return;
  const choices = patterns.length ? ` or use one of ${JSON.stringify(patterns)}` : "";
  throw new SluiceError(
    "denied",
    `That ${what} is not in ${key} in the config. Leave it out${choices}. Nothing was sent.`,
  );
}

export function llmSource(parts: BuiltinParts): Source {
  const budget = new Budget();
  const http = new HttpClient({ timeoutMs: parts.settings().llm.timeoutMs, maxMb: parts.settings().limits.resultMb });

  async function complete(given: Options & Pick<Question, "messages">, context: CallContext): Promise<unknown> {
    const { llm } = parts.settings();
    requireListed(given.model, [llm.model ?? [], llm.models].flat(), "model", "llm.models");
    requireListed(given.system, llm.systemPrompts, "system prompt", "llm.systemPrompts");
    const sample = llm.sampling ? context.client.sample : undefined;
    const model = sample ? samplingModel(sample) : endpointModel(llm, http);
    if (!model)
      throw new SluiceError(
        "unavailable",
        "There is no model to ask: this client offers no sampling, and the config has no llm.provider.",
      );
    let allowed = 0;
    const attributes = {
      "gen_ai.provider.name": sample ? "mcp" : llm.provider,
      "gen_ai.request.model": given.model ?? (sample ? undefined : llm.model),
    };
    context.attributes = attributes;
    const completion = await budget.spend({ maxTokens: DEFAULT_OUTPUT_TOKENS, ...given }, llm, context, (question) => {
      allowed = question.maxTokens;
      return filtered(model, parts.secrets)(question, context.signal);
    });
    const { inputTokens, outputTokens, ending, warning } = completion;
    if (warning) context.warn(warning);
    if (!ending) context.warn("The model did not say why it stopped, so its answer may not be whole.");
    context.attributes = {
      ...attributes,
      "gen_ai.request.max_tokens": allowed,
      "gen_ai.response.model": completion.model,
      "gen_ai.response.finish_reasons": ending ? [ending] : undefined,
      "gen_ai.usage.input_tokens": inputTokens,
      "gen_ai.usage.output_tokens": outputTokens,
    };
    context.charge({ calls: 0, inputTokens: 0, outputTokens: 0 }, completion.text);
    const cause =
      allowed < (given.maxTokens ?? DEFAULT_OUTPUT_TOKENS)
        ? "all that the run had left of llm.maxTokens"
        : "its maxTokens";
    const response = wholeText(
      completion,
      `at ${allowed} tokens, which is ${cause}. The error's data.text has what came.`,
    );
    return context.raw ? { text: response, model: completion.model, usage: { inputTokens, outputTokens } } : response;
  }

  const shared = {
    effect: "read",
    quiet: false,
    output: text,
    hashed: ["prompt", "messages", "system"],
  } satisfies Partial<Builtin>;
  const source = builtinSource("A language model, for judgement on data inside a script.", [
    {
      ...shared,
      native: "ask",
      description:
        "Asks a language model to classify, extract or summarise, and returns its text. A run has few calls and tokens, so batch items in one prompt.",
      input: parameters({ prompt: content, ...options }, "prompt"),
      run: ({ prompt, ...rest }: Options & { prompt: string }, context: CallContext) =>
        complete({ ...rest, messages: [{ role: "user", content: prompt }] }, context),
    },
    {
      ...shared,
      native: "think",
      description: "Continues a conversation with a language model, and returns its next message as text.",
      input: parameters({ messages: { type: "array", items: message, minItems: 1 }, ...options }, "messages"),
      run: complete,
    },
  ]);
  return { ...source, close: () => http.close() };
}
