import * as z from "zod";

const count = z.number().int().positive();
/** Deno takes each list as one flag, with commas between its items. */
const permitted = z.array(z.string().regex(/^[^,\0]+$/, "expected one item, with no comma in it")).default([]);

export const sandbox = z
  .strictObject({
    engine: z.enum(["quickjs", "deno"]).default("quickjs"),
    python: z.boolean().default(false),
    typecheck: z.boolean().default(false).describe("Refuses a TypeScript script that has type errors."),
    allow: z
      .strictObject({ read: permitted, write: permitted, hosts: permitted, programs: permitted, env: permitted })
      .prefault({})
      .describe("What Deno scripts may reach without a source, and so without policy."),
    workspace: z.string().min(1).optional().describe("Scripts' working folder, which they may read and write."),
    packages: z
      .array(z.string().regex(/^[^-]/, "expected a package, such as lodash-es@4"))
      .default([])
      .describe("npm packages that scripts may import."),
  })
  .refine((settings) => settings.engine === "deno" || !hasPermissions(settings), {
    path: ["engine"],
    error: 'allow, workspace and packages need "engine": "deno"',
  });

export function hasPermissions(settings: {
  allow: Record<string, string[]>;
  workspace?: string;
  packages: string[];
}): boolean {
  return settings.workspace !== undefined || [settings.packages, ...Object.values(settings.allow)].flat().length > 0;
}

export const llm = z
  .strictObject({
    enabled: z.boolean().default(false).describe("Gives scripts llm.ask and llm.think."),
    sampling: z.boolean().default(true).describe("Prefers the MCP client's own model, where the client offers it."),
    provider: z.enum(["anthropic", "openai"]).optional(),
    baseUrl: z.url({ protocol: /^https?$/ }).optional(),
    apiKey: z.string().optional(),
    model: z.string().min(1).optional(),
    models: z.array(z.string()).default([]).describe("Patterns of other models that scripts may name."),
    systemPrompts: z.array(z.string()).default([]).describe("Patterns of the system prompts that scripts may set."),
    maxCalls: count.default(10).describe("For one run."),
    maxTokens: count.default(10_000).describe("Input and output, for one run."),
    timeoutMs: count.max(2 ** 31 - 1).default(120_000),
    repairs: z.number().int().min(0).max(10).default(2).describe("How often a generated script may be sent back."),
  })
  .refine(({ provider, model }) => !provider || model, { path: ["model"], error: "missing. A provider needs a model" })
  .refine(({ provider, baseUrl, apiKey }) => provider || !(baseUrl || apiKey), {
    path: ["provider"],
    error: 'missing. Add "anthropic", or "openai" for any compatible endpoint',
  });

export const PERSONAL_KINDS = ["email", "phone", "card", "ssn"] as const;
export type PersonalKind = (typeof PERSONAL_KINDS)[number];

export const privacy = z.strictObject({
  secrets: z.boolean().default(false).describe("Masks tokens and keys of well-known formats."),
  pii: z.union([z.boolean(), z.array(z.enum(PERSONAL_KINDS))]).default(false),
  key: z.string().min(32).optional().describe("The default is a generated key, kept in the store."),
  unmask: z
    .partialRecord(z.enum(["secret", ...PERSONAL_KINDS]), z.array(z.string()))
    .default({})
    .describe("For each kind, the sources that may receive it, besides the one that it came from."),
});
