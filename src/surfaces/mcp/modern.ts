import { ProtocolError, ProtocolErrorCode } from "@modelcontextprotocol/server";
import { isObject, type JsonObject } from "../../core/json.ts";
import type { Outcome } from "../../core/outcome.ts";
import type { Attendance, Question } from "../../gateway/access.ts";
import { replyTo, runTool } from "../tools/handle.ts";
import type { Reply } from "../tools/reply.ts";
import { answerFrom, approvalForm, NO_CONFIRMATION, type Offer } from "./approval.ts";
import type { Exchange } from "./exchange.ts";
import { replyWithoutForm } from "./no-form.ts";

/** The SDK's client gives up after ten rounds, and the model would then not learn the run's id. */
const MAX_ROUNDS = 8;

/**
 * What we asked in one round. It stays in the store, and the client holds only its random name: so it cannot be
 * forged, works once, and is known to every node.
 */
interface Round {
  number: number;
  run: string;
  /** What a person is being asked about. */
  offer?: Offer;
  /** The same, in a round that format 1 kept. */
  calls?: Offer["calls"];
  askedAt?: number;
  questions?: string[];
}

export interface InputNeeded {
  inputRequests: Record<string, { method: string; params?: JsonObject }>;
  requestState?: string;
}

/** Serves a tool call to a 2026 client, which is asked things by being told to call again with the answers. */
export async function serveModern(
  exchange: Exchange,
  state: string | undefined,
  responses: JsonObject,
): Promise<Reply | InputNeeded> {
  const { access, name, args } = exchange;
  const { runs } = access;
  const last = state === undefined ? undefined : await access.takeBack<Round>(state, [name, args]);
  if (state !== undefined && !last)
    throw new ProtocolError(
      ProtocolErrorCode.InvalidParams,
      "That answer is not for this request, has been used, or has expired. Nothing was approved by it.",
    );
  const number = (last?.number ?? 0) + 1;
  let run = last?.run ?? "";
  const ask = async (inputRequests: InputNeeded["inputRequests"], asked: Partial<Round>): Promise<InputNeeded> => ({
    inputRequests,
    requestState: await access.keep({ number, run, ...asked }, [name, args]),
  });

  let moved = false;
  let interrupt = (): void => {};
  const interrupted = new Promise<undefined>((resolve) => {
    interrupt = () => void setImmediate(resolve, undefined);
  });
  const question = (method: Question["method"]) => (params: JsonObject) =>
    method === "elicitation/create" && !exchange.canElicit(params)
      ? Promise.resolve({ action: "cancel" })
      : runs.ask({ run, method, params }, interrupt);
  // The run outlives this request when we answer with a question, and must not be cancelled as the request closes.
  const round = new AbortController();
  const cancel = (): void => round.abort();
  exchange.signal.addEventListener("abort", cancel);
  const attendance: Attendance = {
    signal: round.signal,
    trace: exchange.trace,
    waitMs: access.settings.mcp.waitMs,
    client: {
      progress: exchange.progress,
      modes: exchange.modes,
      elicit: exchange.modes.length ? question("elicitation/create") : undefined,
      sample: exchange.canSample ? question("sampling/createMessage") : undefined,
    },
    onStart(id) {
      run = id;
      moved = true;
      for (const asked of last?.questions ?? [])
        runs.reply(asked, isObject(responses[asked]) ? responses[asked] : undefined);
      if (runs.questions(id).length) interrupt();
    },
  };

  const offer = last?.offer ?? (last?.calls && { run, calls: last.calls, choices: [], askedAt: last.askedAt ?? 0 });
  const answer = offer && exchange.canConfirm ? answerFrom(responses.approval, offer) : undefined;
  if (offer && answer !== undefined) await runs.confirm(offer, answer);
  const result: Reply | Outcome | undefined = await Promise.race([
    last ? runs.resume(run, attendance) : runTool(access, name, args, attendance),
    interrupted,
  ]);
  exchange.signal.removeEventListener("abort", cancel);
  if (!result) {
    if (number > MAX_ROUNDS) return replyTo(access, await runs.resume(run, { waitMs: 0 }));
    const open = runs.questions(run);
    return ask(Object.fromEntries(open.map(({ id, method, params }) => [id, { method, params }])), {
      questions: open.map(({ id }) => id),
    });
  }
  if ("text" in result) return result;
  run = result.run;
  const withoutForm = (advice?: string): Promise<Reply> =>
    replyWithoutForm(
      exchange,
      result,
      { ...attendance, client: { progress: exchange.progress }, signal: exchange.signal },
      moved,
      advice,
    );
  if (result.status !== "paused" || !exchange.canConfirm || !exchange.canElicit({})) return withoutForm();
  const request = await runs.approvalRequest(result);
  const unanswered = answer === undefined && request?.calls.some(({ n }) => offer?.calls.some((call) => call.n === n));
  if (unanswered) return withoutForm(NO_CONFIRMATION);
  if (number > MAX_ROUNDS) return replyTo(access, result, "Resuming also asks them again in their client.");
  const form = request && approvalForm(request, access.caller);
  return form
    ? ask({ approval: { method: "elicitation/create", params: form.params } }, { offer: form.offer })
    : withoutForm();
}
