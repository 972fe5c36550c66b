import type { Discovery } from "../catalog/discovery.ts";
import type { CallContext } from "../core/source.ts";
import { standalone } from "../schema/refs.ts";
import { type Builtin, parameters, text } from "./builtin.ts";

export function discoveryOperations(discovery: Discovery): Builtin[] {
  const hit = parameters(
    { path: text, source: text, native: text, effect: text, summary: text, signature: text },
    "path",
    "source",
    "native",
    "effect",
    "summary",
    "signature",
  );
  return [
    {
      native: "search",
      effect: "read",
      role: "free",
      description: "Finds operations by plain words, a path or a URL.",
      input: parameters({ query: text, source: text, limit: { type: "integer", minimum: 1 } }, "query"),
      output: { type: "array", items: hit },
      async run({ query, ...options }: { query: string; source?: string; limit?: number }, context: CallContext) {
        const { hits, notes } = await discovery.search(query, options, context.caller);
        for (const note of notes) context.warn(note);
        return hits;
      },
    },
    {
      native: "describe",
      effect: "read",
      role: "free",
      description: "The docs and types of an operation, a named type or a source.",
      input: parameters({ name: text, language: { enum: ["typescript", "python"] } }, "name"),
      output: text,
      run: ({ name, language }: { name: string; language?: string }, { caller }: CallContext) =>
        discovery.describe(name, caller, undefined, language),
    },
    {
      native: "schema",
      effect: "read",
      role: "free",
      description: "An operation's arguments and result as JSON Schema.",
      input: parameters({ name: text }, "name"),
      output: parameters({ input: { type: "object" }, output: { type: "object" } }, "input"),
      async run({ name }: { name: string }, { caller }: CallContext) {
        const { input, output, root } = (await discovery.operation(name, caller)).schemas;
        return { input: standalone(input, root), output: output && standalone(output, root) };
      },
    },
  ];
}
