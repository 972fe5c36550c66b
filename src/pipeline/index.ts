import type { Tokens } from "../auth/tokens.ts";
import type { Catalog } from "../catalog/catalog.ts";
import type { Shapes } from "../catalog/shapes.ts";
import type { Changes } from "../changes/changes.ts";
import type { Secrets } from "../core/secrets.ts";
import type { Grants } from "../policy/grants.ts";
import type { Guard } from "../policy/guard.ts";
import type { Privacy } from "../privacy/index.ts";
import type { Store } from "../store/store.ts";
import { judgeAfterWaiting, requireApproval } from "./approval.ts";
import { compose, type Handler, type Step } from "./call.ts";
import { awaitTurn, keepChange, showChange } from "./change.ts";
import { planWrites } from "./dry-run.ts";
import { denyBeforeExplaining, enforce } from "./enforce.ts";
import { noteHealth } from "./health.ts";
import { limitCaller, paceSource } from "./limits.ts";
import type { LoginPrompts } from "./login.ts";
import { createLookUp } from "./look-up.ts";
import { maskResult, unmaskArguments } from "./mask.ts";
import { recordArguments, recordSending } from "./record.ts";
import { redact } from "./redact.ts";
import { send } from "./send.ts";
import { shapeResult } from "./shape.ts";
import { requireToken } from "./token.ts";
import { checkWithSource, validateArguments } from "./validate.ts";

export interface PipelineParts {
  guard: Guard;
  changes: Changes;
  grants: Grants;
  catalog: Catalog;
  store: Store;
  tokens: Tokens;
  secrets: Secrets;
  privacy: Privacy;
  shapes: Shapes;
  logins: LoginPrompts;
  /** Tracing and metrics, which go around all the rest. */
  watchers: Step[];
}

export interface Pipelines {
  /** For a run's calls. */
  pipeline: Handler;
  /** For the reads that are made on their behalf. */
  lookUp: Handler;
  /** Finds the change of a plan's later call, and sends only its look-up. */
  lookAtLater: Handler;
}

/** The one way to an upstream, whichever surface or engine made the call. Steps may throw or reject. */
export function createPipelines(parts: PipelineParts): Pipelines {
  const { guard, catalog, store, tokens, secrets, privacy, shapes, logins, watchers } = parts;
  const pace = paceSource(store);
  const pipeline = compose(
    [
      ...watchers,
      // On the way out, from the top down.
      redact(secrets, privacy),
      unmaskArguments(privacy),
      denyBeforeExplaining(guard),
      validateArguments(guard),
      recordArguments(secrets),
      enforce(guard),
      checkWithSource,
      planWrites(parts),
      requireApproval(parts),
      awaitTurn,
      limitCaller(store, () => guard.policy.rateLimit),
      keepChange(parts, requireToken(tokens)),
      pace,
      judgeAfterWaiting(parts),
      requireToken(tokens),
      recordSending,
      // On the way back, from the bottom up.
      noteHealth(catalog),
      shapeResult(shapes),
      maskResult(privacy),
    ],
    send(logins, secrets),
  );
  const lookAtLater = compose(
    [
      redact(secrets, privacy),
      unmaskArguments(privacy),
      validateArguments(guard),
      recordArguments(secrets),
      enforce(guard),
    ],
    (call) => showChange(parts, call).then(() => ({ json: "", raw: false })),
  );
  return { pipeline, lookUp: createLookUp(parts, pace), lookAtLater };
}
