import type { SourceEntry } from "../config/sources.ts";
import { SluiceError } from "../core/errors.ts";
import { delay } from "../core/time.ts";
import type { Store } from "../store/store.ts";
import type { Step } from "./call.ts";

type Rate = { calls: number; perMs: number };

/** Refuses a caller's upstream calls beyond `policy.rateLimit`. The count is shared by every process on the store. */
export function limitCaller(store: Store, rate: () => Rate | undefined): Step {
  return (call, next) => {
    const limit = rate();
    if (!limit || call.operation.spec.role) return next(call);
    return store.spend(`caller:${call.caller.name}`, limit.calls, limit.perMs).then((retryAfterMs) => {
      if (retryAfterMs === 0) return next(call);
      const message = `Over policy.rateLimit of ${limit.calls} calls in ${limit.perMs} ms. Nothing was sent. Try again in ${Math.ceil(retryAfterMs / 1000)} s.`;
      throw new SluiceError("rate_limited", message, { data: { retryAfterMs } });
    });
  };
}

/** A source's places: how many calls are under way, and who is next. */
interface Lane {
  active: number;
  queue: (() => void)[];
}

/** Makes calls wait their turn under a source's own `rateLimit`. */
export function paceSource(store: Store): Step {
  const lanes = new WeakMap<SourceEntry, Lane>();
  return (call, next) => {
    const { entry } = call.operation;
    if (!entry.common.rateLimit) return next(call);
    const { calls, perMs, concurrency = Number.POSITIVE_INFINITY } = entry.common.rateLimit;
    const lane = lanes.get(entry) ?? { active: 0, queue: [] };
    lanes.set(entry, lane);
    const place =
      lane.active++ < concurrency ? Promise.resolve() : new Promise<void>((enter) => lane.queue.push(enter));
    const leave = (): void => {
      lane.active--;
      lane.queue.shift()?.();
    };
    const paced = async (): ReturnType<Step> => {
      await call.guard(place);
      for (let wait = calls ? 1 : 0; calls && wait > 0; ) {
        wait = await store.spend(`source:${entry.name}`, calls, perMs);
        if (wait) await delay(wait, call.signal);
      }
      return next(call);
    };
    // A call that is aborted in the queue still takes its place, to hand it on.
    return paced().finally(() => void place.then(leave));
  };
}
