import * as z from "zod";
import { OPERATORS } from "../core/conditions.ts";
import { DECISIONS, EFFECTS } from "../core/outcome.ts";

const count = z.number().int().positive();
/** Timers overflow past 2^31 - 1 ms. */
export const milliseconds = count.max(2 ** 31 - 1);
const decision = z.enum(DECISIONS);

const condition = z
  .strictObject({
    field: z.string().min(1),
    op: z.enum(OPERATORS),
    value: z.unknown().refine((value) => value !== undefined, "missing. Add the value to compare with"),
  })
  .refine(({ op, value }) => op !== "in" || Array.isArray(value), { path: ["value"], error: '"in" needs a list' })
  .refine(({ op, value }) => !/^[<>]/.test(op) || typeof value === "number" || typeof value === "string", {
    path: ["value"],
    error: "an ordering needs a number or a string",
  });

const rateLimit = z.strictObject({ calls: count, perMs: milliseconds.default(60_000) });

const policy = z.strictObject({
  read: decision.default("allow"),
  write: decision.default("ask"),
  destructive: decision.default("ask"),
  rules: z
    .array(
      z.strictObject({
        match: z.string().min(1),
        when: z.array(condition).optional(),
        callers: z.array(z.string()).optional(),
        decision,
        maxPerRun: count.optional(),
      }),
    )
    .default([])
    .describe("The first rule that matches a call decides it."),
  rateLimit: rateLimit.optional().describe("Upstream calls that one caller may make in a period."),
  approvalTtlMs: count.default(86_400_000).describe("How long a waiting call can be approved and resumed."),
});

export const limits = z.strictObject({
  cpuMs: milliseconds.default(10_000),
  memoryMb: count.max(2048).default(256),
  timeoutMs: milliseconds.default(300_000),
  calls: count.default(1000),
  replyChars: count.min(500).default(8000),
  resultMb: z.number().positive().max(400).default(64),
});

const audit = z.strictObject({
  days: z.number().positive().default(30).describe("How long runs are kept."),
  maxRuns: count.default(100_000),
  resultDays: z.number().positive().default(7).describe("How long result handles last."),
  maxMb: z.number().positive().default(1024).describe("The total size of stored results."),
  payloads: z.boolean().default(true).describe("When false, scripts, arguments and results go when their run ends."),
});

const mcp = z.strictObject({
  tools: z.array(z.enum(["search", "describe", "execute", "call", "token"])).default(["search", "describe", "execute"]),
  pin: z.array(z.string()).default([]).describe("Operations shown as tools of their own."),
  waitMs: milliseconds.default(50_000).describe("How long a tool call waits before it answers `running`."),
});

const entries = z.record(z.string(), z.unknown());

/** The config, apart from what is inside each source. A source's own keys are checked when it loads. */
export const settings = z.strictObject({
  $schema: z.string().optional(),
  sources: entries.default({}),
  mcpServers: entries.default({}),
  policy: policy.prefault({}),
  limits: limits.prefault({}),
  audit: audit.prefault({}),
  mcp: mcp.prefault({}),
});

export type Settings = z.output<typeof settings>;

const override = z.strictObject({
  name: z.string().min(1).optional(),
  description: z.string().optional(),
  effect: z.enum(EFFECTS).optional(),
  args: z.record(z.string(), z.string()).optional().describe("The name in scripts, to the upstream's name."),
  result: z.string().optional().describe("The dotted part of the result to return."),
});

export type Override = z.output<typeof override>;

/** The keys that every source takes. */
export const commonKeys = z.object({
  type: z.string().default("mcp"),
  description: z.string().optional(),
  disabled: z.boolean().optional(),
  include: z.array(z.string()).optional(),
  exclude: z.array(z.string()).optional(),
  timeoutMs: milliseconds.default(60_000).describe("How long one call may go without an answer or progress."),
  rateLimit: rateLimit.partial({ calls: true }).extend({ concurrency: count.optional() }).optional(),
  defaults: entries.optional().describe("Arguments filled in for operations that take them."),
  overrides: z.record(z.string(), override).optional(),
});

export type CommonSettings = z.output<typeof commonKeys>;
