import { afterSuccess, fromInfo, SluiceError } from "../../core/errors.ts";
import { Encoded, isObject, type JsonObject, markIntegers } from "../../core/json.ts";
import type { CallContext, OperationSpec, Result, SourceContext } from "../../core/source.ts";
import { delay } from "../../core/time.ts";
import { listOf } from "../../schema/refs.ts";
import type { Connection } from "./connect.ts";
import { upstreamError } from "./errors.ts";
import { paramHeaders } from "./headers.ts";
import type { Detail } from "./listing.ts";
import { resultOfTask } from "./polling.ts";
import { resourceValue, toolValue } from "./results.ts";
import { ProcessTransport } from "./stdio.ts";
import { toolResultTask } from "./tasks.ts";
import { afterVisits } from "./visits.ts";

const MAX_ROUNDS = 10;
/** The wait before a request is repeated for a server that asked nothing. */
const PACE_MS = 250;

interface Exchange {
  call: CallContext;
  headers?: Record<string, string>;
  /** Reads a large answer that may hold a tool's result. `ofTask` is for a task's status, which has it inside. */
  read?(text: string, ofTask: boolean): Promise<JsonObject>;
}

/** Sends a request, and again with the answers for as long as a 2026 server has questions about it. */
async function exchange(
  { requests, audience, modern }: Connection,
  context: SourceContext,
  method: string,
  params: JsonObject,
  { call, headers, read }: Exchange,
): Promise<JsonObject> {
  const answerOne = async (request: unknown): Promise<JsonObject> => {
    const { method: asked, params } = isObject(request) ? request : { method: undefined, params: undefined };
    if (asked === "roots/list") return { roots: (await context.roots()) ?? [] };
    if (asked === "elicitation/create") return audience.ask(params, { call });
    throw new SluiceError("upstream_error", `The server needs ${asked} to go on, which Sluice does not pass on.`);
  };
  const response = (asked: JsonObject): Promise<JsonObject> =>
    Promise.all(Object.entries(asked).map(async ([key, request]) => [key, await answerOne(request)])).then(
      Object.fromEntries,
      (error: unknown) => Promise.reject(upstreamError(error, context.name, false)),
    );
  const send = async (name: string, given: JsonObject): Promise<JsonObject> => {
    const ofTask = name === "tasks/get";
    const tool = read && (modern || !ofTask);
    const sent = await requests.send(name, given, { call, headers: name === method ? headers : undefined, tool });
    return read && sent.unread instanceof Encoded ? read(sent.unread.json, ofTask) : sent;
  };
  const cancel = (task: JsonObject): void =>
    void requests.send("tasks/cancel", task, { timeoutMs: 5000 }).catch(() => {});
  const follow = (task: JsonObject): Promise<JsonObject> =>
    resultOfTask(task, { call, modern, send, cancel, response });
  for (let round = 0, more = {}; round <= MAX_ROUNDS; round++) {
    const sent = await send(method, { ...params, ...more });
    if (!modern) return params.task && isObject(sent.task) ? follow(sent.task) : sent;
    const { resultType = "complete", ...result } = sent;
    if (resultType === "complete") return result;
    if (resultType === "task") return follow(result);
    if (resultType !== "input_required")
      throw new SluiceError("upstream_error", `The server gave a result of the unknown type "${resultType}".`, {
        unanswered: true,
      });
    const { inputRequests, requestState } = result;
    const asked = round < MAX_ROUNDS && isObject(inputRequests) && Object.keys(inputRequests).length > 0;
    if (!asked) await delay(PACE_MS, call.signal);
    more = { requestState, inputResponses: asked ? await response(inputRequests) : undefined };
  }
  throw new SluiceError("upstream_error", `The server still wanted more input after ${MAX_ROUNDS} rounds.`);
}

/** Makes the requests that an operation stands for. */
export async function callOn(
  connection: Connection,
  context: SourceContext,
  operation: OperationSpec<Detail>,
  args: JsonObject,
  call: CallContext,
): Promise<Result> {
  const { native, input, detail: { method, task } = {} } = operation;
  const { pages, modern, transport } = connection;
  if (method === "prompts/list") return { value: (await pages(method, "prompts")).items };
  if (method === "resources/list") {
    const { items } = await pages(method, "resources");
    const templates = await pages("resources/templates/list", "resourceTemplates").catch(() => ({ items: [] }));
    return { value: [...items, ...templates.items] };
  }
  const http = !(transport instanceof ProcessTransport);
  // The SDK's HTTP transports do the serialising, and know no large integers.
  const sent: JsonObject = http ? JSON.parse(JSON.stringify(args, markIntegers)) : args;
  if (!method) {
    const headers = http && modern ? paramHeaders(input, args) : undefined;
    let large: Result | undefined;
    let refusal: SluiceError | undefined;
    const read = async (text: string, ofTask: boolean): Promise<JsonObject> => {
      const found = await call
        .compute(toolResultTask, text.length, text, operation, call.raw, modern, ofTask)
        .catch(afterSuccess);
      if ("incomplete" in found) return found.incomplete;
      if ("refusal" in found) refusal = fromInfo(found.refusal);
      else {
        for (const warning of found.warnings) call.warn(warning);
        const value = found.json ? new Encoded(found.json) : undefined;
        large = { value, raw: call.raw ? value : undefined };
      }
      return { status: "completed" };
    };
    const params = { name: native, arguments: sent, ...(task && !modern && { task: {} }) };
    const raw = await afterVisits(connection, call, () =>
      exchange(connection, context, "tools/call", params, { call, headers, read }),
    );
    if (refusal) throw refusal;
    if (large) return large;
    const plain = !call.raw || raw.isError === true;
    return { value: plain ? toolValue(raw, operation, (message) => call.warn(message)) : undefined, raw };
  }
  const raw = await afterVisits(connection, call, () => exchange(connection, context, method, sent, { call }));
  if (method === "prompts/get") return { value: raw.messages, raw };
  const contents = listOf(raw.contents)
    .filter(isObject)
    .map((content) => (typeof content.text === "string" ? content.text : resourceValue(content)));
  return { value: contents.length === 1 ? contents[0] : contents, raw };
}
