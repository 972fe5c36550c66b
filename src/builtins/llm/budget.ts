import type { Settings } from "../../config/settings.ts";
import { SluiceError } from "../../core/errors.ts";
import type { CallContext } from "../../core/source.ts";
import { type Completion, inputEstimate, type Question } from "./model.ts";

/** A response with less room than this would only be cut off. */
const MIN_OUTPUT_TOKENS = 16;

/**
 * Keeps each run within its limits. A call is charged the most that it can use before it is sent, and is given back
 * the rest afterwards, so parallel calls cannot overspend together. The charges are in the journal.
 */
export class Budget {
  readonly #underWay = new Map<string, Set<Promise<unknown>>>();

  async spend(
    question: Question,
    { maxCalls, maxTokens: limit }: Settings["llm"],
    context: CallContext,
    ask: (question: Question) => Promise<Completion>,
  ): Promise<Completion> {
    const input = inputEstimate(question);
    let room = 0;
    for (;;) {
      context.signal.throwIfAborted();
      const { calls, inputTokens, outputTokens } = context.usage;
      if (calls >= maxCalls)
        throw new SluiceError(
          "limit_exceeded",
          `The run has made ${maxCalls} model calls, which is llm.maxCalls. Put several items in one prompt.`,
        );
      room = limit - inputTokens - outputTokens - input;
      const others = this.#underWay.get(context.run);
      if (room >= question.maxTokens || !others) break;
      await Promise.race(others);
    }
    if (room < Math.min(MIN_OUTPUT_TOKENS, question.maxTokens))
      throw new SluiceError(
        "limit_exceeded",
        `This prompt has about ${input} tokens, and the run has ${Math.max(0, room + input)} left of llm.maxTokens, which is ${limit}. Send less.`,
      );
    const maxTokens = Math.min(room, question.maxTokens);
    const settle = (inputTokens: number, outputTokens: number): void =>
      context.charge({ calls: 0, inputTokens: inputTokens - input, outputTokens: outputTokens - maxTokens });
    context.charge({ calls: 1, inputTokens: input, outputTokens: maxTokens });
    const asking = ask({ ...question, maxTokens }).then(
      (completion) => {
        settle(completion.inputTokens, completion.outputTokens);
        return completion;
      },
      (error: unknown) => {
        // With no response, the model may still have done the work.
        if (error instanceof SluiceError && !error.unanswered) settle(0, 0);
        throw error;
      },
    );
    const all = this.#underWay.get(context.run) ?? new Set();
    const ended: Promise<unknown> = asking
      .catch(() => {})
      .then(() => all.delete(ended) && all.size === 0 && this.#underWay.delete(context.run));
    this.#underWay.set(context.run, all.add(ended));
    return asking;
  }
}
