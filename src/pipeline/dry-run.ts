import type { Secrets } from "../core/secrets.ts";
import { toPlanned } from "../store/call-state.ts";
import { Held, type Step, writes } from "./call.ts";
import { shown } from "./mask.ts";

/** In a dry run, lets reads through and only notes the writes. */
export function planWrites(secrets: Secrets): Step {
  return (call, next) => {
    if (!call.options.dryRun || !writes(call)) return next(call);
    const { provider, spec } = call.operation;
    call.record.request = secrets.redactValue(shown(call, provider.preview?.(spec, call.args)));
    toPlanned(call.record);
    throw new Held("planned");
  };
}
