import type { Response } from "../../../core/changing.ts";
import { fromInfo } from "../../../core/errors.ts";
import type { JsonObject } from "../../../core/json.ts";
import type { OperationSpec } from "../../../core/source.ts";
import { membersOf } from "../../../schema/refs.ts";

export function parametersOf({ input = {} }: OperationSpec): { properties: JsonObject; required: string[] } {
  return membersOf(input, input);
}

/** Whether a tool has just the parameters that `known` gives for its name, in alphabetical order. */
export function isKnown(tool: OperationSpec, known: Map<string, string>): boolean {
  return known.get(tool.native) === Object.keys(parametersOf(tool).properties).sort().join(" ");
}

/** A read's value. It is undefined when the read failed in words that match `missing`, and any other failure is thrown. */
export function readValue({ value, error }: Response = {}, missing?: RegExp): unknown {
  if (!error) return value ?? null;
  if (missing?.test(error.message)) return undefined;
  throw fromInfo(error);
}
