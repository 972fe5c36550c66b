import type { Catalog } from "../catalog/catalog.ts";
import { SluiceError } from "../core/errors.ts";
import type { Step } from "./call.ts";

/** Tells a source's health what each call showed. */
export function noteHealth(catalog: Catalog): Step {
  return async (call, next) => {
    const { source, spec } = call.operation;
    const health = spec.role ? undefined : catalog.slot(source)?.health;
    try {
      const result = await next(call);
      health?.prove("worked");
      return result;
    } catch (error) {
      if (error instanceof SluiceError) health?.callFailed(error);
      throw error;
    }
  };
}
