import { choicesFor, isSaid } from "../../core/answers.ts";
import type { ApprovalAnswer, ApprovalRequest } from "../../core/gateway.ts";
import { isObject, type JsonObject } from "../../core/json.ts";
import { type Caller, hasScope } from "../../core/outcome.ts";
import { plural } from "../../core/text.ts";
import type { Shown } from "../../gateway/access.ts";
import { approvalText } from "../approval-text.ts";

/** No person reads a prompt and declines it faster than this, but some clients decline every one by themselves. */
const HUMAN_MS = 2000;
/** A client would cut a longer prompt, and a person must see all that they approve. */
const MAX_PROMPT_CHARS = 50_000;

export const NO_CONFIRMATION =
  "The client was asked and gave no confirmation; it may not have shown the question to anyone.";

/** What a form put to a person. Only a choice that it offered counts. */
export interface Offer extends Shown {
  choices: string[];
  askedAt: number;
}

/** The parameters of the elicitation, unless there is too much to show in one. */
export function approvalForm(whole: ApprovalRequest, caller: Caller): { params: JsonObject; offer: Offer } | undefined {
  const { run, calls, ahead = [], plan } = whole;
  let [request, message] = [whole, approvalText(whole)];
  if (message.length > MAX_PROMPT_CHARS && plan) {
    const stopped = `The ${plural(ahead.length, "later call")} cannot be shown here, for want of room. The console has them.`;
    request = { ...whole, ahead: [], plan: { ...plan, reads: [], stopped } };
    message = approvalText(request);
  }
  if (message.length > MAX_PROMPT_CHARS) return undefined;
  const choices = choicesFor(request, hasScope(caller, "approve"));
  // It has no default and starts with no, for clients that fill in forms by themselves.
  const names = ["no", ...choices.map(({ answer }) => (answer === true ? "once" : answer))];
  const answer = {
    type: "string",
    title: "Allow",
    enum: names,
    enumNames: ["No", ...choices.map(({ label }) => label)],
  };
  return {
    params: { message, requestedSchema: { type: "object", properties: { answer }, required: ["answer"] } },
    offer: {
      run,
      calls: calls.map(({ n }) => ({ n })),
      plan: plan && { id: plan.id },
      choices: names,
      askedAt: Date.now(),
    },
  };
}

/** Only an explicit choice approves. `confirm` and `forRun` are how programs answered the earlier form. */
export function answerFrom(response: unknown, { choices, askedAt }: Offer): ApprovalAnswer {
  const { action, content } = isObject(response) ? response : {};
  if (action === "decline") return Date.now() - askedAt >= HUMAN_MS ? false : undefined;
  if (action !== "accept" || !isObject(content)) return undefined;
  const { answer, confirm, forRun } = content;
  if (answer === undefined && typeof confirm === "boolean") return confirm && forRun === true ? "run" : confirm;
  if (typeof answer !== "string" || !choices.includes(answer)) return undefined;
  return isSaid(answer) ? answer : answer === "once";
}
