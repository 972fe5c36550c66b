import type { Operation } from "../catalog/operation.ts";
import { clipWhole } from "../core/bounds.ts";
import type { Response } from "../core/changing.ts";
import { SluiceError } from "../core/errors.ts";
import { sha256 } from "../core/hash.ts";
import { decoded, type Encoded, type JsonObject } from "../core/json.ts";
import type { Caller, Effect, Limits, ModelUsage } from "../core/outcome.ts";
import type { Client, NestedScript, Progress } from "../core/source.ts";
import type { Compute } from "../core/task.ts";
import type { Call, Handler, Reply } from "../pipeline/call.ts";
import type { Copy } from "../store/copies.ts";
import type { Ledger, SkillVersions } from "../store/ledger.ts";
import { type CallRecord, handleOf, type RunOptions, totalUsage } from "../store/records.ts";
import { Countdown } from "./clock.ts";
import type { RunContext, Scope } from "./context.ts";

const MAX_NOTE_CHARS = 2000;

/** What a call under way can have done for it. A relay makes calls, or runs a script, inside itself. */
export interface Surroundings {
  readonly run: RunContext;
  readonly records: readonly CallRecord[];
  commit(record: CallRecord): Promise<void>;
  request(scope: Scope, id: number, name: string, args: unknown, raw: boolean): Promise<Encoded | undefined>;
  runScript(script: NestedScript, scope: Scope, signal: AbortSignal): Promise<unknown>;
  lookUp(scope: Scope, parent: Attempt, name: string, args: JsonObject): Promise<Response>;
  afterEarlierCalls(record: CallRecord): Promise<boolean>;
  exclusively<T>(key: string, work: () => Promise<T>): Promise<T>;
  keep(record: CallRecord, copy: Copy): void;
}

/** One pass of a call through the pipeline. A call that waits for a person gets another once they have answered. */
export class Attempt implements Call {
  readonly operation: Operation;
  given: unknown;
  page: string | undefined;
  clean?: (text: string) => string;
  hide?: (text: string) => string;
  received: Call["received"];
  outdated = false;
  readonly record: CallRecord;
  readonly raw: boolean;
  args: JsonObject = {};
  judged: Call["judged"];
  trace?: Record<string, string>;
  /** Calls and scripts inside this one that have not ended. While there are any, it only waits for them. */
  children = 0;
  readonly #run: RunContext;
  readonly #around: Surroundings;
  readonly #scope: Scope;
  #controller: AbortController | undefined;
  #reason: SluiceError | undefined;
  #interrupt: ((reason: SluiceError) => void) | undefined;
  #onAbort: ((reason: Error) => void) | undefined;
  #countdown: Countdown | undefined;
  #lastChild = 0;
  /** Set on a call that is made aside, which has no more time than this. */
  readonly #asideMs: number | undefined;
  #lookUps: Set<Attempt> | undefined;

  constructor(
    around: Surroundings,
    scope: Scope,
    record: CallRecord,
    operation: Operation,
    given: unknown,
    raw: boolean,
    asideMs?: number,
  ) {
    this.#asideMs = asideMs;
    this.#run = around.run;
    this.#around = around;
    this.#scope = scope;
    this.record = record;
    this.operation = operation;
    this.given = given;
    this.page = scope.page;
    this.raw = raw;
  }

  get caller(): Caller {
    return this.#run.caller;
  }

  get run(): string {
    return this.#run.record.id;
  }

  get handle(): string {
    return handleOf(this.run, this.record.n);
  }

  get effect(): Effect {
    return this.record.effect ?? this.operation.effect;
  }

  get usage(): ModelUsage {
    return totalUsage(this.siblings);
  }

  charge(usage: ModelUsage, answer?: string): void {
    this.record.usage = totalUsage([this.record, { usage }]);
    if (answer !== undefined) this.record.answerHash = sha256(answer);
  }

  /** No question of an upstream's reaches a person from a call that is made aside. */
  get client(): Client {
    return this.aside ? {} : this.#run.client;
  }

  get heldSession(): string | undefined {
    const { sessions } = this.#run.record;
    return sessions && Object.hasOwn(sessions, this.operation.source) ? sessions[this.operation.source] : undefined;
  }

  get siblings(): readonly CallRecord[] {
    return this.#around.records;
  }

  get options(): RunOptions {
    return this.#run.record.options;
  }

  get limits(): Limits {
    return this.#scope.limits;
  }

  get compute(): Compute {
    return this.#run.compute;
  }

  follow(): void {
    throw new SluiceError("denied", `${this.operation.path} has not been judged yet, so it cannot be redirected.`);
  }

  get ledger(): Ledger {
    return this.#run.ledger;
  }

  get skills(): SkillVersions {
    return this.#scope.skills ?? {};
  }

  get aside(): boolean {
    return this.#asideMs !== undefined;
  }

  get inTurn(): Call["inTurn"] {
    return this.#scope.inTurn;
  }

  versionRefused(): void {
    this.outdated = true;
  }

  afterEarlierCalls(): Promise<boolean> {
    return this.#around.afterEarlierCalls(this.record);
  }

  exclusively<T>(key: string, work: () => Promise<T>): Promise<T> {
    return this.#around.exclusively(key, work);
  }

  keep(copy: Copy): void {
    if (!this.aside) this.#around.keep(this.record, copy);
  }

  lookUp(name: string, args: JsonObject): Promise<Response> {
    return this.#around.lookUp(this.#scope, this, name, args);
  }

  /** Makes a call on behalf of this one, which ends when this one is aborted. */
  async during(read: Attempt, handler: Handler): Promise<Reply> {
    if (this.#reason) throw this.#reason;
    this.#lookUps ??= new Set();
    this.#lookUps.add(read);
    try {
      return await handler(read);
    } finally {
      this.#lookUps.delete(read);
    }
  }

  stopRun(error: SluiceError): void {
    this.#run.fail(error);
  }

  get only(): string[][] {
    return this.#scope.only;
  }

  /** Made on first use, since most calls end without anyone looking. */
  get signal(): AbortSignal {
    this.#controller ??= new AbortController();
    if (this.#reason) this.#controller.abort(this.#reason);
    return this.#controller.signal;
  }

  onAbort(listener: (reason: Error) => void): void {
    if (this.#reason) throw this.#reason;
    this.#onAbort = listener;
  }

  abort(reason: SluiceError): void {
    this.#reason ??= reason;
    this.#interrupt?.(this.#reason);
    this.#onAbort?.(this.#reason);
    this.#controller?.abort(this.#reason);
    for (const read of this.#lookUps ?? []) read.abort(this.#reason);
  }

  guard<T>(work: Promise<T>, sourceMs?: number): Promise<T> {
    const timeoutMs = sourceMs && Math.min(sourceMs, this.#asideMs ?? sourceMs);
    return new Promise<T>((resolve, reject) => {
      const expire = (): void => {
        const message = `${this.operation.path} gave no answer in ${timeoutMs} ms${timeoutMs === sourceMs ? ", which is its source's timeoutMs" : ""}.`;
        this.abort(new SluiceError("timeout", message, { unanswered: true }));
      };
      const countdown = timeoutMs === undefined ? undefined : new Countdown(timeoutMs, expire);
      const fail = (error: unknown): void => {
        countdown?.hold();
        reject(error);
      };
      this.#countdown = countdown;
      this.#interrupt = fail;
      work.then((value) => {
        countdown?.hold();
        resolve(value);
      }, fail);
      if (this.#reason) fail(this.#reason);
    });
  }

  progress(progress: Progress): void {
    this.#countdown?.restart();
    const { message } = progress;
    this.client.progress?.(message ? { ...progress, message: this.#shown(message) } : progress);
  }

  warn(message: string): void {
    if (!this.aside) this.#run.warn(this.#shown(message));
  }

  #shown(message: string): string {
    const text = clipWhole(message, MAX_NOTE_CHARS);
    return this.clean?.(text) ?? text;
  }

  async waitForPerson<T>(question: Promise<T>): Promise<T> {
    const clocks = [this.#countdown, this.#run.clock];
    for (const clock of clocks) clock?.hold();
    try {
      return await question;
    } finally {
      for (const clock of clocks) clock?.release();
    }
  }

  commit(): Promise<void> {
    return this.#around.commit(this.record);
  }

  async call(name: string, args: unknown, options: Parameters<Call["call"]>[2] = {}): Promise<unknown> {
    const { page, raw = false, encoded, inTurn } = options;
    const result = await this.#inside((scope) =>
      this.#around.request({ ...scope, page, inTurn }, ++this.#lastChild, name, args, raw),
    );
    return encoded ? result : decoded(result);
  }

  runScript(script: NestedScript): Promise<unknown> {
    return this.#inside((outer) => {
      const narrowed = Object.entries(outer.limits).map(([name, value]) => [
        name,
        Math.min(value, Reflect.get(script.limits ?? {}, name) ?? value),
      ]);
      const limits = { ...outer.limits, ...Object.fromEntries(narrowed) };
      return this.#around.runScript(
        script,
        { ...outer, limits, only: [...outer.only, ...(script.only ?? [])] },
        this.signal,
      );
    });
  }

  async #inside(work: (scope: Scope) => Promise<unknown>): Promise<unknown> {
    if (this.#reason) throw this.#reason;
    const { path, spec } = this.operation;
    const skills = spec.version ? { ...this.skills, [path]: spec.version } : this.#scope.skills;
    this.children++;
    try {
      return await work({ ...this.#scope, skills, prefix: `${this.record.key}.`, line: this.record.line });
    } finally {
      this.children--;
    }
  }
}
