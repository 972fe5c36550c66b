import type { Catalog } from "../catalog/catalog.ts";
import { SluiceError } from "../core/errors.ts";
import type { Step } from "./call.ts";

/** Notes when a source itself is in trouble. Errors that may quote a caller's data are not noted, since all callers see this. */
export function noteHealth(catalog: Catalog): Step {
  return async (call, next) => {
    const slot = catalog.slot(call.operation.source);
    try {
      const result = await next(call);
      if (slot) slot.lastFault = undefined;
      return result;
    } catch (error) {
      if (
        slot &&
        error instanceof SluiceError &&
        /^(unavailable|timeout)$/.test(error.code) &&
        !call.operation.spec.role
      )
        slot.lastFault = {
          code: error.code,
          message: `${call.operation.path} ended with ${error.code} in ${call.run}.`,
          at: new Date().toISOString(),
        };
      throw error;
    }
  };
}
