import { SluiceError } from "../core/errors.ts";
import { stringify } from "../core/json.ts";
import type { CallContext, Entries } from "../core/source.ts";
import type { Store } from "../store/store.ts";
import { type Builtin, parameters, text } from "./builtin.ts";

const MAX_VALUE_CHARS = 1_000_000;

const key = { ...text, minLength: 1, maxLength: 256, pattern: "^[^\\u0000]*$" };

export function stateOperations(store: Store): Builtin[] {
  const state = ({ caller }: CallContext): Entries => store.entries(`state:${caller.name}`);
  return [
    {
      native: "state.get",
      effect: "read",
      role: "free",
      description: "A value kept by an earlier run, or null.",
      input: parameters({ key }, "key"),
      run: async (args: { key: string }, context: CallContext) => (await state(context).get(args.key)) ?? null,
    },
    {
      native: "state.set",
      effect: "write",
      role: "free",
      description: "Keeps a value for later runs of this caller. It needs no approval.",
      input: parameters({ key, value: {} }, "key", "value"),
      run(args: { key: string; value: unknown }, context: CallContext) {
        if (stringify(args.value).length <= MAX_VALUE_CHARS) return state(context).set(args.key, args.value);
        throw new SluiceError(
          "limit_exceeded",
          `A state value can have ${MAX_VALUE_CHARS} characters of JSON. Keep a result's handle instead.`,
        );
      },
    },
    {
      native: "state.delete",
      effect: "write",
      role: "free",
      description: "Removes a kept value, and tells whether there was one.",
      input: parameters({ key }, "key"),
      output: { type: "boolean" },
      run: async (args: { key: string }, context: CallContext) => (await state(context).take(args.key)) !== undefined,
    },
    {
      native: "state.list",
      effect: "read",
      role: "free",
      description: "The keys of the kept values. With key, those that start with it.",
      input: parameters({ key: text }),
      output: { type: "array", items: text },
      run: async (args: { key?: string }, context: CallContext) =>
        (await state(context).list(args.key)).map(([name]) => name),
    },
  ];
}
