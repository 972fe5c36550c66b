import type { Secrets } from "../core/secrets.ts";
import { Held, type Step, writes } from "./call.ts";

/** In a dry run, lets reads through and only notes the writes. */
export function planWrites(secrets: Secrets): Step {
  return (call, next) => {
    if (!call.options.dryRun || !writes(call)) return next(call);
    const { provider, spec } = call.operation;
    call.record.request = secrets.redactValue(provider.plan?.(spec, call.args));
    throw new Held("planned");
  };
}
