import type { JsonObject } from "../core/json.ts";
import type { CallContext, OperationSpec, Schema, Source } from "../core/source.ts";

/** One of the gateway's own operations. `Args` is what `input` lets through. */
export interface Builtin<Args = never> extends Omit<OperationSpec, "detail" | "input"> {
  input: Schema;
  check?(args: Args, context: CallContext): Promise<unknown>;
  run(args: Args, context: CallContext): unknown;
}

export const text = { type: "string" };

export function parameters(properties: JsonObject, ...required: string[]): Schema {
  return { type: "object", properties, required, additionalProperties: false };
}

/** Built-ins are ordinary operations, so they can be described, traced and called from every surface. */
export function builtinSource(description: string, builtins: Builtin[]): Source<Builtin> {
  return {
    list: async () => ({
      description,
      operations: builtins.map((builtin) => ({ quiet: true, ...builtin, detail: builtin })),
    }),
    // The pipeline has checked the arguments against the schema that describes `Args`.
    check: ({ detail }, args, context) => detail?.check && Reflect.apply(detail.check, detail, [args, context]),
    invoke: async ({ detail }, args, context) => ({
      value: detail && (await Reflect.apply(detail.run, detail, [args, context])),
    }),
  };
}
