import type { CallContext } from "../core/source.ts";
import type { Step } from "./call.ts";

export type Asker = Pick<CallContext, "caller" | "run" | "client" | "signal" | "waitForPerson">;

export interface LoginPrompts {
  /** Where `work` fails for want of a login, offers the caller a link. If they log in at once, it is done again. */
  prompting<T>(asker: Asker, work: () => Promise<T>): Promise<T>;
}

/** A relay is left out: the call inside it has asked already, and the relay's other calls must not be repeated. */
export function offerLogin(logins: LoginPrompts): Step {
  return (call, next) => (call.operation.spec.role ? next(call) : logins.prompting(call, () => next(call)));
}
