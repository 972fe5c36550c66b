import type { Operation } from "../catalog/operation.ts";
import { argumentsMeant, pathMeant } from "../catalog/snake-case.ts";
import { LatestResults } from "../checks/explain.ts";
import type { Response } from "../core/changing.ts";
import { asSluiceError, fromInfo, SluiceError } from "../core/errors.ts";
import { Encoded, type JsonObject, stringifyForm } from "../core/json.ts";
import { clip } from "../core/text.ts";
import { Held } from "../pipeline/call.ts";
import { requireReach } from "../policy/reach.ts";
import { type CallRequest, exceeded } from "../sandbox/engine.ts";
import { callRequest } from "../sandbox/request.ts";
import { endWith, hasEnded, toDone, toPlanned, toRequested, wasAsked } from "../store/call-state.ts";
import type { Copy } from "../store/copies.ts";
import type { CallRecord } from "../store/records.ts";
import { Attempt, type Surroundings } from "./attempt.ts";
import type { RunContext, RunParts, Scope } from "./context.ts";
import { diverged, type Payload } from "./frame.ts";
import { lookUp } from "./look-ups.ts";
import { COST } from "./turns.ts";

const MAX_DEPTH = 8;
/** A run's calls together can have this many times `limits.argumentsMb`. */
const ARGUMENTS_PER_RUN = 8;
/** How long a call that is under way when its script ends may still take. */
export const GRACE_MS = 2000;

/** A call whose end has not been delivered, and whoever waits for it. */
interface Open {
  record: CallRecord;
  request: CallRequest;
  scope: Scope;
  settle(payload: Payload): void;
  /** Set once its operation is known. */
  attempt?: Attempt;
  /** Settles when it has ended, or has come to wait. */
  work?: Promise<void>;
  /** Ends a wait for the login that its source needs to be listed. */
  resolving?: AbortController;
}

/** Thrown to host code that needs the result of a call that a dry run only planned. */
export class Planned extends SluiceError {}

/** What a call that has ended without a result gives its script. */
function payloadOf({ state, error }: CallRecord): Payload {
  return state === "planned" ? { kind: "planned", json: "" } : { kind: "error", json: stringifyForm(error) };
}

/** The calls of one run: sends each through the pipeline at most once, and journals how it ended. */
export class Dispatcher implements Surroundings {
  readonly run: RunContext;
  readonly records: CallRecord[];
  readonly runScript: Surroundings["runScript"];
  readonly latest = new LatestResults();
  readonly #byKey: Map<string, CallRecord>;
  /** The keys that relays' calls have taken. */
  readonly #placed = new Set<string>();
  readonly #unsent = new WeakMap<SluiceError, SluiceError>();
  readonly #open = new Map<string, Open>();
  readonly #scopes = new Map<number, Scope>();
  readonly #queues = new Map<string, Promise<unknown>>();
  readonly #parts: RunParts;
  #argumentChars = 0;

  constructor(run: RunContext, parts: RunParts, records: CallRecord[], runScript: Surroundings["runScript"]) {
    this.run = run;
    this.records = records;
    this.runScript = runScript;
    this.#parts = parts;
    this.#byKey = new Map(records.map((record) => [record.key, record]));
  }

  find(key: string): CallRecord | undefined {
    return this.#byKey.get(key);
  }

  /** Whether some call needs a person, and none can make progress without one. */
  get blocked(): boolean {
    let waiting = false;
    for (const { record, attempt } of this.#open.values()) {
      if (record.state === "waiting") waiting = true;
      else if (!attempt?.children) return false;
    }
    return waiting;
  }

  /** Whether no call is under way, other than those that only wait for the ones inside them. */
  get idle(): boolean {
    return [...this.#open.values()].every(({ attempt }) => attempt?.children);
  }

  get allEnded(): boolean {
    return this.#open.size === 0 && this.records.every(hasEnded);
  }

  get anyWaiting(): boolean {
    for (const { record } of this.#open.values()) if (record.state === "waiting") return true;
    return false;
  }

  /** Whether every open call under a prefix is a plain read. */
  onlyReads(prefix: string): boolean {
    return [...this.#open.values()].every(
      ({ record }) => !record.key.startsWith(prefix) || (record.effect === "read" && record.state !== "waiting"),
    );
  }

  /** For host code. Resolves to the call's value. */
  request(scope: Scope, id: number, name: string, args: unknown, raw: boolean): Promise<Encoded | undefined> {
    const request = callRequest(id, clip(name, 1000), args === undefined ? "" : stringifyForm(args), raw, scope.limits);
    if (scope.prefix) request.id = this.#placeFor(scope.prefix, request);
    return new Promise((resolve, reject) =>
      this.issue(scope, request, ({ kind, json }) => {
        if (kind === "value") resolve(json ? new Encoded(json) : undefined);
        else
          reject(
            kind === "planned"
              ? new Planned("script_error", `${name} was only planned, so it has no result.`, { path: name })
              : fromInfo(JSON.parse(json)),
          );
      }),
    );
  }

  /**
   * A relay is our own code, and another release's may have made its calls in another order. So each takes the place of
   * the same call in the journal, if there is one, and otherwise a new place.
   */
  #placeFor(prefix: string, { fingerprint }: CallRequest): number {
    let place = 1;
    for (; this.#byKey.has(prefix + place); place++)
      if (!this.#placed.has(prefix + place) && this.#byKey.get(prefix + place)?.fingerprint === fingerprint) break;
    this.#placed.add(prefix + place);
    return place;
  }

  /** Makes a call, unless the journal shows that it has been made. */
  issue(scope: Scope, request: CallRequest, settle: Open["settle"]): void {
    const { run } = this;
    const key = scope.prefix + request.id;
    if (this.#open.has(key) || run.ending) return;
    const known = this.#byKey.get(key);
    if (known && known.fingerprint !== request.fingerprint)
      return run.fail(diverged(`call ${known.n} was to ${known.path}, with other arguments`));
    if (!known && this.records.length >= run.limits.calls)
      return run.fail(fromInfo({ ...exceeded("calls", run.limits), line: request.line }));
    this.#argumentChars += request.args.length;
    if (!known && this.#argumentChars > run.limits.argumentsMb * ARGUMENTS_PER_RUN * 2 ** 20) {
      const message = `The run's calls have over ${ARGUMENTS_PER_RUN} times limits.argumentsMb, which is ${run.limits.argumentsMb} MB. Split the work over several runs.`;
      return run.fail(new SluiceError("limit_exceeded", message, { line: request.line }));
    }
    const open: Open = { record: known ?? this.#create(key, request, scope), request, scope, settle };
    this.#open.set(key, open);
    if (run.rehearsal) this.#scopes.set(open.record.n, scope);
    if (known?.state === "waiting") toRequested(known);
    open.work = hasEnded(open.record)
      ? this.recall(open.record).then(
          (payload) => this.#close(open, payload),
          (error: unknown) => run.fail(asSluiceError(error, "unavailable")),
        )
      : this.#perform(open);
  }

  #create(key: string, request: CallRequest, scope: Scope): CallRecord {
    const record: CallRecord = {
      n: (this.records.at(-1)?.n ?? 0) + 1,
      key,
      fingerprint: request.fingerprint,
      path: request.name,
      state: "requested",
      line: scope.line ?? request.line,
      started: Date.now(),
    };
    this.#byKey.set(key, record);
    this.run.record.calls = this.records.push(record);
    return record;
  }

  /** What a call that has ended gave, from the journal. */
  async recall(record: CallRecord): Promise<Payload> {
    if (record.state !== "done") return payloadOf(record);
    const stored = await this.#parts.store.result(this.run.record.id, record.n);
    if (stored) return { kind: "value", json: stored.json };
    throw new SluiceError(
      "expired",
      `The run cannot go on, because the result of its call ${record.n}, ${record.path}, is no longer stored.`,
    );
  }

  /** Sends the waiting calls through the pipeline again, as a replay would. Those that lack an answer go on waiting. */
  retry(): void {
    for (const open of [...this.#open.values()]) {
      if (open.record.state !== "waiting") continue;
      toRequested(open.record);
      open.attempt = undefined;
      open.work = this.#perform(open);
    }
  }

  /** The operations of the calls that have not ended. */
  get openOperations(): Operation[] {
    return [...this.#open.values()].flatMap(({ attempt }) => attempt?.operation ?? []);
  }

  /** In a rehearsal: where each call was made. */
  scopeOf(n: number): Scope | undefined {
    return this.#scopes.get(n);
  }

  lookUp(scope: Scope, parent: Attempt, name: string, args: JsonObject): Promise<Response> {
    return lookUp(this.#parts, this, scope, parent, name, args);
  }

  async afterEarlierCalls({ key }: CallRecord): Promise<boolean> {
    const opens = [...this.#open.values()];
    const at = opens.findIndex(({ record }) => record.key === key);
    const earlier = opens.slice(0, at).filter(({ scope }) => scope.inTurn && scope.prefix === opens[at]?.scope.prefix);
    for (const { work } of earlier) await work;
    return earlier.every(({ record }) => hasEnded(record));
  }

  exclusively<T>(key: string, work: () => Promise<T>): Promise<T> {
    const done = Promise.resolve(this.#queues.get(key)).then(work);
    const over: Promise<unknown> = done
      .catch(() => {})
      .then(() => this.#queues.get(key) === over && this.#queues.delete(key));
    this.#queues.set(key, over);
    return done;
  }

  keep({ n }: CallRecord, copy: Copy): void {
    this.#parts.store.journal.noteResult(this.run.record, -n, stringifyForm(copy));
  }

  commit(record: CallRecord): Promise<void> {
    const { journal } = this.#parts.store;
    this.run.record.ms = Math.round(this.run.clock.spent);
    journal.noteCall(this.run.record, record);
    return journal.commit(this.run.record);
  }

  /** Takes a requested call as far as it goes: to its end, or to where it waits for a person. */
  async #perform(open: Open): Promise<void> {
    const { record } = open;
    const { run } = this;
    const { journal } = this.#parts.store;
    const began = performance.now();
    let json: string | undefined;
    journal.noteCall(run.record, record);
    try {
      json = await this.#send(open);
      toDone(record);
      journal.noteResult(run.record, record.n, json);
      // A relay, a query or a slice gives again what another call has fetched.
      if (!open.attempt?.operation.spec.role) run.record.fetched += json.length;
      this.latest.note(record.path, json);
    } catch (thrown) {
      // A call that was abandoned before it had an operation has been closed already.
      if (!this.#open.has(record.key)) return;
      if (thrown instanceof Planned) toPlanned(record);
      else if (!(thrown instanceof Held)) endWith(record, asSluiceError(thrown));
    }
    record.ms = Math.round((performance.now() - began) * 10) / 10;
    journal.noteCall(run.record, record);
    // The sooner a write's end is stored, the shorter the time in which a crash leaves it unknown.
    if (record.write) await journal.flush(run.record.id).catch(() => {});
    if (record.state === "denied" && wasAsked(record) && record.error?.code !== "rejected")
      run.fail(
        new SluiceError("denied", `The run was stopped while it waited for approval: ${record.error?.message}`, {
          path: record.path,
          line: record.line,
        }),
      );
    if (hasEnded(record)) this.#close(open, json === undefined ? payloadOf(record) : { kind: "value", json });
    else run.checkPause();
  }

  /** Finds the call's operation and hands it to the pipeline. Resolves to the JSON of its result. */
  async #send(open: Open): Promise<string> {
    const { record, request, scope } = open;
    const { catalog, pipeline } = this.#parts;
    const { caller } = this.run;
    const turn = this.run.turn(COST.call);
    if (turn) await turn;
    if (request.refused) throw fromInfo(request.refused);
    const python = request.language === "python";
    const name = python ? await pathMeant(catalog, request.name) : request.name;
    requireReach(catalog, caller, name, record);
    const operation = catalog.peek(name, true, caller.name) ?? (await this.#resolve(open, name));
    const written: unknown = request.args ? JSON.parse(request.args) : undefined;
    const given = python ? await argumentsMeant(catalog, operation, written) : written;
    if (!this.#open.has(record.key)) throw new SluiceError("cancelled", "The call was abandoned.");
    if (wasAsked(record) && record.path !== operation.path)
      throw new SluiceError("denied", `${request.name} is no longer the operation that a person was asked about.`);
    record.path = operation.path;
    record.effect = operation.effect;
    if (operation.spec.role === "relay" && scope.prefix.split(".").length > MAX_DEPTH)
      throw new SluiceError(
        "limit_exceeded",
        `Skills can call each other ${MAX_DEPTH} deep, which is the limit. Look for a skill that calls itself.`,
      );
    open.attempt = new Attempt(this, scope, record, operation, given, request.raw);
    return (await pipeline(open.attempt)).json;
  }

  #resolve(open: Open, name: string): Promise<Operation> {
    const { catalog, guard, logins } = this.#parts;
    if (this.run.rehearsal) {
      const known = catalog.peek(name);
      const unknown = new SluiceError("cancelled", "It calls an operation that is not listed yet.", {
        line: open.record.line,
      });
      if (!known) this.run.fail(unknown);
      return known ? Promise.resolve(known) : Promise.reject(unknown);
    }
    const { caller, client, clock, record } = this.run;
    open.resolving = new AbortController();
    const waitForPerson = <T>(question: Promise<T>): Promise<T> => {
      clock.hold();
      return question.finally(() => clock.release());
    };
    return logins.prompting(
      { caller, client, run: record.id, signal: open.resolving.signal, waitForPerson },
      async () =>
        // After a login, the source has names for the first time.
        catalog.resolve(
          open.request.language === "python" ? await pathMeant(catalog, name) : name,
          guard.viewFor(caller, true),
          true,
        ),
    );
  }

  #close(open: Open, payload: Payload): void {
    this.#open.delete(open.record.key);
    open.settle(payload);
    this.run.checkPause();
  }

  /** Ends the open calls under a prefix. Writes that have been sent get `graceMs` to answer. */
  async abandon(prefix: string, reason: SluiceError, graceMs: number): Promise<void> {
    const opens = [...this.#open.values()].filter(({ record }) => record.key.startsWith(prefix));
    if (opens.length === 0) return;
    const abort = ({ attempt, resolving }: Open): void => {
      if (!attempt && !resolving) return;
      const error = new SluiceError("cancelled", reason.message, { unanswered: true });
      resolving?.abort(error);
      attempt?.abort(error);
    };
    for (const open of opens) if (!open.record.write) abort(open);
    for (const { record, attempt } of opens) if (!attempt) this.#drop(record, reason);
    const timer = setTimeout(() => opens.forEach(abort), graceMs);
    await Promise.all(opens.map(({ attempt, work }) => attempt && work));
    clearTimeout(timer);
    for (const { record } of opens) this.#drop(record, reason);
  }

  /** Closes the entries that a run leaves open when it ends. */
  closeAll(reason: SluiceError): void {
    for (const record of this.records) this.#drop(record, reason);
  }

  #drop(record: CallRecord, reason: SluiceError): void {
    this.#open.delete(record.key);
    if (record.state !== "waiting" && record.state !== "requested") return;
    // Making an error is slow, and a thousand calls can end at once.
    const unsent = this.#unsent.get(reason) ?? new SluiceError("cancelled", `${reason.message} Nothing was sent.`);
    this.#unsent.set(reason, unsent);
    endWith(record, record.effect === "read" ? reason : unsent);
    this.#parts.store.journal.noteCall(this.run.record, record);
  }
}
