import { isObject, type JsonObject } from "../../../core/json.ts";
import type { Schemas } from "../../../core/source.ts";

/** On an operation of a converted collection: the headers that Postman sends with every such request. */
export const USUAL_HEADERS = "x-sluice-usual-headers";

/** A call's arguments, with the usual headers that it leaves out. One that the config fills is no argument, and is not added. */
export function withUsualHeaders(
  args: JsonObject,
  operation: JsonObject | undefined,
  schemas: () => Schemas | undefined,
): JsonObject {
  const usual = operation?.[USUAL_HEADERS];
  if (!isObject(usual)) return args;
  const open = Object.keys(schemas()?.input.properties ?? {});
  const missing = Object.entries(usual).filter(([name]) => open.includes(name) && args[name] === undefined);
  return missing.length ? { ...args, ...Object.fromEntries(missing) } : args;
}
