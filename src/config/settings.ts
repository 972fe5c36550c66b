import * as z from "zod";
import { OPERATORS } from "../core/conditions.ts";
import { DECISIONS, EFFECTS, SCOPES } from "../core/outcome.ts";
import { llm, privacy, sandbox } from "./abilities.ts";

const count = z.number().int().positive();
/** Timers overflow past 2^31 - 1 ms. */
export const milliseconds = count.max(2 ** 31 - 1);
const decision = z.enum(DECISIONS);
const webUrl = z.url({ protocol: /^https?$/ });

export const condition = z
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
  notify: z
    .strictObject({
      browser: z
        .boolean()
        .default(false)
        .describe("Opens an approval in your browser when the client has no form for it."),
      webhook: z
        .strictObject({
          url: webUrl,
          secret: z.string().min(24).describe("Signs each message, as Standard Webhooks does."),
        })
        .optional()
        .describe("Is told of each pause, without any arguments."),
    })
    .prefault({}),
});

export const limits = z.strictObject({
  cpuMs: milliseconds.default(10_000),
  memoryMb: count.max(2048).default(256),
  timeoutMs: milliseconds.default(300_000),
  calls: count.default(1000),
  replyChars: count.min(500).default(8000),
  resultMb: z.number().positive().max(400).default(64),
  argumentsMb: z.number().positive().max(400).default(8).describe("For one call. A run's calls have eight times that."),
  stateMb: z.number().positive().default(64).describe("What one caller keeps with sluice.state."),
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

const server = z.strictObject({
  host: z.string().default("127.0.0.1"),
  port: z.coerce.number().int().min(0).max(65_535).default(7340),
  publicUrl: webUrl
    .optional()
    .describe("The address that callers use, when it is not the one that the server listens on."),
  allowedHosts: z.array(z.string()).default([]),
  allowedOrigins: z.array(z.string()).default([]),
  bodyMb: z.number().positive().max(400).default(8),
  requestsPerMinute: count.default(60_000).describe("For one caller, on one node."),
  runs: count.default(256).describe("Runs under way on one node."),
  scriptsPerCaller: count.default(8),
  queue: z.number().int().nonnegative().default(1024),
  sessionIdleMs: milliseconds.default(1_800_000),
  linkTtlMs: count.default(900_000).describe("How long a download link, or a token from the token tool, lasts."),
  drainMs: milliseconds.default(25_000),
  log: z.enum(["info", "warn"]).default("info"),
  a2a: z.boolean().default(false).describe("Also serves as an A2A agent."),
  oidc: z
    .strictObject({
      issuer: webUrl,
      audience: z.union([z.string().min(1), z.array(z.string()).min(1)]),
      jwksUrl: webUrl.optional(),
      scopePrefix: z.string().default("").describe("With `sluice:`, the scope `sluice:read` means `read`."),
      advertisedScopes: z
        .array(z.string().regex(/^[!#-[\]-~]+$/, "expected one scope, without spaces or quotes"))
        .optional()
        .describe("What clients are told to ask the issuer for."),
      groupsClaim: z
        .string()
        .min(1)
        .optional()
        .describe("The claim that lists a caller's groups, for group:NAME in rules."),
      defaultScopes: z.array(z.enum(SCOPES)).default([]).describe("Scopes that every valid token has."),
    })
    .optional(),
});

const store = z
  .strictObject({
    type: z.enum(["sqlite", "postgres"]).default("sqlite"),
    url: z.string().optional(),
    schema: z
      .string()
      .regex(/^[a-z_][a-z\d_]{0,62}$/, "expected lower-case letters, digits and _")
      .default("sluice"),
    connections: count.default(10),
    key: z.string().min(32).optional().describe("Encrypts upstream logins. Every node needs the same."),
  })
  .refine(({ type, url }) => (type === "postgres") === (url !== undefined), {
    path: ["url"],
    error: 'a url goes with "type": "postgres", and that type needs one',
  });

const embedder = z
  .strictObject({
    baseUrl: webUrl.optional().describe("An OpenAI-compatible API, such as http://localhost:11434/v1."),
    model: z.string().min(1).describe("Vectors are cached under this name."),
    apiKey: z.string().optional(),
    embed: z
      .custom<(texts: string[]) => Promise<ArrayLike<number>[]>>((value) => typeof value === "function")
      .optional(),
    weight: z.number().min(0).max(1).default(0.5).describe("How much meaning counts, against words."),
  })
  .refine(({ baseUrl, embed }) => !baseUrl !== !embed, { error: 'give "baseUrl", or in code an "embed" function' });

const entries = z.record(z.string(), z.unknown());

/** The config, apart from what is inside each source. A source's own keys are checked when it loads. */
export const settings = z.strictObject({
  $schema: z.string().optional(),
  sources: entries.default({}),
  mcpServers: entries.default({}),
  policy: policy.prefault({}),
  limits: limits.prefault({}),
  sandbox: sandbox.prefault({}),
  llm: llm.prefault({}),
  privacy: privacy.prefault({}),
  audit: audit.prefault({}),
  mcp: mcp.prefault({}),
  search: z.strictObject({ embedder: embedder.optional() }).prefault({}),
  server: server.prefault({}),
  store: store.prefault({}),
  tracing: z
    .strictObject({ payloads: z.boolean().default(false).describe("Puts scripts, arguments and results in spans.") })
    .prefault({}),
});

export type Settings = z.output<typeof settings>;

const field = z.string().min(1).optional();

const paging = z
  .strictObject({
    by: z.enum(["cursor", "link", "lastId", "page", "offset", "none"]).optional(),
    argument: field.describe("The dotted argument that says where a page starts."),
    next: field.describe("The dotted field with the next cursor or link, or headers.NAME. For lastId, the items' id."),
    first: z.number().int().min(0).optional().describe("The number of the first page or item."),
    items: field.describe("The dotted field that holds the list."),
    more: field.describe("The dotted field that is true while there is more."),
    total: field.describe("The dotted field that counts all items."),
  })
  .refine(({ by, argument }) => (by !== undefined && by !== "link" && by !== "none") === (argument !== undefined), {
    path: ["argument"],
    error: 'an argument goes with "by": "cursor", "lastId", "page" or "offset", and those need one',
  })
  .refine(({ by, next }) => by !== "cursor" || next, { path: ["next"], error: "missing. Name the cursor's field" })
  .refine(({ by, next }) => !next || /^(cursor|link|lastId)$/.test(by ?? ""), {
    path: ["next"],
    error: 'it goes with "by": "cursor", "link" or "lastId"',
  })
  .describe("How lists are paged, where paginate does not find that by itself.");

export type Paging = z.output<typeof paging>;

const validate = z
  .enum(["refuse", "warn"])
  .optional()
  .describe('With "warn", arguments that do not fit the upstream\'s schema are sent, with a warning.');

const declaredCall = z.strictObject({
  call: z.string().min(1).describe("An operation of the same source."),
  args: entries.default({}).describe("A text can hold {args.NAME}, {before.NAME} and {result.NAME}."),
});

const override = z.strictObject({
  before: declaredCall.optional().describe("The read that shows what this write would replace."),
  undo: declaredCall.optional().describe("The call that puts it back."),
  name: z.string().min(1).optional(),
  description: z.string().optional(),
  effect: z.enum(EFFECTS).optional(),
  args: z.record(z.string(), z.string()).optional().describe("The name in scripts, to the upstream's name."),
  result: z.string().optional().describe("The dotted part of the result to return."),
  paging: paging.optional(),
  validate,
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
  paging: paging.optional(),
  validate,
  undo: z.boolean().optional().describe("With false, nothing is read before a write, and no write can be undone."),
  overrides: z.record(z.string(), override).optional(),
});

export type CommonSettings = z.output<typeof commonKeys>;
export type DeclaredCall = z.output<typeof declaredCall>;
