// Calls that a server runs as tasks: part of the 2025-11-25 revision, and an extension of the 2026 one.
import { asSluiceError, SluiceError } from "../../core/errors.ts";
import { isObject, type JsonObject } from "../../core/json.ts";
import type { CallContext } from "../../core/source.ts";
import { clip } from "../../core/text.ts";
import { delay } from "../../core/time.ts";
import { Refused } from "./refused.ts";

const POLL_MS = { least: 50, usual: 500, most: 10_000 };
/** Polls in a row that may fail to arrive. */
const MAX_MISSES = 3;

export interface Polling {
  call: CallContext;
  modern: boolean;
  send(method: string, params: JsonObject): Promise<JsonObject>;
  cancel(params: JsonObject): void;
  response(requests: JsonObject): Promise<JsonObject>;
}

/** Follows a task to its end, and resolves to the tool's result. */
export async function resultOfTask(first: JsonObject, polling: Polling): Promise<JsonObject> {
  const { call, modern, send } = polling;
  const { taskId } = first;
  const answered = new Set<string>();
  let task = first;
  let failure: SluiceError | undefined;
  try {
    for (let polls = 0, misses = 0; ; ) {
      const { status, statusMessage, pollIntervalMs = task.pollInterval, inputRequests } = task;
      const said = typeof statusMessage === "string" ? clip(statusMessage, 2000) : undefined;
      if (status === "cancelled") throw new SluiceError("upstream_error", `The server cancelled it. ${said ?? ""}`);
      if (!modern && status !== "working")
        // This waits for the end, and is the channel for the task's questions until then.
        return await send("tasks/result", { taskId }).catch(async (error: unknown) => {
          const now = error instanceof Refused && status !== "failed" ? await send("tasks/get", { taskId }) : task;
          if (now.status === "failed" && error instanceof Refused)
            failure = new SluiceError(error.code, [said, error.message].filter(Boolean).join("\n"), error);
          throw error;
        });
      if (status === "completed" && polls > 0) return isObject(task.result) ? task.result : {};
      if (status === "failed" && polls > 0) {
        failure = new Refused(task.error ?? said ?? "The task failed.");
        throw failure;
      }
      const asked = Object.entries(isObject(inputRequests) ? inputRequests : {}).filter(([key]) => !answered.has(key));
      for (const [key] of asked) answered.add(key);
      if (asked.length)
        await send("tasks/update", { taskId, inputResponses: await polling.response(Object.fromEntries(asked)) });
      // A server that says that it is working has not fallen silent. The run's own limit still holds.
      call.progress({ progress: ++polls, message: said });
      const wait = Math.min(POLL_MS.most, Math.max(POLL_MS.least, Number(pollIntervalMs) || POLL_MS.usual));
      if (polls > 1 || status === "working") await delay(wait, call.signal);
      try {
        task = await send("tasks/get", { taskId });
        misses = 0;
      } catch (error) {
        if (!["unavailable", "rate_limited"].includes(asSluiceError(error).code) || ++misses > MAX_MISSES) throw error;
      }
    }
  } catch (thrown) {
    if (failure) throw failure;
    const error = asSluiceError(thrown);
    if (error.answered) throw error;
    polling.cancel({ taskId });
    // A new error, since a lost session or login must not have the call sent again.
    throw new SluiceError(error.code, `The call became a task, whose end is not known. ${error.message}`, {
      unanswered: true,
    });
  }
}
