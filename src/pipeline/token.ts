import type { Tokens } from "../auth/tokens.ts";
import { asSluiceError, SluiceError } from "../core/errors.ts";
import { toSuspended } from "../store/call-state.ts";
import { Held, type Step } from "./call.ts";

/**
 * The last check before sending. A revoked token stops its run. So does an expired one, unless a person has approved
 * some of the run: that run pauses, and goes on when its caller resumes it with a new token.
 */
export function requireToken(tokens: Tokens): Step {
  return (call, next) => {
    if (!call.caller.token) return next(call);
    return tokens.confirm(call.caller).then(
      () => next(call),
      (thrown: unknown) => {
        const { code, message } = asSluiceError(thrown, "unavailable");
        if (
          code === "auth_expired" &&
          !call.aside &&
          call.ledger.answers.some(({ approved, calls }) => approved && calls.length)
        ) {
          toSuspended(call.record);
          throw new Held("waiting");
        }
        const error = new SluiceError(code, `${message} ${call.operation.path} was not sent.`);
        if (code.startsWith("auth_")) call.stopRun(error);
        throw error;
      },
    );
  };
}
