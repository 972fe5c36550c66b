import type { Catalog } from "../catalog/catalog.ts";
import type { Shapes } from "../catalog/shapes.ts";
import type { Secrets } from "../core/secrets.ts";
import type { Privacy } from "../privacy/index.ts";
import type { Store } from "../store/store.ts";
import { requireApproval } from "./approval.ts";
import { compose, type Handler } from "./call.ts";
import { enforce, type Guards } from "./enforce.ts";
import { noteHealth } from "./health.ts";
import { limitCaller, paceSource } from "./limits.ts";
import { type LoginPrompts, offerLogin } from "./login.ts";
import { maskResult, unmaskArguments } from "./mask.ts";
import { planWrites } from "./plan.ts";
import { recordArguments, recordWrite } from "./record.ts";
import { redact, shapeResult } from "./results.ts";
import { checkWithSource, validateArguments } from "./validate.ts";

export interface PipelineParts extends Guards {
  readonly catalog: Catalog;
  readonly store: Store;
  readonly secrets: Secrets;
  readonly privacy: Privacy;
  readonly shapes: Shapes;
  readonly logins: LoginPrompts;
}

const invoke: Handler = async (call) => {
  const { provider, spec, entry } = call.operation;
  // A relay lasts as long as the calls inside it, each of which has its own limit.
  return call.guard(provider.invoke(spec, call.args, call), spec.role === "relay" ? undefined : entry.common.timeoutMs);
};

/** The one way to an upstream, whichever surface or engine made the call. Steps may throw or reject. */
export function createPipeline(parts: PipelineParts): Handler {
  const { store, secrets, shapes, privacy } = parts;
  return compose(
    [
      unmaskArguments(privacy),
      validateArguments,
      recordArguments(secrets),
      enforce(parts),
      checkWithSource,
      planWrites(secrets),
      requireApproval(() => parts.policy.settings.approvalTtlMs),
      limitCaller(store, () => parts.policy.settings.rateLimit),
      paceSource(store),
      recordWrite,
      noteHealth(parts.catalog),
      shapeResult(shapes),
      maskResult(privacy),
      redact(secrets, privacy),
      offerLogin(parts.logins),
    ],
    invoke,
  );
}
