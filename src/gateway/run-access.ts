import { entryOf, type RunDetail, type RunEntry, runDetail } from "../audit/entries.ts";
import { findRun, findVisible, listRuns, type RunPage } from "../audit/find.ts";
import { storedOutcome } from "../audit/outcome.ts";
import { readResult } from "../audit/stored-result.ts";
import type { Viewer } from "../audit/viewer.ts";
import type { Catalog } from "../catalog/catalog.ts";
import type { Settings } from "../config/settings.ts";
import { optionsFor, type Said } from "../core/answers.ts";
import { SluiceError } from "../core/errors.ts";
import type { AnswerOptions, ApprovalRequest, StandingGrant } from "../core/gateway.ts";
import { type JsonObject, stringify } from "../core/json.ts";
import { type Caller, hasScope, type Outcome, requireScope } from "../core/outcome.ts";
import { modesOf, type QuestionMode } from "../core/source.ts";
import { type Answered, answerRun, type Give } from "../people/answering.ts";
import { type Ask, answeredElsewhere, approvalRequest, askPerson, type Shown } from "../people/approvals.ts";
import type { Notifier } from "../people/notifier.ts";
import type { Question, Questions } from "../people/questions.ts";
import type { Grants } from "../policy/grants.ts";
import { viewerFor } from "../policy/reach.ts";
import { BATCH } from "../runs/batch.ts";
import type { Attendance, Scheduler } from "../runs/scheduler.ts";
import { requireSendable } from "../sandbox/request.ts";
import { wasAsked } from "../store/call-state.ts";
import type { RunOptions } from "../store/records.ts";
import type { RunFilter, Store } from "../store/store.ts";
import type { Usage } from "../store/usage.ts";

interface RunAccessParts {
  settings(): Settings;
  store: Store;
  scheduler: Scheduler;
  questions: Questions;
  grants: Grants;
  catalog: Catalog;
  notifier: Notifier;
  modes: Map<string, QuestionMode[]>;
}

/** One caller's runs: starting them, answering for them, and reading their record. */
export class RunAccess {
  readonly #parts: RunAccessParts;
  readonly #caller: Caller;

  constructor(parts: RunAccessParts, caller: Caller) {
    this.#parts = parts;
    this.#caller = caller;
  }

  get #viewer(): Viewer {
    return viewerFor(this.#parts.catalog, this.#caller);
  }

  /** A run that waits for a person gets its page in the console, if one is running. */
  readonly #linked = (outcome: Outcome): Outcome | Promise<Outcome> =>
    outcome.plan
      ? this.#parts.notifier.linkFor(outcome, false).then((link) => (link ? { ...outcome, link } : outcome))
      : outcome;

  /** Notes what the caller's client can do, for the servers that are greeted from now on. */
  canBeAsked(modes: QuestionMode[]): void {
    this.#parts.modes.set(this.#caller.name, modes);
  }

  execute(code: string, language: string, options: RunOptions, attendance: Attendance): Promise<Outcome> {
    if (options.preapproved) requireScope(this.#caller, "approve", "Approving in advance");
    requireSendable(options.input);
    this.canBeAsked(modesOf(attendance.client ?? {}));
    return this.#parts.scheduler.start(code, language, options, this.#caller, attendance).then(this.#linked);
  }

  /** A run with no script: `{path, args, raw}`, or `{calls, parallel}` for several of those. */
  call(batch: JsonObject, options: RunOptions, attendance: Attendance): Promise<Outcome> {
    requireSendable(batch);
    return this.execute(stringify(batch), BATCH, options, attendance);
  }

  undo(run: string, calls: number[] | undefined, options: RunOptions, attendance: Attendance): Promise<Outcome> {
    return this.call({ path: "sluice.undo", args: { run, calls } }, options, attendance);
  }

  resume(run: string, attendance: Attendance): Promise<Outcome> {
    if (attendance.client) this.canBeAsked(modesOf(attendance.client));
    return this.#parts.scheduler.resume(run, this.#caller, attendance).then(this.#linked);
  }

  cancel(run: string): Promise<Outcome> {
    return this.#parts.scheduler.cancel(run, this.#caller);
  }

  /** Asks a person each time that a run pauses, until it ends or they give no answer. */
  async attend(first: Outcome, attendance: Attendance, ask: Ask | undefined, by: string): Promise<Outcome> {
    let outcome = first;
    while (ask && outcome.status === "paused") {
      const request = await this.approvalRequest(outcome);
      const answered =
        !request ||
        (await askPerson(
          this.#parts.store,
          request,
          ask,
          (said) => this.#record(request, said, by),
          attendance.signal,
        ));
      if (!answered) break;
      outcome = await this.resume(outcome.run, attendance);
    }
    return outcome;
  }

  /** What a person must be shown about a paused run, if any of its calls still lacks an answer. */
  approvalRequest(outcome: Outcome): Promise<ApprovalRequest | undefined> {
    return approvalRequest(this.#parts.store, outcome);
  }

  /** Waits, for as long as `waitMs` lasts, for a person to answer a paused run somewhere else, and then goes on with it. */
  async awaitAnswer(outcome: Outcome, attendance: Attendance): Promise<Outcome> {
    const { signal, waitMs = 0 } = attendance;
    const deadline = Date.now() + waitMs;
    const request = await this.approvalRequest(outcome);
    if (!request) return outcome;
    const over = new AbortController();
    const end = (): void => over.abort();
    const timer = setTimeout(end, signal?.aborted ? 0 : waitMs);
    signal?.addEventListener("abort", end);
    await answeredElsewhere(this.#parts.store, request, over.signal)
      .catch((error: unknown) => over.signal.aborted || Promise.reject(error))
      .finally(() => clearTimeout(timer));
    signal?.removeEventListener("abort", end);
    if (over.signal.aborted) return outcome;
    return this.resume(outcome.run, { ...attendance, waitMs: Math.max(0, deadline - Date.now()) });
  }

  /** Answers as a person, which takes the `approve` scope. */
  answer(run: string, approved: boolean, options: AnswerOptions): Promise<Answered> {
    return this.#answer(run, approved, options, this.#caller);
  }

  #answer(run: string, approved: boolean, options: AnswerOptions, caller: Caller): Promise<Answered> {
    const { store, grants, catalog } = this.#parts;
    const give: Give = async (...what) => grants.give(await grants.draft(...what));
    return answerRun({ store, give }, run, approved, options, viewerFor(catalog, caller));
  }

  /** Passes on what a person said in the caller's own client, which takes the `confirm` scope. */
  confirm(shown: Shown, said: Said): Promise<void> {
    requireScope(this.#caller, "confirm", "Confirming in a client");
    return this.#record(shown, said, `${this.#caller.name} (elicitation)`);
  }

  /** Records what a person said when the caller's own surface asked them, for exactly what they were shown. */
  async #record({ run, calls, plan }: Shown, said: Said, by: string): Promise<void> {
    const planned = plan && plan.operations?.length !== 0;
    const wider = optionsFor(planned || typeof said === "boolean" ? said : said === "plan" || "run");
    if (wider.always) requireScope(this.#caller, "approve", "Allowing from now on");
    const options = { ...wider, calls: calls.map(({ n }) => n), shown: plan?.id, by };
    const { name, sources } = this.#caller;
    // If it came too late, or second, resuming tells the caller what holds.
    await this.#answer(run, said !== false, options, { name, sources }).catch((error: unknown) => {
      if (!(error instanceof SluiceError) || (error.code !== "usage" && error.code !== "expired")) throw error;
    });
  }

  grants(): Promise<StandingGrant[]> {
    return this.#parts.grants.list(this.#caller);
  }

  revokeGrant(id: string): Promise<StandingGrant> {
    return this.#parts.grants.revoke(id, this.#caller);
  }

  /** Holds an upstream's question until `reply` answers it. `deliver` hears of it once it can be answered. */
  ask(question: Omit<Question, "id" | "caller">, deliver: (question: Question) => void): Promise<JsonObject> {
    return this.#parts.questions.ask({ ...question, caller: this.#caller.name }, deliver);
  }

  questions(run: string): Question[] {
    return this.#parts.questions.of(run).filter(({ caller }) => caller === this.#caller.name);
  }

  /** False when there is no such question open. */
  reply(question: string, answer: JsonObject | undefined): boolean {
    return this.#parts.questions.answer(question, this.#caller.name, answer);
  }

  list(filter: RunFilter, withCalls = false): Promise<RunPage> {
    return listRuns(this.#parts.store, this.#viewer, filter, withCalls);
  }

  async detail(run: string): Promise<RunDetail> {
    const { store } = this.#parts;
    const found = await findVisible(store, run, this.#viewer, "approve", "admin");
    // A change is a result. One who only approves sees those that were shown for approval.
    const readsResults = found.record.caller === this.#caller.name || hasScope(this.#caller, "admin");
    const undo = found.whole ? await store.entries("undos").get<{ run: string }>(run) : undefined;
    return { ...(await runDetail(store, found, (call) => readsResults || wasAsked(call))), undo: undo?.run };
  }

  /** One of the caller's own runs, as it is now. No scope opens another's. */
  async own(run: string): Promise<{ entry: RunEntry; outcome: Outcome }> {
    const { store } = this.#parts;
    const record = await findRun(store, run, this.#viewer);
    return { entry: entryOf(record), outcome: await storedOutcome(store, record).then(this.#linked) };
  }

  /** The JSON behind a handle. */
  result(handle: string): Promise<string> {
    return readResult(this.#parts, handle, this.#viewer, true);
  }

  usage(since: number, periods: number): Promise<Usage> {
    return this.#parts.store.usage(since, periods, hasScope(this.#caller, "admin") ? undefined : this.#caller.name);
  }
}
