import type { JsonObject } from "../../core/json.ts";
import { within } from "../../core/time.ts";
import type { Ask, Attendance } from "../../gateway/access.ts";
import { replyTo, runTool } from "../tools/handle.ts";
import type { Reply } from "../tools/reply.ts";
import { answerFrom, approvalForm, NO_CONFIRMATION } from "./approval.ts";
import type { Exchange } from "./exchange.ts";
import { replyWithoutForm } from "./no-form.ts";

const SHOWING = "Their client is also showing them the question.";

export type Send = (
  method: "elicitation/create" | "sampling/createMessage",
  params: JsonObject,
  signal?: AbortSignal,
) => Promise<JsonObject>;

/** Serves tool calls to a client from before 2026, which can be asked things in the middle of one. */
export class LegacyCalls {
  /** Prompts that a person still has open, by run, so that resuming does not open a second. */
  readonly #prompts = new Map<string, { answered: Promise<boolean>; withdraw: AbortController }>();

  async serve(exchange: Exchange, send: Send): Promise<Reply> {
    const { access, signal, progress } = exchange;
    const deadline = Date.now() + access.settings.mcp.waitMs;
    let moved = false;
    const attendance: Attendance = {
      signal,
      onStart() {
        moved = true;
      },
      trace: exchange.trace,
      client: {
        progress,
        modes: exchange.modes,
        elicit: exchange.modes.length
          ? async (params) =>
              exchange.canElicit(params)
                ? send(
                    "elicitation/create",
                    params.mode === "url" ? { elicitationId: crypto.randomUUID(), ...params } : params,
                  )
                : { action: "cancel" }
          : undefined,
        sample: exchange.canSample ? (params) => send("sampling/createMessage", params) : undefined,
      },
      get waitMs() {
        return Math.max(0, deadline - Date.now());
      },
    };
    const first = await runTool(access, exchange.name, exchange.args, attendance);
    if ("text" in first) return first;
    if (first.status !== "paused" || !exchange.canConfirm || !exchange.canElicit({}))
      return replyWithoutForm(exchange, first, attendance, moved);

    let advice: string | undefined;
    const ask: Ask = async (request, overtaken) => {
      const form = approvalForm(request, access.caller);
      if (!form) return undefined;
      const withdraw = new AbortController();
      // The client's own time limit would end this call, so we answer first and leave the prompt open.
      const prompt = this.#prompts.get(request.run) ?? {
        withdraw,
        answered: send("elicitation/create", form.params, withdraw.signal)
          .then(
            (response) => answerFrom(response, form.offer),
            () => undefined,
          )
          .then(async (answer) => {
            if (answer !== undefined) await access.runs.confirm(form.offer, answer);
            return answer !== undefined;
          })
          .catch(() => false)
          .finally(() => this.#prompts.delete(request.run)),
      };
      const close = (): void => prompt.withdraw.abort();
      this.#prompts.set(request.run, prompt);
      overtaken.addEventListener("abort", close);
      const answered = await within(attendance.waitMs ?? 0, prompt.answered);
      overtaken.removeEventListener("abort", close);
      advice = answered === undefined ? SHOWING : answered ? undefined : NO_CONFIRMATION;
      return answered ? "recorded" : undefined;
    };
    const outcome = await access.runs.attend(first, attendance, ask, access.caller.name);
    return advice === SHOWING
      ? replyTo(access, outcome, advice)
      : replyWithoutForm(exchange, outcome, attendance, moved, advice);
  }
}
