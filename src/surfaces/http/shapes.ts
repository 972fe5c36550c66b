import * as z from "zod";
import { FORMATS } from "../../data/export.ts";

/** What each route takes. The server's OpenAPI document is made from these too. */
const flag = z.stringbool({ truthy: ["true", "1", ""], falsy: ["false", "0"] }).optional();
const number = z.coerce.number().int().nonnegative().optional();
const ms = z
  .number()
  .int()
  .nonnegative()
  .max(2 ** 31 - 1);

export const searchQuery = z.strictObject({
  query: z.string().default(""),
  source: z.string().optional(),
  limit: number,
});
export const describeQuery = z.strictObject({
  name: z.string(),
  language: z.enum(["typescript", "python"]).optional(),
});
export const operationsQuery = z.strictObject({
  source: z.string(),
  group: z.string().optional(),
  policy: flag.describe("Adds each one's decision and, with the admin scope, those that agents are not shown."),
  offset: number,
  limit: number,
});
export const operationQuery = z.strictObject({
  only: z.enum(["parameters", "text"]).optional().describe("Leaves out the rest, which can be large."),
});
export const sourcesQuery = z.strictObject({
  load: flag.describe("With false, starts no source."),
  check: flag.describe("For an admin: first contacts each source, as `sluice doctor` does."),
});

export const callQuery = z.strictObject({
  raw: flag,
  dryRun: flag,
  readOnly: flag,
  yes: flag,
  force: flag,
  waitMs: number,
});

export const callBody = z.record(z.string(), z.unknown());

const attending = {
  waitMs: ms.optional().describe("How long to wait before answering `running`."),
  yes: z.boolean().optional().describe("Approves writes in advance. Needs the approve scope."),
  force: z.boolean().optional().describe("Approves destructive calls too."),
};

export const runBody = z.strictObject({
  code: z.string(),
  language: z.enum(["typescript", "javascript", "python"]).default("typescript"),
  input: z.unknown().optional(),
  dryRun: z.boolean().optional(),
  readOnly: z.boolean().optional(),
  only: z.array(z.string()).optional(),
  timeoutMs: ms.positive().optional(),
  ...attending,
});

export const checkBody = runBody.pick({ code: true, language: true });
export const generateBody = z.strictObject({ prompt: z.string() });

export const undoBody = z.strictObject({
  calls: z.array(z.number().int()).optional().describe("Only the writes with these numbers."),
  dryRun: z.boolean().optional(),
  ...attending,
});
export const resumeBody = z.strictObject({ waitMs: attending.waitMs });
export const answerBody = z.strictObject({
  calls: z.array(z.number().int()).optional(),
  forRun: z.boolean().optional(),
  plan: z.boolean().optional().describe("Also the calls in `ahead`, each once, with exactly those arguments."),
  script: z.boolean().optional().describe("Also the plan's operations, for the rest of the run."),
  always: z.boolean().optional().describe("Also the plan's operations from now on, for the run's caller."),
  wholeSource: z.boolean().optional().describe("With `always`: their whole sources, up to the same effect."),
  shown: z
    .string()
    .optional()
    .describe("The id of the plan that the person saw. The answer is refused if the run shows another."),
  reason: z.string().max(2000).optional(),
});
export const replyBody = z.strictObject({ question: z.string(), answer: z.record(z.string(), z.unknown()) });

export const runsQuery = z.strictObject({
  caller: z.string().optional(),
  status: z.enum(["done", "failed", "paused", "running"]).optional(),
  path: z.string().optional().describe("Runs with a call that matches this pattern."),
  callStatus: z.enum(["done", "failed", "denied", "waiting", "planned", "unknown"]).optional(),
  callerPart: z.string().max(200).optional().describe("A part of the caller's name, in any letter case."),
  text: z.string().max(200).optional().describe("A part of the id, or of the run's or a call's error message."),
  since: number.describe("Milliseconds since 1970."),
  until: number,
  before: z.string().optional().describe("The `next` of the previous page."),
  limit: z.coerce.number().int().positive().max(1000).default(50),
  calls: flag.describe("Includes each run's calls."),
});

export const runQuery = z.strictObject({ value: flag.describe("With false, leaves out the value.") });

export const resultQuery = z.strictObject({
  from: z.string().optional(),
  offset: number,
  limit: number,
  format: z.enum(Object.keys(FORMATS)).optional().describe("Streams the result as a file."),
});

export const usageQuery = z.strictObject({
  since: number.describe("Milliseconds since 1970. The default is a day ago."),
  lastMs: number.describe("In place of `since`: how long ago the span starts."),
  periods: z.coerce.number().int().min(1).max(500).default(24),
});

const note = z.string().min(1).max(2000);
export const requestBody = z.strictObject({ need: note, reason: note.optional() });
export const requestAnswerBody = z.strictObject({ answer: note });

export const docsQuery = z.strictObject({ source: z.string().optional(), offset: number });

export const openBody = z.strictObject({
  page: z
    .string()
    .regex(/^[\w/-]{0,100}$/)
    .optional(),
});
export const signInBody = z.strictObject({ key: z.string().max(200) });

export const loginBody = z.strictObject({ scopes: z.array(z.string().min(1).max(500)).max(100).optional() });
