import { toPlanned } from "../store/call-state.ts";
import { Held, type Step, writes } from "./call.ts";
import { type ChangeStepParts, showChange } from "./change.ts";
import { shown } from "./mask.ts";

/** In a dry run, lets reads through and only notes the writes, each with its change. */
export function planWrites(parts: ChangeStepParts): Step {
  return (call, next) => {
    if (!call.options.dryRun || !writes(call)) return next(call);
    const { provider, spec } = call.operation;
    call.record.request = parts.secrets.redactValue(shown(call, provider.preview?.(spec, call.args)));
    return showChange(parts, call).then(() => {
      toPlanned(call.record);
      throw new Held("planned");
    });
  };
}
