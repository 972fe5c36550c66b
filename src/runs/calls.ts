import type { Operation } from "../catalog/operation.ts";
import { argumentsMeant, pathMeant } from "../catalog/snake-case.ts";
import { asSluiceError, fromInfo, SluiceError } from "../core/errors.ts";
import { fingerprint } from "../core/fingerprint.ts";
import { stringifyForm } from "../core/json.ts";
import { Held } from "../pipeline/call.ts";
import { type CallRequest, exceeded } from "../sandbox/engine.ts";
import type { CallRecord } from "../store/records.ts";
import { diverged, type Payload } from "./frame.ts";
import { LiveCall, type Scope } from "./live-call.ts";
import type { Run } from "./run.ts";
import type { Services } from "./services.ts";

const MAX_DEPTH = 8;
/** How long a call that is under way when its script ends may still take. */
export const GRACE_MS = 2000;

/** A call that has not ended, and whoever waits for its end. */
interface Open {
  record: CallRecord;
  request: CallRequest;
  scope: Scope;
  settle(payload: Payload): void;
  live?: LiveCall;
  /** Settles when the present attempt has ended, or has come to wait. */
  attempt?: Promise<void>;
  aborted?: SluiceError;
  /** Ends a wait for the login that its source needs to be listed. */
  resolving?: AbortController;
}

/** Thrown to host code that needs the result of a call that a dry run only planned. */
export class Planned extends SluiceError {}

export function fingerprintOf({ name, args, raw }: CallRequest): string {
  return fingerprint(`${raw ? "raw " : ""}${name} ${args}`);
}

function failure(error: unknown): Payload {
  return { kind: "error", json: stringifyForm(error) };
}

/** The calls of one run: sends each through the pipeline at most once, and journals how it ended. */
export class Calls {
  readonly records: CallRecord[];
  readonly #byKey: Map<string, CallRecord>;
  readonly #open = new Map<string, Open>();
  readonly #run: Run;
  readonly #services: Services;

  constructor(run: Run, services: Services, records: CallRecord[]) {
    this.#run = run;
    this.#services = services;
    this.records = records;
    this.#byKey = new Map(records.map((record) => [record.key, record]));
  }

  find(key: string): CallRecord | undefined {
    return this.#byKey.get(key);
  }

  /** Whether some call needs a person, and none can make progress without one. */
  get blocked(): boolean {
    let waiting = false;
    for (const { record, attempt, live } of this.#open.values()) {
      if (record.status === "waiting") waiting = true;
      else if (attempt && !live?.children) return false;
    }
    return waiting;
  }

  get anyWaiting(): boolean {
    for (const { record } of this.#open.values()) if (record.status === "waiting") return true;
    return false;
  }

  /** Whether every open call under a prefix is a plain read. */
  onlyReads(prefix: string): boolean {
    return [...this.#open.values()].every(
      ({ record }) => !record.key.startsWith(prefix) || (record.effect === "read" && record.status !== "waiting"),
    );
  }

  /** For host code. Resolves to the call's value. */
  request(scope: Scope, id: number, name: string, args: unknown, raw: boolean): Promise<unknown> {
    return new Promise((resolve, reject) =>
      this.issue(scope, { id, name, args: args === undefined ? "" : stringifyForm(args), raw }, ({ kind, json }) => {
        if (kind === "value") resolve(json ? JSON.parse(json) : undefined);
        else
          reject(
            kind === "planned"
              ? new Planned("script_error", `${name} was only planned, so it has no result.`, { path: name })
              : fromInfo(JSON.parse(json)),
          );
      }),
    );
  }

  /** Makes a call, unless the journal shows that it has been made. */
  issue(scope: Scope, request: CallRequest, settle: Open["settle"]): void {
    const key = scope.prefix + request.id;
    if (this.#open.has(key) || this.#run.ending) return;
    const known = this.#byKey.get(key);
    if (known && known.fingerprint !== fingerprintOf(request))
      return this.#run.fail(diverged(`call ${known.n} was to ${known.path}, with other arguments`));
    if (known && known.status !== "waiting" && (known.status !== "unknown" || known.error)) {
      const open: Open = { record: known, request, scope, settle };
      this.#open.set(key, open);
      open.attempt = this.recall(known).then(
        (payload) => this.#close(open, payload),
        (error: unknown) => this.#run.fail(asSluiceError(error, "unavailable")),
      );
      return;
    }
    if (!known && this.records.length >= this.#run.limits.calls)
      return this.#run.fail(fromInfo({ ...exceeded("calls", this.#run.limits), line: request.line }));
    const record: CallRecord = known ?? {
      n: (this.records.at(-1)?.n ?? 0) + 1,
      key,
      fingerprint: fingerprintOf(request),
      path: request.name,
      status: "unknown",
      line: scope.line ?? request.line,
      started: Date.now(),
    };
    if (!known) this.#byKey.set(key, record);
    if (!known) this.#run.record.calls = this.records.push(record);
    const open: Open = { record, request, scope, settle };
    this.#open.set(key, open);
    this.#attempt(open);
  }

  /** What a finished call gave, from the journal. */
  async recall(record: CallRecord): Promise<Payload> {
    if (record.status === "planned") return { kind: "planned", json: "" };
    if (record.status !== "done") return failure(record.error);
    const stored = await this.#services.store.result(this.#run.record.id, record.n);
    if (stored) return { kind: "value", json: stored.json };
    throw new SluiceError(
      "expired",
      `The run cannot go on, because the result of its call ${record.n}, ${record.path}, is no longer stored.`,
    );
  }

  /** Sends the waiting calls that now have an answer through the pipeline again. */
  retry(answered: CallRecord[]): void {
    for (const { key, answer } of answered) {
      const open = this.#open.get(key);
      if (!answer || open?.record.status !== "waiting") continue;
      open.record.answer = answer;
      this.#attempt(open);
    }
  }

  #attempt(open: Open): void {
    open.record.status = "unknown";
    this.#services.store.journal.noteCall(this.#run.record, open.record);
    open.attempt = this.#perform(open);
  }

  #resolve(open: Open, name: string): Promise<Operation> {
    const { catalog, logins } = this.#services;
    const { caller, client, clock, record } = this.#run;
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
          this.#services.viewFor(caller),
          true,
        ),
    );
  }

  async #perform(open: Open): Promise<void> {
    const { record, request, scope } = open;
    const { catalog, pipeline, store } = this.#services;
    const run = this.#run;
    const began = performance.now();
    let payload: Payload | undefined;
    try {
      const python = request.language === "python";
      const name = python ? await pathMeant(catalog, request.name) : request.name;
      const operation = catalog.peek(name, true) ?? (await this.#resolve(open, name));
      const written: unknown = request.args ? JSON.parse(request.args) : undefined;
      const given = python ? await argumentsMeant(catalog, operation, written) : written;
      if (open.aborted) throw open.aborted;
      if (record.expires !== undefined && record.path !== operation.path)
        throw new SluiceError("denied", `${request.name} is no longer the operation that a person was asked about.`);
      record.path = operation.path;
      record.effect = operation.effect;
      if (operation.spec.role === "relay" && scope.prefix.split(".").length > MAX_DEPTH)
        throw new SluiceError(
          "limit_exceeded",
          `Skills can call each other ${MAX_DEPTH} deep, which is the limit. Look for a skill that calls itself.`,
        );
      open.live = new LiveCall(run, scope, record, operation, given, request.raw);
      const { value, raw = value } = await pipeline(open.live);
      payload = { kind: "value", json: raw === undefined ? "" : stringifyForm(raw) };
      record.status = "done";
      if (payload.json.length > scope.limits.resultMb * 2 ** 20)
        throw new SluiceError(
          "limit_exceeded",
          `${record.path} answered with over limits.resultMb, which is ${scope.limits.resultMb} MB. Ask for less at once.`,
        );
      store.journal.noteResult(run.record, record.n, payload.json);
      run.record.fetched += payload.json.length;
      run.scripts.noteResult(record, payload.json);
    } catch (thrown) {
      if (thrown instanceof Held) record.status = thrown.status;
      else payload = failure(this.#recordFailure(record, thrown));
      if (record.status === "planned") payload = { kind: "planned", json: "" };
    }
    record.ms = Math.round((performance.now() - began) * 10) / 10;
    store.journal.noteCall(run.record, record);
    // The sooner a write's end is stored, the shorter the time in which a crash leaves it unknown.
    if (record.sent) await store.journal.flush().catch(() => {});
    if (record.status === "denied" && record.expires !== undefined && record.error?.code !== "rejected")
      run.fail(
        new SluiceError("denied", `The run was stopped while it waited for approval: ${record.error?.message}`, {
          path: record.path,
          line: record.line,
        }),
      );
    if (payload) this.#close(open, payload);
    else run.checkPause();
  }

  #recordFailure(record: CallRecord, thrown: unknown): CallRecord["error"] {
    const error =
      thrown instanceof RangeError && /call stack/.test(thrown.message)
        ? new SluiceError("limit_exceeded", `${record.path} gave a value that is nested too deeply to handle.`, {
            unanswered: true,
          })
        : asSluiceError(thrown);
    const unknown = record.sent && error.unanswered;
    if (record.status !== "done" || !record.sent)
      record.status = unknown ? "unknown" : error.code === "denied" || error.code === "rejected" ? "denied" : "failed";
    if (thrown instanceof Planned) record.status = "planned";
    else record.error = { ...error.toJSON(), path: error.path ?? record.path, line: undefined };
    if (unknown && record.error)
      record.error.message += " It may or may not have taken effect: check before you repeat it.";
    return record.error;
  }

  #close(open: Open, payload: Payload): void {
    this.#open.delete(open.record.key);
    open.settle(payload);
    this.#run.checkPause();
  }

  /** Ends the open calls under a prefix. Writes that have been sent get `graceMs` to answer. */
  async abandon(prefix: string, reason: SluiceError, graceMs: number): Promise<void> {
    const opens = [...this.#open.values()].filter(({ record }) => record.key.startsWith(prefix));
    if (opens.length === 0) return;
    const abort = (open: Open): void => {
      open.aborted = new SluiceError("cancelled", reason.message, { unanswered: true });
      open.resolving?.abort(open.aborted);
      open.live?.abort(open.aborted);
    };
    for (const open of opens) if (!open.record.sent) abort(open);
    const timer = setTimeout(() => opens.forEach(abort), graceMs);
    await Promise.all(opens.map(({ attempt, live }) => live && attempt));
    clearTimeout(timer);
    for (const { record } of opens) {
      this.#open.delete(record.key);
      this.#drop(record, reason);
    }
  }

  /** Closes the entries that a run leaves open when it ends. */
  closeAll(reason: SluiceError): void {
    for (const record of this.records) this.#drop(record, reason);
  }

  #drop(record: CallRecord, reason: SluiceError): void {
    if (record.status !== "waiting" && (record.status !== "unknown" || record.sent)) return;
    record.status = "failed";
    record.error = {
      code: "cancelled",
      message: record.effect === "read" ? reason.message : `${reason.message} Nothing was sent.`,
      path: record.path,
    };
    this.#services.store.journal.noteCall(this.#run.record, record);
  }
}
