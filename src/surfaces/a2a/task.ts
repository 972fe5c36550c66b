import { randomUUID } from "node:crypto";
import { type Message, type Part, Role, type Task, TaskState } from "@a2a-js/sdk";
import type { Outcome } from "../../core/outcome.ts";
import type { Access, RunEntry } from "../../gateway/access.ts";
import { accountOf, failureOf, withoutChange } from "../account.ts";
import { errorText } from "../tools/reply.ts";

/** Text stays text, and any other value is data. */
function partOf(value: unknown): Part {
  const text = typeof value === "string";
  const content: Part["content"] = text ? { $case: "text", value } : { $case: "data", value };
  return { content, mediaType: text ? "text/plain" : "application/json", filename: "", metadata: undefined };
}

export function messageOf(contents: unknown[], contextId: string, taskId = ""): Message {
  const rest = { metadata: undefined, extensions: [], referenceTaskIds: [] };
  return { messageId: randomUUID(), contextId, taskId, role: Role.ROLE_AGENT, parts: contents.map(partOf), ...rest };
}

export function stateOf({ status, error }: Pick<Outcome, "status" | "error">): TaskState {
  if (status === "failed")
    return error?.code === "cancelled" ? TaskState.TASK_STATE_CANCELED : TaskState.TASK_STATE_FAILED;
  const { TASK_STATE_WORKING, TASK_STATE_INPUT_REQUIRED, TASK_STATE_COMPLETED } = TaskState;
  return { running: TASK_STATE_WORKING, paused: TASK_STATE_INPUT_REQUIRED, done: TASK_STATE_COMPLETED }[status];
}

function saidOf({ site }: Access, outcome: Outcome): unknown[] {
  const { status, run, calls, ahead, plan, link, warnings } = outcome;
  const error = failureOf(outcome);
  if (status !== "paused" || !plan)
    return error ? [errorText(error), { error }] : warnings.map((warning) => `Warning: ${warning}`);
  const how = `This waits for a person's approval, which no message can give. They can answer at ${link}, or with \`sluice approve ${run} --url ${site.baseUrl}\`. Then get this task, or send it any message, and it goes on.`;
  return [
    [how, accountOf(outcome)].filter(Boolean).join(" "),
    {
      calls: calls.filter((call) => call.status === "waiting").map(withoutChange),
      ahead: ahead?.map(withoutChange),
      plan,
      link,
    },
  ];
}

/** A run as a task. What the protocol has no place for is in its metadata. */
export function taskOf(access: Access, { context }: Pick<RunEntry, "context">, outcome: Outcome): Task {
  const { run, value, result, logs, warnings, calls, writes } = outcome;
  const contextId = context ?? run;
  const said = saidOf(access, outcome);
  const artifact = {
    artifactId: result ?? "value",
    name: "value",
    description: "",
    metadata: undefined,
    extensions: [],
  };
  return {
    id: run,
    contextId,
    status: {
      state: stateOf(outcome),
      message: said.length ? messageOf(said, contextId, run) : undefined,
      timestamp: undefined,
    },
    artifacts: value === undefined ? [] : [{ ...artifact, parts: [partOf(value)] }],
    history: [],
    metadata: { logs, warnings, calls: calls.map(withoutChange), writes },
  };
}
