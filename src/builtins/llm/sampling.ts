import { messageOf, SluiceError } from "../../core/errors.ts";
import { getField } from "../../core/fields.ts";
import type { Client } from "../../core/source.ts";
import { endingOf, estimateTokens, inputEstimate, type Model } from "./model.ts";

/** The MCP client's own model. The protocol has no usage, so that is estimated. */
export function samplingModel(sample: NonNullable<Client["sample"]>): Model {
  return async (question) => {
    const { messages, system, model, maxTokens, temperature } = question;
    const response = await sample({
      messages: messages.map(({ role, content }) => ({ role, content: { type: "text", text: content } })),
      maxTokens,
      ...(system && { systemPrompt: system }),
      ...(temperature !== undefined && { temperature }),
      ...(model && { modelPreferences: { hints: [{ name: model }] } }),
    }).catch((error: unknown) => {
      throw new SluiceError("upstream_error", `The MCP client did not let its model answer: ${messageOf(error)}`);
    });
    const texts = [response.content]
      .flat()
      .map((block) => getField(block, "text"))
      .filter((text) => typeof text === "string");
    if (texts.length === 0) throw new SluiceError("upstream_error", "The MCP client's model answered with no text.");
    const text = texts.join("");
    return {
      text,
      model: typeof response.model === "string" ? response.model : undefined,
      ending: endingOf(response.stopReason),
      inputTokens: inputEstimate(question),
      outputTokens: Math.min(maxTokens, estimateTokens(text)),
    };
  };
}
