import { boundError, tooDeep, withinStack } from "../core/bounds.ts";
import { asSluiceError, SluiceError } from "../core/errors.ts";
import { Encoded, stringifyForm } from "../core/json.ts";
import type { Secrets } from "../core/secrets.ts";
import type { Result } from "../core/source.ts";
import { screenTask } from "../privacy/tasks.ts";
import { toResponded } from "../store/call-state.ts";
import type { Call, Handler, Reply } from "./call.ts";
import type { LoginPrompts } from "./login.ts";

function invoke(call: Call): Promise<Result> {
  const { provider, spec, entry } = call.operation;
  // A relay lasts as long as the calls inside it, each of which has its own limit.
  return call.guard(provider.invoke(spec, call.args, call), spec.role === "relay" ? undefined : entry.common.timeoutMs);
}

/** Here a result enters: it becomes text, within the limits, and without our credentials. */
async function takeIn(call: Call, result: Result, secrets: Secrets): Promise<Reply> {
  const { path, spec } = call.operation;
  const raw = call.raw && result.raw !== undefined;
  const value = raw ? result.raw : result.value;
  if (value === undefined) return { json: "", raw };
  const json = withinStack(() => stringifyForm(value));
  if (json === undefined) throw tooDeep("The result");
  const { resultMb } = call.limits;
  if (json.length > resultMb * 2 ** 20)
    throw new SluiceError(
      "limit_exceeded",
      `${path} answered with over limits.resultMb, which is ${resultMb} MB. Ask for less at once.`,
    );
  // A built-in's text is an earlier result, which came in here too.
  if (spec.role && value instanceof Encoded) return { json, raw };
  const { forms } = secrets;
  const clean = await call.compute(screenTask, json.length * (1 + forms.length / 50), json, forms);
  if (clean !== undefined && !spec.role)
    call.warn(`The result of ${path} held one of the gateway's own credentials, which is now [REDACTED] there.`);
  return { json: clean ?? json, raw };
}

/** The end of the pipeline: the source makes the call. */
export function send(logins: Pick<LoginPrompts, "prompting">, secrets: Secrets): Handler {
  return async (call) => {
    let result: Result;
    try {
      // The call inside a relay has offered a login already, and the relay's other calls must not be repeated.
      result = await (call.operation.spec.role ? invoke(call) : logins.prompting(call, () => invoke(call)));
    } catch (thrown) {
      throw secrets.redactError(boundError(asSluiceError(thrown)));
    }
    // Whatever fails from here on, a write has taken effect.
    toResponded(call.record);
    const { about } = result;
    call.received = about ? { ...result, about: JSON.parse(secrets.redact(stringifyForm(about))) } : result;
    return takeIn(call, result, secrets);
  };
}
