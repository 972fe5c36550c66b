import { asSluiceError, fromInfo, SluiceError } from "../core/errors.ts";
import { sha256 } from "../core/hash.ts";
import { stringifyForm } from "../core/json.ts";
import type { Caller, Limits } from "../core/outcome.ts";
import type { Client, NestedScript } from "../core/source.ts";
import { exceeded, type Turn } from "../sandbox/engine.ts";
import type { Script } from "../sandbox/engines.ts";
import type { CallRecord, RunEvent, RunRecord } from "../store/records.ts";
import { BATCH, runBatch } from "./batch.ts";
import { Calls, fingerprintOf, Planned } from "./calls.ts";
import { Countdown } from "./clock.ts";
import { explain, MAX_EXPLAINED_CHARS } from "./explain.ts";
import { diverged, type Ending, type Event, Frame, type FrameHost, NOT_REPLAYABLE } from "./frame.ts";
import type { Scope } from "./live-call.ts";
import { preflight, sourceNames } from "./preflight.ts";
import type { Services } from "./services.ts";

/** How long a call that is under way when its script ends may still take. */
const GRACE_MS = 2000;
const MAX_FRAMES = 64;
const MAX_WARNINGS = 50;

/** What the store has of a run that is being resumed. */
export interface History {
  calls: CallRecord[];
  events: RunEvent[];
}

/** A run in this process: its scripts and calls, from its start or its replay until it ends. */
export class Run {
  readonly record: RunRecord;
  readonly calls: Calls;
  readonly limits: Limits;
  readonly clock: Countdown;
  caller: Caller;
  client: Client = {};
  /** The W3C trace context of the request that set it going. */
  trace: Record<string, string> | undefined;
  /** JSON of the value, once it is done. */
  value: string | undefined;
  /** Set from the moment that it begins to end. */
  ending = false;
  /** Settles when it next pauses or ends. */
  settled!: Promise<void>;
  #settle!: () => void;
  readonly #services: Services;
  readonly #history: History | undefined;
  readonly #frames = new Set<Frame>();
  /** The last result of each operation, for explaining errors. */
  readonly #recent = new Map<string, string>();
  #events: number;
  #cpuMs = 0;
  #preparing = 0;
  #checking = false;

  constructor(services: Services, record: RunRecord, caller: Caller, history?: History) {
    const { limits } = services.settings;
    this.#services = services;
    this.#history = history;
    this.#events = history?.events.length ?? 0;
    this.record = record;
    this.caller = caller;
    this.limits = { ...limits, timeoutMs: Math.min(limits.timeoutMs, record.options.timeoutMs ?? limits.timeoutMs) };
    this.calls = new Calls(this, services, history?.calls ?? []);
    this.clock = new Countdown(
      this.limits.timeoutMs,
      () => this.fail(fromInfo(exceeded("timeoutMs", this.limits)), 0),
      record.ms,
    );
    this.#arm();
  }

  #arm(): void {
    this.settled = new Promise((resolve) => {
      this.#settle = resolve;
    });
  }

  get replayable(): boolean {
    return [...this.#frames].every((frame) => frame.replayable);
  }

  start(): void {
    const { code, language, options } = this.record;
    const scope: Scope = { prefix: "", only: options.only ? [options.only] : [], limits: this.limits };
    this.#services.store.journal.noteRun(this.record);
    const lost = this.calls.records.find(({ sent, status, error }) => sent && status === "unknown" && !error);
    if (lost) {
      // Giving the script an error instead would invite its own retry, and with it a second write.
      const message = `The gateway stopped while call ${lost.n}, ${lost.path}, was under way, so it may or may not have taken effect. It will not be sent again. Check it, then do the rest in a new script.`;
      return this.fail(new SluiceError("unavailable", message, { path: lost.path, line: lost.line }));
    }
    if (this.record.granted) return this.fail(new SluiceError("unavailable", NOT_REPLAYABLE));
    const main: Promise<Ending> =
      language === BATCH
        ? runBatch(JSON.parse(code), (id, { path, args, raw }) =>
            this.calls.request(scope, id, path, args, raw === true),
          ).then((value) => ({
            value: value === undefined ? undefined : stringifyForm(value),
          }))
        : this.#runScript(code, language, options.input, scope);
    main.then(
      (ending) => this.#end(ending, GRACE_MS),
      (error: unknown) => this.fail(asSluiceError(error, "script_error")),
    );
  }

  async runNested({ code, input }: NestedScript, scope: Scope, signal: AbortSignal): Promise<unknown> {
    const { value, error, planned } = await this.#runScript(code, "typescript", input, scope, signal);
    if (!error) return value === undefined ? undefined : JSON.parse(value);
    await this.calls.abandon(
      scope.prefix,
      new SluiceError("cancelled", "The skill that made this call had failed."),
      GRACE_MS,
    );
    if (planned) throw new Planned("script_error", this.#planEnds(error));
    throw fromInfo({ ...this.#explain(error, code), line: undefined });
  }

  async #prepare(code: string, language: string): Promise<{ script: Script; sources: string[] }> {
    const services = this.#services;
    const script = await services.engines.prepare(code, language);
    const sources = await preflight(script, language, services, this.caller);
    // A run that is being replayed has passed, and a skill is not this script's author's to mend.
    if (services.settings.sandbox.typecheck && language !== "python" && !this.#history && code === this.record.code)
      await (await import("./check.ts")).requireTypes(code, script, services);
    if (!script.engine.replayable && !this.ending) {
      this.record.granted = true;
      await services.store.journal.commit(this.record);
    }
    return { script, sources };
  }

  async #runScript(
    code: string,
    language: string,
    input: unknown,
    scope: Scope,
    signal?: AbortSignal,
  ): Promise<Ending> {
    if (this.#frames.size + this.#preparing >= MAX_FRAMES)
      throw new SluiceError(
        "limit_exceeded",
        `A run can have ${MAX_FRAMES} skills under way at once, which is the limit.`,
      );
    const { prefix, limits } = scope;
    this.#preparing++;
    const { script, sources } = await this.#prepare(code, language).finally(() => this.#preparing--);
    if (this.ending || signal?.aborted) return {};
    const { record } = this;
    const started = this.calls.find(prefix.slice(0, -1))?.started ?? record.started;
    const setup = {
      sources,
      input: input === undefined ? "" : stringifyForm(input),
      seed: prefix ? sha256(record.seed + prefix) : record.seed,
      clock: started,
      limits,
    };
    const history = (this.#history?.events ?? []).flatMap(([key, id, clock]): Event[] =>
      key === prefix ? [[id, clock]] : [],
    );
    const again =
      this.#history !== undefined &&
      (prefix === "" || this.calls.find(`${prefix}1`) !== undefined || history.length > 0);
    return new Promise((resolve) => {
      let linger: NodeJS.Timeout | undefined;
      const end = (ending: Ending): void => {
        clearTimeout(linger);
        this.#frames.delete(frame);
        frame.stop();
        if (frame.hasTimers && !ending.error)
          this.warn("The script ended before one of its timers fired. Await it, with sleep(ms).");
        resolve(ending);
      };
      const host = this.#hostFor(
        scope,
        end,
        (request) => this.calls.issue(scope, { ...request, language }, (payload) => frame.deliver(request.id, payload)),
        () => {
          clearTimeout(linger);
          // Writes are waited for. A read that nobody awaits, such as the loser of a race, gets only a moment.
          linger = setTimeout(
            () => this.record.status === "running" && this.calls.onlyReads(prefix) && frame.abandon(),
            GRACE_MS,
          );
        },
      );
      const frame = new Frame(script, setup, host, history);
      this.#frames.add(frame);
      signal?.addEventListener("abort", () => end({}), { once: true });
      frame.start(again);
    });
  }

  #hostFor({ prefix }: Scope, end: FrameHost["end"], issue: FrameHost["issue"], lingering: () => void): FrameHost {
    return {
      issue,
      lingering,
      end,
      verify: (requests) => {
        const made = new Map(requests.map((request) => [prefix + request.id, fingerprintOf(request)]));
        const own = this.calls.records.filter(({ key }) => key.startsWith(prefix) && !key.includes(".", prefix.length));
        const other = own.find(({ key, fingerprint }) => made.get(key) !== fingerprint);
        if (other)
          this.fail(diverged(`the script did not repeat its call ${other.n}, ${other.path}, with the same arguments`));
      },
      recall: async (id) => {
        const call = this.calls.find(prefix + id);
        if (!call) throw diverged(`call ${id} is missing`);
        return this.calls.recall(call);
      },
      noteEvent: ([id, clock]) =>
        this.#services.store.journal.noteEvent(this.record, this.#events++, [prefix, id, clock]),
      noteTurn: (turn, skipped, replayed) => this.#noteTurn(prefix, turn, skipped, replayed),
    };
  }

  #noteTurn(prefix: string, { logs, warnings, cpuMs }: Turn, skipped: number, replayed: boolean): void {
    const { record } = this;
    const fresh = logs.slice(Math.max(0, (record.logged[prefix] ?? 0) - skipped));
    if (fresh.length) record.logged[prefix] = skipped + logs.length;
    for (const line of fresh) record.logs.push(line);
    for (const warning of warnings) this.warn(warning);
    if (!replayed) this.#cpuMs += cpuMs;
    // Each engine stops its own script. This is for skills, whose time adds up.
    if (prefix && this.#cpuMs > this.limits.cpuMs) this.fail(fromInfo(exceeded("cpuMs", this.limits)));
    this.checkPause();
  }

  noteResult({ path }: CallRecord, json: string): void {
    this.record.fetched += json.length;
    this.#recent.delete(path);
    if (json.length < MAX_EXPLAINED_CHARS) this.#recent.set(path, json);
    if (this.#recent.size > 3) this.#recent.delete(this.#recent.keys().next().value ?? "");
  }

  warn(message: string): void {
    const { warnings } = this.record;
    if (warnings.length < MAX_WARNINGS && !warnings.includes(message)) warnings.push(message);
  }

  commit(call: CallRecord): Promise<void> {
    const { journal } = this.#services.store;
    this.record.ms = Math.round(this.clock.spent);
    journal.noteCall(this.record, call);
    return journal.commit(this.record);
  }

  /** Pauses once everything that can be done without a person has been, so that parallel calls are asked together. */
  checkPause(): void {
    if (this.#checking || !this.calls.anyWaiting) return;
    this.#checking = true;
    setImmediate(() => {
      this.#checking = false;
      if (
        this.ending ||
        this.record.status !== "running" ||
        this.#preparing > 0 ||
        !this.calls.blocked ||
        [...this.#frames].some(({ busy }) => busy)
      )
        return;
      this.clock.hold();
      for (const frame of this.#frames) frame.hold();
      this.record.status = "paused";
      this.record.ms = Math.round(this.clock.spent);
      this.#services.store.journal
        .commit(this.record)
        .then(this.#settle, (error: unknown) =>
          this.fail(
            new SluiceError(
              "unavailable",
              `The run needs approval, but the store could not record that: ${asSluiceError(error).message}.`,
            ),
          ),
        );
    });
  }

  /** Goes on from a pause, under a new claim. */
  wake({ owner, epoch }: RunRecord): void {
    Object.assign(this.record, { owner, epoch, status: "running" });
    this.#arm();
    this.clock.release();
    for (const frame of this.#frames) frame.release();

    this.checkPause();
  }

  /** Frees a paused run's engine. The journal can bring it back. */
  evict(): void {
    this.ending = true;
    for (const frame of this.#frames) frame.stop();
  }

  fail(error: SluiceError, graceMs = GRACE_MS): void {
    void this.#end({ error: error.toJSON() }, graceMs);
  }

  #explain(error: NonNullable<Ending["error"]>, code: string): NonNullable<Ending["error"]> {
    return explain(error, code, this.#recent, () => sourceNames(this.#services, this.caller));
  }

  #planEnds({ path, line }: NonNullable<Ending["error"]>): string {
    const message = `The plan ends here: the script needs the result of ${path}${line ? ` (line ${line})` : ""}, which a dry run does not call.`;
    this.warn(message);
    return message;
  }

  async #end({ value, error, planned }: Ending, graceMs: number): Promise<void> {
    if (this.ending) return;
    const { record } = this;
    const { store, settings } = this.#services;
    this.evict();
    this.clock.hold();
    const reason = new SluiceError(
      "cancelled",
      error?.code === "cancelled" ? error.message : "The script ended before this call did.",
    );
    await this.calls.abandon("", reason, graceMs);
    this.calls.closeAll(reason);
    if (planned && error) this.#planEnds(error);
    else if (error) record.error = this.#explain(error, record.code);
    else if (value === undefined && record.logs.length === 0 && record.language !== BATCH && !record.options.dryRun)
      this.warn("The script returned nothing and logged nothing. End it with `return value`.");
    this.value = value;
    record.status = record.error ? "failed" : "done";
    record.ms = Math.round(this.clock.spent);
    record.hasValue = value !== undefined;
    record.returned = value?.length ?? 0;
    if (value !== undefined) store.journal.noteResult(record, 0, value);
    store.journal.noteRun(record);
    if (!settings.audit.payloads) this.#erase();
    if (store.db.shared || record.epoch > 0 || this.calls.records.some(({ sent }) => sent))
      await store.journal.flush().catch(() => {});
    this.#settle();
  }

  /** Stores the audit without script, arguments, results or messages. The caller's outcome still has them. */
  #erase(): void {
    const { journal } = this.#services.store;
    const bare = ({ error }: { error?: RunRecord["error"] }): object => ({
      error: error && { code: error.code, message: "", path: error.path, line: error.line },
    });
    const { record } = this;
    const kept = {
      ...record,
      ...bare(record),
      erased: true,
      code: "",
      logs: [],
      warnings: [],
      options: { ...record.options, input: undefined },
    };
    for (const call of this.calls.records)
      journal.noteCall(kept, { ...call, ...bare(call), args: undefined, request: undefined });
    journal.noteRun(kept);
    journal.discard(record);
    record.erased = true;
  }
}
