// The way of a read that is made on behalf of another call. It is judged, paced and sent as any read is, but it never
// asks, it counts against none of the caller's limits, and its response is not masked: whoever asked masks what they keep.

import type { Tokens } from "../auth/tokens.ts";
import { asSluiceError, SluiceError } from "../core/errors.ts";
import type { Secrets } from "../core/secrets.ts";
import type { Guard } from "../policy/guard.ts";
import type { Privacy } from "../privacy/index.ts";
import { toSending } from "../store/call-state.ts";
import { compose, type Handler, type Step } from "./call.ts";
import { enforce } from "./enforce.ts";
import { recordArguments } from "./record.ts";
import { redact } from "./redact.ts";
import { send } from "./send.ts";
import { requireToken } from "./token.ts";
import { checkWithSource, validateArguments } from "./validate.ts";

interface LookUpParts {
  guard: Guard;
  tokens: Tokens;
  secrets: Secrets;
  privacy: Privacy;
  watchers: Step[];
}

const neverAsk: Step = (call, next) => {
  const { path, effect, decision, rule } = call.record;
  if (effect !== "read") throw new SluiceError("denied", `${path} is no read.`);
  if (decision === "ask")
    throw new SluiceError("denied", `${path} needs approval by ${rule}, and a look-up never asks.`);
  return next(call);
};

/** An error from the source is the upstream's response, which its `Changing` may read as "no such record". */
const noteResponse: Step = async (call, next) => {
  toSending(call.record, false);
  try {
    return await next(call);
  } catch (thrown) {
    if (call.record.state === "sending") call.received = { error: asSluiceError(thrown).toJSON() };
    throw thrown;
  }
};

/** `pace` is the step that the pipeline itself has, so that both share each source's places. */
export function createLookUp(parts: LookUpParts, pace: Step): Handler {
  const { guard, tokens, secrets, privacy, watchers } = parts;
  const steps = [
    redact(secrets, privacy),
    validateArguments(guard),
    recordArguments(secrets),
    enforce(guard),
    neverAsk,
  ];
  return compose(
    [...watchers, ...steps, checkWithSource, pace, requireToken(tokens), noteResponse],
    send({ prompting: (_asker, work) => work() }, secrets),
  );
}
