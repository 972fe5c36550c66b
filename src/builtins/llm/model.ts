import { SluiceError } from "../../core/errors.ts";
import type { Secrets } from "../../core/secrets.ts";
import { clip } from "../../core/text.ts";
import { scanner, scrub } from "../../privacy/patterns.ts";

export interface Message {
  role: "user" | "assistant";
  content: string;
}

export interface Question {
  messages: Message[];
  system?: string;
  model?: string;
  maxTokens: number;
  temperature?: number;
}

export interface Completion {
  text: string;
  model?: string;
  /** `stop`, `length`, `refusal`, or the provider's own word for any other. Nothing if it gave none. */
  ending: string | undefined;
  warning?: string;
  inputTokens: number;
  outputTokens: number;
}

export type Model = (question: Question, signal: AbortSignal) => Promise<Completion>;

/** By the words of OpenAI, Anthropic and MCP, and of the servers that follow them loosely. */
const ENDINGS = Object.entries({
  stop: /^(stop|end_?turn|stop_?sequence|eos(_token)?)$/i,
  length: /^((model_)?length|max_?tokens|model_context_window_exceeded)$/i,
  refusal: /^(refusal|content_?filter)$/i,
});

export function endingOf(reason: unknown): Completion["ending"] {
  if (typeof reason !== "string" || !reason) return undefined;
  return ENDINGS.find(([, words]) => words.test(reason))?.[0] ?? clip(reason, 100);
}

/** For a reservation, and for models that report no usage. It errs on the high side for prose. */
export function estimateTokens(...texts: string[]): number {
  return texts.reduce((sum, text) => sum + Math.ceil(Buffer.byteLength(text) / 3) + 4, 0);
}

export function inputEstimate({ system, messages }: Pick<Question, "system" | "messages">): number {
  return estimateTokens(...(system ? [system] : []), ...messages.map(({ content }) => content));
}

/**
 * Some models think aloud before they respond, between tags. Where a chat template supplies the opening tag, only the
 * closing one comes, on a line of its own. Reasoning that never ends is no response.
 */
function withoutReasoning({ text, ending }: Completion): Pick<Completion, "text" | "ending"> {
  const [, tag] = /^\s*<(think|thinking)>/.exec(text) ?? [];
  const end = (tag ? new RegExp(`</${tag}>`) : /^<\/think>$/m).exec(text);
  if (tag && !end)
    return { text: "", ending: ending === undefined || ending === "stop" ? "unfinished reasoning" : ending };
  const isQuoted = end && !tag && text.slice(0, end.index).includes("<think>");
  return { text: end && !isQuoted ? text.slice(end.index + end[0].length).trimStart() : text, ending };
}

const findSecrets = scanner(["secret"]);

/**
 * Keeps the gateway's credentials, and tokens of well-known formats, from going to a model or coming from it. The
 * model's reasoning is left out too.
 */
export function filtered(model: Model, secrets: Secrets): Model {
  const clean = (text: string): string => scrub(secrets.redact(text), findSecrets);
  return async (question, signal) => {
    const messages = question.messages.map(({ role, content }) => ({ role, content: clean(content) }));
    const completion = await model(
      { ...question, messages, system: question.system && clean(question.system) },
      signal,
    ).catch((error: unknown) => {
      throw error instanceof SluiceError ? Object.assign(error, { message: clean(error.message) }) : error;
    });
    const { text, ending } = withoutReasoning(completion);
    return { ...completion, ending, text: clean(text) };
  };
}

/** The text of a response that is whole. Half of one must not pass for it. */
export function wholeText({ text, ending }: Completion, advice: string): string {
  if (ending === "stop" || ending === undefined) return text;
  const data = { text };
  if (ending === "length")
    throw new SluiceError("limit_exceeded", `The model's answer was cut off ${advice}`, { data });
  const message =
    ending === "refusal"
      ? "The model refused to answer, or its provider's filter stopped it."
      : `The model stopped with the reason "${ending}", so its answer may not be whole. The error's data.text has what came.`;
  throw new SluiceError("upstream_error", message, { data });
}
