import { adaptArguments } from "../catalog/adapt.ts";
import type { Operation } from "../catalog/operation.ts";
import { SluiceError } from "../core/errors.ts";
import { isBytes, isObject, type JsonObject } from "../core/json.ts";
import { requiredOf, signature } from "../schema/signature.ts";
import { Mismatch, validate } from "../schema/validate.ts";
import type { Step } from "./call.ts";

function invalid({ path, schemas }: Operation, problem: string): SluiceError {
  const { text } = signature({ path, schemas }, 900);
  return new SluiceError("invalid_arguments", `${path} ${problem}\n  ${text}\nNothing was sent.`);
}

/** A value that is not an object stands for the only required argument. */
function asObject(operation: Operation, given: unknown): JsonObject {
  if (given === undefined || given === null) return {};
  if (isObject(given) && !isBytes(given)) return given;
  const [name, ...others] = requiredOf(operation.schemas);
  if (name === undefined || others.length) throw invalid(operation, "takes one object of arguments.");
  return { [name]: given };
}

/** Checks the arguments, then applies the config's renames and defaults. */
export const validateArguments: Step = (call, next) => {
  const { operation } = call;
  const checked = validate(asObject(operation, call.given), operation.schemas);
  if (checked instanceof Mismatch) throw invalid(operation, checked.message);
  call.args = adaptArguments(checked, () => operation.declared, operation.override, operation.entry.common.defaults);
  return next(call);
};

/** Lets the source refuse a call before it is planned, or a person is asked. */
export const checkWithSource: Step = (call, next) => {
  const { provider, spec } = call.operation;
  return provider.check?.(spec, call.args, call)?.then(() => next(call)) ?? next(call);
};
