// Hashes of what a person relied on in answering. Each has two parts with a dot between them. Earlier releases stored
// only the first, so a stored hash still holds when today's starts with it.
import { hashesOf } from "../catalog/lock.ts";
import type { Operation } from "../catalog/operation.ts";
import type { SourceEntry } from "../config/sources.ts";
import { sha256 } from "../core/hash.ts";
import { canonical, type JsonObject } from "../core/json.ts";
import type { Effect } from "../core/outcome.ts";

/** Keys of a source that change neither where a call goes nor as whom. */
const BESIDE_THE_POINT =
  /^(description|include|exclude|overrides|defaults|timeoutMs|rateLimit|idleMs|definition|validate|undo)$/;

function connectionOf({ options }: SourceEntry): JsonObject {
  return Object.fromEntries(Object.entries(options).filter(([key]) => !BESIDE_THE_POINT.test(key)));
}

/** An HTTP operation's native name has its method and its path. */
export function routeOf({ provider, spec, native }: Operation): string {
  return sha256(canonical([native, provider.base?.(spec).href, spec.version])).slice(0, 16);
}

export const stillHolds = (stored: string | undefined, now: string | undefined): boolean =>
  stored === undefined || now?.startsWith(stored) === true;

const stamps = new WeakMap<Operation, string>();

/** For an answer that covers any arguments: what the operation is, where it goes, and as whom. */
export function stampOf(operation: Operation): string {
  const known = stamps.get(operation);
  if (known) return known;
  const { entry, provider, spec, native, effect, override } = operation;
  // These three are named, so that a new field of the lock file does not end every stored grant.
  const { effect: declared, description, schema } = hashesOf(operation);
  const described = [native, effect, { effect: declared, description, schema }, override, entry.common.defaults];
  const first = sha256(canonical([...described, connectionOf(entry), provider.base?.(spec).origin])).slice(0, 32);
  const stamp = `${first}.${routeOf(operation)}`;
  stamps.set(operation, stamp);
  return stamp;
}

/** For an answer to exact arguments, which outlasts a new description or schema. `origin` is where the call goes. */
export function targetOf(run: string, operation: Operation, origin: string | undefined, effect: Effect): string {
  return `${sha256(canonical([run, connectionOf(operation.entry), origin, effect]))}.${routeOf(operation)}`;
}
