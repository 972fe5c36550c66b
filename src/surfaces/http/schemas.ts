// The schemas of what the routes respond with. Each names every field of its type, or this file does not compile.
import { type ErrorInfo, EXIT_CODES } from "../../core/errors.ts";
import type { StandingGrant } from "../../core/gateway.ts";
import type { JsonObject } from "../../core/json.ts";
import {
  type CallSummary,
  type Change,
  DECISIONS,
  EFFECTS,
  type FieldChange,
  type LaterCall,
  type ModelUsage,
  type Outcome,
  type Plan,
  type PlanOperation,
  type Writes,
} from "../../core/outcome.ts";
import type { Answered, CallEntry, RunDetail, RunEntry } from "../../gateway/access.ts";

type Fields<Type> = { [Key in keyof Required<Type>]: JsonObject };

function object<Type>(properties: Fields<Type>, ...required: (keyof Type)[]): JsonObject {
  return { type: "object", required, properties };
}

export const ref = (name: string): JsonObject => ({ $ref: `#/components/schemas/${name}` });
const list = (items: JsonObject): JsonObject => ({ type: "array", items });
const map = (values: JsonObject): JsonObject => ({ type: "object", additionalProperties: values });

const any = {};
const text = { type: "string" };
const flag = { type: "boolean" };
const integer = { type: "integer" };
const number = { type: "number" };
const texts = list(text);
const numbers = list(integer);
const effect = { enum: EFFECTS };
const runStatus = { enum: ["done", "failed", "paused", "running"] };
const error = ref("Error");

const call = {
  n: integer,
  path: text,
  status: { enum: ["done", "failed", "denied", "waiting", "planned", "unknown"] },
  ms: number,
  result: text,
  error,
  args: any,
  effect,
  line: integer,
  setAside: { enum: ["left out", "rejected before", "changed since shown"] },
  queued: flag,
  change: ref("Change"),
  request: any,
} satisfies Fields<CallSummary>;

const entry = {
  ...{ run: text, caller: text, client: text, status: runStatus, started: text, ms: number, language: text },
  ...{ script: text, hash: text, callCount: integer, operations: map(integer), fetched: integer, returned: integer },
  ...{ error, failedCalls: integer, dryRun: flag, context: text },
} satisfies Fields<RunEntry>;

type EarlierAnswer = NonNullable<Answered["already"]>[number];

const progress = { ahead: list(ref("LaterCall")), plan: ref("Plan"), writes: ref("Writes") };
const output = { value: any, result: text, logs: texts, warnings: texts };

export const SCHEMAS = {
  Error: object<ErrorInfo>(
    { code: { enum: Object.keys(EXIT_CODES) }, message: text, path: text, line: integer, data: any, run: text },
    "code",
    "message",
  ),
  Call: object<CallSummary>(call, "n", "path", "status"),
  LaterCall: object<LaterCall>(
    { n: integer, path: text, effect, args: any, line: integer, change: ref("Change") },
    "n",
    "path",
    "effect",
  ),
  Change: object<Change>(
    {
      ...{ title: text, action: { enum: ["create", "update", "delete"] }, kind: text, count: integer },
      fields: list(object<FieldChange>({ name: text, from: any, to: any, unread: flag, record: text }, "name")),
      ...{ undo: { enum: ["exact", "partial", "none"] }, notLookedUp: flag, follows: integer, reason: text },
    },
    ...(["title", "fields", "undo", "reason"] as const),
  ),
  Plan: object<Plan>(
    {
      id: text,
      operations: list(
        object<PlanOperation>(
          { path: text, effect, summary: text, rule: text, heldBy: texts, stillAsks: texts },
          "path",
          "effect",
        ),
      ),
      reads: list(ref("LaterCall")),
      stopped: text,
      mayCall: texts,
    },
    "id",
    "operations",
  ),
  Writes: object<Writes>(
    { done: numbers, unknown: numbers, failed: numbers, waiting: numbers, notSent: numbers, summary: text },
    "summary",
  ),
  Usage: object<ModelUsage>({ calls: integer, inputTokens: integer, outputTokens: integer }),
  Outcome: object<Outcome>(
    {
      status: runStatus,
      run: text,
      ...output,
      calls: list(ref("Call")),
      ...progress,
      link: text,
      usage: ref("Usage"),
      error,
    },
    ...(["status", "run", "logs", "warnings", "calls"] as const),
  ),
  RecordedCall: object<CallEntry>(
    {
      ...{ ...call, started: text, parent: integer, decision: { enum: DECISIONS }, rule: text, ruleId: text },
      caller: object<NonNullable<CallEntry["caller"]>>({ scopes: texts, sources: texts, groups: texts }),
      lookUps: list(
        object<NonNullable<CallEntry["lookUps"]>[number]>(
          { path: text, args: any, status: text, started: text, ms: number, ahead: integer },
          "path",
        ),
      ),
      ...{ usage: ref("Usage"), answerHash: text, expires: text },
      ...{ approved: flag, approver: text, answered: text, reason: text, grants: texts, gave: texts, underWay: flag },
    },
    ...(["n", "path", "status", "started"] as const),
  ),
  Run: object<RunDetail & { value?: unknown }>(
    {
      ...entry,
      ...output,
      input: any,
      inPart: flag,
      undo: text,
      calls: list(ref("RecordedCall")),
      reads: map(integer),
      ...progress,
    },
    ...(["run", "caller", "status", "started"] as const),
  ),
  Runs: object<{ runs: unknown; next?: string }>({ runs: list(ref("Run")), next: text }, "runs"),
  Grant: object<StandingGrant>(
    { id: text, caller: text, covers: text, effect, by: text, given: text, run: text, lapsed: texts },
    "id",
  ),
  Answered: object<Answered & { run: string; approved: boolean }>(
    {
      ...{ run: text, approved: flag, calls: list(ref("Call")), ahead: integer, operations: texts },
      ...{ grants: list(ref("Grant")), replaces: map(texts), waiting: numbers },
      already: list(object<EarlierAnswer>({ n: integer, approved: flag, by: text }, "n", "approved", "by")),
    },
    ...(["run", "approved", "calls"] as const),
  ),
};
