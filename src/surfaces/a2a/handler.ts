import { randomUUID } from "node:crypto";
import {
  type AgentCard,
  type ListTasksRequest,
  type ListTasksResponse,
  type Message,
  type SendMessageRequest,
  type Task,
  TaskState,
} from "@a2a-js/sdk";
import {
  ContentTypeNotSupportedError,
  PushNotificationNotSupportedError,
  RequestMalformedError,
  TaskNotCancelableError,
  TaskNotFoundError,
  UnsupportedOperationError,
} from "@a2a-js/sdk/errors";
import type { A2ARequestHandler } from "@a2a-js/sdk/server";
import * as z from "zod";
import { SluiceError } from "../../core/errors.ts";
import { getField } from "../../core/fields.ts";
import { isObject, type JsonObject } from "../../core/json.ts";
import type { Outcome } from "../../core/outcome.ts";
import type { Access, Attendance } from "../../gateway/access.ts";
import { parsed } from "../http/context.ts";
import { runBody } from "../http/shapes.ts";
import { describeAll } from "../tools/handle.ts";
import { messageOf, stateOf, taskOf } from "./task.ts";

const searchArguments = z.strictObject({
  query: z.string().default(""),
  source: z.string().optional(),
  limit: z.number().optional(),
});
const describeArguments = z.strictObject({
  names: z.union([z.array(z.string()), z.string()]).default([]),
  name: z.string().optional(),
  language: z.enum(["typescript", "python"]).optional(),
});
/** A message cannot approve, even in advance. */
const executeArguments = runBody.omit({ yes: true, force: true, waitMs: true });

const MAX_CONTEXT_CHARS = 200;
/** A list looks at this many of the caller's newest runs. */
const MAX_LISTED = 1000;

/** The skill that a message names, with its arguments beside its name or under `arguments`. */
function requestIn({ parts }: Message): [skill: unknown, args: JsonObject] {
  const [data, second] = parts.flatMap(({ content }) => (content?.$case === "data" ? [content.value] : []));
  if (second !== undefined) throw new RequestMalformedError("A message can have one data part. Nothing was run.");
  if (isObject(data)) {
    const { skill, arguments: nested, args, ...rest } = data;
    return [skill, { ...rest, ...Object(nested ?? args) }];
  }
  const texts = parts.flatMap(({ content }) => (content?.$case === "text" ? content.value : []));
  if (texts.length) return ["search", { query: texts.join("\n") }];
  throw new ContentTypeNotSupportedError(
    'Send text, or a data part such as {"skill": "search", "arguments": {"query": "…"}}.',
  );
}

/** The protocol's errors for ours, where it has one. */
async function translating<T>(work: () => Promise<T>, missing = RequestMalformedError): Promise<T> {
  try {
    return await work();
  } catch (error) {
    if (!(error instanceof SluiceError)) throw error;
    if (error.code === "not_found") throw new missing(error.message);
    throw /^(usage|invalid_arguments|limit_exceeded)$/.test(error.code)
      ? new RequestMalformedError(error.message)
      : error;
  }
}

const noPush = (): Promise<never> => Promise.reject(new PushNotificationNotSupportedError());
const noStream = (): never => {
  throw new UnsupportedOperationError("This agent does not stream. Send a message, and get its task.");
};
const isOpen = ({ status }: Outcome): boolean => status === "running" || status === "paused";

/** Serves one request of one caller. It keeps nothing: a task is a run, and outlives the connection that started it. */
export function handlerFor(access: Access, card: AgentCard, trace: Attendance["trace"]): A2ARequestHandler {
  const { runs, catalog, caller } = access;
  const own = (id: string): ReturnType<typeof runs.own> => translating(() => runs.own(id), TaskNotFoundError);

  async function send({ message, configuration }: SendMessageRequest): Promise<Message | Task> {
    if (!message) throw new RequestMalformedError("A message is needed.");
    if (configuration?.taskPushNotificationConfig) return noPush();
    const attendance = { trace, waitMs: configuration?.returnImmediately ? 0 : undefined };
    if (message.taskId) {
      const { entry, outcome } = await own(message.taskId);
      if (!isOpen(outcome))
        throw new UnsupportedOperationError(`The task ${entry.run} has ended. Get it for its result.`);
      return taskOf(access, entry, await runs.resume(entry.run, attendance));
    }
    const context = message.contextId || randomUUID();
    if (context.length > MAX_CONTEXT_CHARS)
      throw new RequestMalformedError(`A contextId can have ${MAX_CONTEXT_CHARS} characters.`);
    const [skill, given] = requestIn(message);
    if (skill === "search") {
      const { query, ...options } = parsed(searchArguments, given);
      const found = await catalog.search(query, options);
      return messageOf([await catalog.searchText(query, options, found), { hits: found.hits }], context);
    }
    if (skill === "describe") {
      const { names, name, language } = parsed(describeArguments, given);
      return messageOf([(await describeAll(access, { names: [names, name ?? []].flat(), language })).text], context);
    }
    if (skill !== "execute")
      throw new RequestMalformedError('A data part needs a "skill": search, describe or execute.');
    const { code, language, ...options } = parsed(executeArguments, given);
    return taskOf(access, { context }, await runs.execute(code, language, { ...options, context }, attendance));
  }

  async function list({
    contextId,
    status,
    pageSize = 50,
    pageToken,
    statusTimestampAfter,
    includeArtifacts,
  }: ListTasksRequest): Promise<ListTasksResponse> {
    if (!(pageSize >= 1 && pageSize <= 100)) throw new RequestMalformedError("pageSize must be from 1 to 100.");
    const after = statusTimestampAfter ? Date.parse(statusTimestampAfter) : 0;
    const all = (await runs.list({ caller: caller.name, limit: MAX_LISTED })).runs.filter(
      (entry) =>
        (!contextId || (entry.context ?? entry.run) === contextId) &&
        (status === TaskState.TASK_STATE_UNSPECIFIED || stateOf(entry) === status) &&
        Date.parse(entry.started) + entry.ms >= after,
    );
    const rest = all.filter(({ run }) => !pageToken || run < pageToken);
    const tasks: Task[] = [];
    for (const { run } of rest.slice(0, pageSize)) {
      // A token that is limited to some sources cannot read a run that also uses others.
      const found = await own(run).catch((error: unknown) =>
        getField(error, "code") === "denied" ? undefined : Promise.reject(error),
      );
      if (!found) continue;
      const { entry, outcome } = found;
      tasks.push(taskOf(access, entry, includeArtifacts ? outcome : { ...outcome, value: undefined }));
    }
    return {
      tasks,
      pageSize,
      totalSize: all.length,
      nextPageToken: (rest.length > pageSize && rest[pageSize - 1]?.run) || "",
    };
  }

  return {
    getAgentCard: async () => card,
    getAuthenticatedExtendedAgentCard: () =>
      Promise.reject(new UnsupportedOperationError("There is no extended card.")),
    sendMessage: (request) => translating(() => send(request)),
    // A client that only polls would otherwise wait for ever after a person has answered.
    getTask: async ({ id }) => taskOf(access, (await own(id)).entry, await runs.resume(id, { trace, waitMs: 0 })),
    async cancelTask({ id }) {
      const { entry, outcome } = await own(id);
      if (isOpen(outcome)) return taskOf(access, entry, await runs.cancel(id));
      if (outcome.error?.code === "cancelled") return taskOf(access, entry, outcome);
      throw new TaskNotCancelableError(`The task ${id} has ended.`);
    },
    listTasks: list,
    sendMessageStream: noStream,
    resubscribe: noStream,
    createTaskPushNotificationConfig: noPush,
    getTaskPushNotificationConfig: noPush,
    listTaskPushNotificationConfigs: noPush,
    deleteTaskPushNotificationConfig: noPush,
  };
}
