import { quoteLargeIntegers } from "../core/json.ts";
import { hasPlaceholder, piecesOf, type Reference } from "../core/placeholder.ts";
import { partTask } from "../data/tasks.ts";
import { entryKey, type PlanEntry, planInForce, type StoredPlan } from "../store/ledger.ts";
import type { CallRecord } from "../store/records.ts";
import type { Store } from "../store/store.ts";
import type { Call } from "./call.ts";

/** Which real call each entry turned out to be. That never changes once it is known. */
const realCalls = new WeakMap<PlanEntry, CallRecord>();

/** Compares a run's real calls with a plan. It trusts nothing in the plan but that a person was shown it. */
class Comparison {
  readonly #call: Call;
  readonly #plan: StoredPlan;
  readonly #store: Pick<Store, "result">;
  readonly #sought = new Map<number, Promise<CallRecord | undefined>>();
  readonly #parts = new Map<string, Promise<string | undefined>>();

  constructor(call: Call, plan: StoredPlan, store: Pick<Store, "result">) {
    this.#call = call;
    this.#plan = plan;
    this.#store = store;
  }

  /** Whether a real call has exactly an entry's arguments, with each placeholder's part of the real result. */
  async matches(entry: PlanEntry, { path, args }: CallRecord): Promise<boolean> {
    if (path !== entry.path || args === undefined) return false;
    if (!hasPlaceholder(entry.args)) return args === entry.args;
    const real = quoteLargeIntegers(args);
    let at = 0;
    for (const piece of piecesOf(quoteLargeIntegers(entry.args))) {
      // Only earlier calls can be referred to, so the search ends.
      const text = typeof piece === "string" ? piece : piece.call < entry.n ? await this.#textOf(piece) : undefined;
      if (text === undefined || !real.startsWith(text, at)) return false;
      at += text.length;
    }
    return at === real.length;
  }

  async #textOf({ call, keys, whole }: Reference): Promise<string | undefined> {
    const key = JSON.stringify([call, keys]);
    const part = this.#parts.get(key) ?? this.#partOf(call, keys);
    this.#parts.set(key, part);
    const json = await part;
    if (whole || json === undefined) return json;
    return json.startsWith('"') ? json.slice(1, -1) : /^[[{]|^null/.test(json) ? undefined : json;
  }

  async #partOf(n: number, keys: string[]): Promise<string | undefined> {
    const sought = this.#sought.get(n) ?? this.#realCall(n);
    this.#sought.set(n, sought);
    const real = await sought;
    const result = real?.state === "done" ? await this.#store.result(this.#call.run, real.n) : undefined;
    return result && this.#call.compute(partTask, result.json.length, result.json, keys);
  }

  /** A later call's number may have gone to another, so it is found by being the call that was shown. */
  async #realCall(n: number): Promise<CallRecord | undefined> {
    const { after, entries } = this.#plan;
    const { siblings } = this.#call;
    if (n <= after) return siblings.find((record) => record.n === n);
    const entry = entries.find((each) => each.n === n);
    if (!entry || realCalls.has(entry)) return entry && realCalls.get(entry);
    let twins = 0;
    for (const record of siblings.filter((each) => each.n > after))
      if ((await this.matches(entry, record)) && twins++ === entry.twins)
        return realCalls.set(entry, record).get(entry);
    return undefined;
  }
}

/** The numbers of the entries in the plan in force that have just this call's arguments, and that no other call has used. */
export async function matchingEntries(call: Call, store: Pick<Store, "result">): Promise<number[]> {
  const { record, ledger } = call;
  const answer = planInForce(ledger);
  const plan = answer?.covers.plan;
  if (!answer || !plan || record.n <= plan.after) return [];
  const comparison = new Comparison(call, plan, store);
  const found: number[] = [];
  for (const entry of plan.entries) {
    const open = entry.terms && (ledger.used[entryKey(answer, entry)] ?? record.n) === record.n;
    if (open && (await comparison.matches(entry, record))) found.push(entry.n);
  }
  return found;
}
