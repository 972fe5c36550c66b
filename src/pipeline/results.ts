import type { Shapes } from "../catalog/shapes.ts";
import { asSluiceError } from "../core/errors.ts";
import { getField } from "../core/fields.ts";
import type { Secrets } from "../core/secrets.ts";
import type { Privacy } from "../privacy/index.ts";
import type { Step } from "./call.ts";

/** Keeps the gateway's own credentials out of results, errors, progress and warnings, where an upstream may echo them. */
export function redact(secrets: Secrets, privacy: Privacy): Step {
  return (call, next) => {
    call.clean = (text) => privacy.scrub(secrets.redact(call.hide?.(text) ?? text));
    return next(call).then(
      ({ value, raw }) =>
        call.raw && raw !== undefined
          ? { value: undefined, raw: secrets.redactValue(raw) }
          : { value: secrets.redactValue(value) },
      (thrown: unknown) => {
        const error = asSluiceError(thrown);
        error.message = secrets.redact(error.message);
        error.data = secrets.redactValue(error.data);
        throw error;
      },
    );
  };
}

/** Picks the part of the result that the config asks for, and learns its shape. */
export function shapeResult(shapes: Shapes): Step {
  return (call, next) =>
    next(call).then((result) => {
      if (result.raw !== undefined) return result;
      const { operation } = call;
      const { result: part } = operation.override;
      const picked = part === undefined ? result.value : getField(result.value, part);
      if (picked === undefined && part !== undefined)
        call.warn(`${operation.path} gave no "${part}", which the config asks for. This is its whole result.`);
      const value = picked === undefined ? result.value : picked;
      if (operation.source !== "sluice") shapes.observe(call.caller.name, operation, value);
      return { value };
    });
}
