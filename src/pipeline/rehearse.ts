import { asSluiceError, SluiceError } from "../core/errors.ts";
import { stringifyForm } from "../core/json.ts";
import { hasPlaceholder, placeholderFor } from "../core/placeholder.ts";
import type { Secrets } from "../core/secrets.ts";
import { Mismatch } from "../schema/fault.ts";
import { checkArguments } from "../schema/validate.ts";
import { approveInAdvance, toResponded, toSending, wasAsked } from "../store/call-state.ts";
import type { ApprovalParts } from "./approval.ts";
import { askedOf } from "./asked.ts";
import { type Call, compose, type Handler, type Step } from "./call.ts";
import { standingCover } from "./cover.ts";
import { enforce } from "./enforce.ts";
import { recordArguments } from "./record.ts";
import { asObject, leewayOf, settleArguments } from "./validate.ts";

/** A placeholder has no type yet, and a masked value is not the real one, so a mismatch here proves nothing. */
function takeArguments(guard: ApprovalParts["guard"]): Step {
  return (call, next) => {
    const { operation } = call;
    const given = asObject(operation, call.given);
    const checked = checkArguments(given, operation.schemas, "quick", () => leewayOf(operation, given, guard));
    settleArguments(call, !checked || checked.result instanceof Mismatch ? given : checked.result);
    return next(call);
  };
}

/** Only a skill is entered, since all that it does is run a script. */
async function pretend(call: Call): ReturnType<Handler> {
  const { provider, spec, source } = call.operation;
  toSending(call.record, false);
  const entered = source === "skills" && spec.role === "relay";
  const value = entered ? (await provider.invoke(spec, call.args, call)).value : placeholderFor(call.record.n);
  toResponded(call.record);
  return { json: value === undefined ? "" : stringifyForm(value), raw: false };
}

/**
 * The way of a call while its script is followed ahead: it is judged as a real one is, and never sent. A call that would
 * need a person is left with `asked` and no answer.
 */
export function createRehearsal({ guard, logins, grants, secrets }: ApprovalParts & { secrets: Secrets }): Handler {
  const judge = compose([takeArguments(guard), recordArguments(secrets), enforce(guard)], async (call) => {
    const { record } = call;
    if (record.decision === "ask") {
      record.asked = await askedOf(call, logins);
      const cover = await standingCover(call, record.asked, grants, false);
      if (cover) approveInAdvance(record, cover);
    }
    return { json: "", raw: false };
  });
  return async (call) => {
    const { record, operation } = call;
    if (!wasAsked(record))
      await Promise.resolve(call)
        .then(judge)
        .catch((error: unknown) => {
          const possible = guard.policy.outlook(operation, call.caller).some(({ decision }) => decision !== "deny");
          if (possible && hasPlaceholder(stringifyForm(call.given))) {
            const message = `Whether ${operation.path} can be called there depends on a result.`;
            call.stopRun(new SluiceError("cancelled", message, { line: record.line }));
          }
          throw asSluiceError(error);
        });
    return pretend(call);
  };
}
