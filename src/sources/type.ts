import * as z from "zod";
import { check } from "../config/check.ts";
import { commonKeys } from "../config/settings.ts";
import type { SourceEntry } from "../config/sources.ts";
import type { Source, SourceContext } from "../core/source.ts";

export interface SourceType {
  /** The type's own keys together with the common ones. The shipped JSON Schema is made from these. */
  schema: z.ZodType;
  /** Checks the entry and makes the source. It starts nothing: that waits for `list` or `invoke`. */
  create(entry: SourceEntry, context: SourceContext): Source | Promise<Source>;
}

export type OptionsOf<Keys extends z.ZodRawShape> = z.output<ReturnType<typeof schemaWith<Keys>>>;

function schemaWith<Keys extends z.ZodRawShape>(keys: Keys) {
  return z.strictObject({ ...commonKeys.shape, ...keys });
}

/** Declares a kind of source by its config keys and its constructor. */
export function sourceType<Keys extends z.ZodRawShape>(
  keys: Keys,
  create: (options: OptionsOf<Keys>, context: SourceContext, entry: SourceEntry) => Source | Promise<Source>,
): SourceType {
  const schema = schemaWith(keys);
  return { schema, create: (entry, context) => create(check(schema, entry.options, entry.locate), context, entry) };
}
