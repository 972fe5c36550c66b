import { randomUUID } from "node:crypto";
import { ProtocolError, ProtocolErrorCode } from "@modelcontextprotocol/server";
import { sha256 } from "../../core/hash.ts";
import { canonical, isObject, type JsonObject } from "../../core/json.ts";
import type { Outcome } from "../../core/outcome.ts";
import type { Hub } from "../../hub.ts";
import { approvalRequest, recordAnswer } from "../../runs/approvals.ts";
import type { Question } from "../../runs/questions.ts";
import type { Reply } from "../../runs/reply.ts";
import type { Attendance } from "../../runs/runs.ts";
import { replyTo, runTool } from "../tools/handle.ts";
import { answerFrom, approvalForm, NO_CONFIRMATION } from "./approval.ts";
import type { Exchange } from "./exchange.ts";

/** The SDK's client gives up after ten rounds, and the model would then not learn the run's id. */
const MAX_ROUNDS = 8;

/**
 * What we asked in one round. It stays in the store, and the client holds only its random name: so it cannot be
 * forged, works once, and is known to every node.
 */
interface Round {
  number: number;
  run: string;
  askedAt: number;
  /** The calls that a person is being asked about. */
  calls?: { n: number }[];
  questions?: string[];
}

export interface InputNeeded {
  inputRequests: Record<string, { method: string; params?: JsonObject }>;
  requestState?: string;
}

/** Serves a tool call to a 2026 client, which is asked things by being told to call again with the answers. */
export async function serveModern(
  hub: Hub,
  exchange: Exchange,
  state: string | undefined,
  responses: JsonObject,
): Promise<Reply | InputNeeded> {
  const { caller, name, args } = exchange;
  const rounds = hub.store.entries("rounds");
  const keyOf = (nonce: string): string => sha256(canonical([nonce, caller.name, name, args]));
  const last = state === undefined ? undefined : await rounds.take<Round>(keyOf(state));
  if (state !== undefined && !last)
    throw new ProtocolError(
      ProtocolErrorCode.InvalidParams,
      "That answer is not for this request, has been used, or has expired. Nothing was approved by it.",
    );
  const number = (last?.number ?? 0) + 1;
  let run = last?.run ?? "";
  const ask = async (inputRequests: InputNeeded["inputRequests"], asked: Partial<Round>): Promise<InputNeeded> => {
    const requestState = randomUUID();
    await rounds.set(
      keyOf(requestState),
      { number, run, askedAt: Date.now(), ...asked },
      hub.settings.policy.approvalTtlMs,
    );
    return { inputRequests, requestState };
  };

  let interrupt = (): void => {};
  const interrupted = new Promise<undefined>((resolve) => {
    interrupt = () => void setImmediate(resolve, undefined);
  });
  const question = (method: Question["method"]) => (params: JsonObject) =>
    method === "elicitation/create" && !exchange.canElicit(params)
      ? Promise.resolve({ action: "cancel" })
      : hub.questions.ask({ run, caller: caller.name, method, params }, interrupt);
  // The run outlives this request when we answer with a question, and must not be cancelled as the request closes.
  const round = new AbortController();
  const cancel = (): void => round.abort();
  exchange.signal.addEventListener("abort", cancel);
  const attendance: Attendance = {
    caller,
    signal: round.signal,
    trace: exchange.trace,
    waitMs: hub.settings.mcp.waitMs,
    client: {
      progress: exchange.progress,
      elicit:
        exchange.canElicit({}) || exchange.canElicit({ mode: "url" }) ? question("elicitation/create") : undefined,
      sample: exchange.canSample ? question("sampling/createMessage") : undefined,
    },
    onStart(id) {
      run = id;
      for (const asked of last?.questions ?? [])
        hub.questions.answer(asked, caller.name, isObject(responses[asked]) ? responses[asked] : undefined);
      if (hub.questions.of(id).length) interrupt();
    },
  };

  const answer = last?.calls && exchange.canConfirm ? answerFrom(responses.approval, last.askedAt) : undefined;
  if (last?.calls && answer !== undefined)
    await recordAnswer(hub.store, { run, calls: last.calls }, answer, caller, `${caller.name} (elicitation)`);
  const result: Reply | Outcome | undefined = await Promise.race([
    last ? hub.runs.resume(run, attendance) : runTool(hub, name, args, attendance),
    interrupted,
  ]);
  exchange.signal.removeEventListener("abort", cancel);
  if (!result) {
    if (number > MAX_ROUNDS) return replyTo(hub, await hub.runs.resume(run, { caller, waitMs: 0 }));
    const open = hub.questions.of(run);
    return ask(Object.fromEntries(open.map(({ id, method, params }) => [id, { method, params }])), {
      questions: open.map(({ id }) => id),
    });
  }
  if ("text" in result) return result;
  run = result.run;
  if (result.status !== "paused" || !exchange.canConfirm || !exchange.canElicit({})) return replyTo(hub, result);
  const request = await approvalRequest(hub.store, result);
  const unanswered = answer === undefined && request?.calls.some(({ n }) => last?.calls?.some((call) => call.n === n));
  if (unanswered) return replyTo(hub, result, NO_CONFIRMATION);
  if (number > MAX_ROUNDS) return replyTo(hub, result, "Resuming also asks them again in their client.");
  const params = request && approvalForm(request);
  return params
    ? ask({ approval: { method: "elicitation/create", params } }, { calls: request.calls.map(({ n }) => ({ n })) })
    : replyTo(hub, result);
}
