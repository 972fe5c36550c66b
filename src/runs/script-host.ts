import { explain } from "../checks/explain.ts";
import { preflight, sourceNames } from "../checks/preflight.ts";
import { type ErrorInfo, fromInfo, SluiceError } from "../core/errors.ts";
import { sha256 } from "../core/hash.ts";
import { Encoded, stringifyForm } from "../core/json.ts";
import { hasPlaceholder } from "../core/placeholder.ts";
import type { NestedScript } from "../core/source.ts";
import { exceeded, type Turn } from "../sandbox/engine.ts";
import { libraryFor } from "../sandbox/library.ts";
import type { Script } from "../sandbox/registry.ts";
import type { RunEvent } from "../store/records.ts";
import { computeFor, ownerOf } from "../threads/compute.ts";
import type { RunContext, RunParts, Scope } from "./context.ts";
import { type Dispatcher, GRACE_MS, Planned } from "./dispatcher.ts";
import { diverged, type Ending, type Event, Frame, type FrameHost } from "./frame.ts";

/** The main script counts as one. */
const MAX_FRAMES = 64;
const MAX_LOG_CHARS = 2_100_000;

/** The scripts of one run: the main one and its skills. It ties each one's frame to the run's calls and journal. */
export class ScriptHost {
  readonly frames = new Set<Frame>();
  /** Each that has started, with its language. */
  readonly started = new Map<Script, string>();
  readonly #run: RunContext;
  readonly #calls: Dispatcher;
  readonly #parts: RunParts;
  /** The events in the store, when the run is being replayed. */
  readonly #history: RunEvent[] | undefined;
  #events: number;
  #cpuMs = 0;
  #logChars = 0;
  #preparing = 0;

  constructor(run: RunContext, calls: Dispatcher, parts: RunParts, history: RunEvent[] | undefined) {
    this.#run = run;
    this.#calls = calls;
    this.#parts = parts;
    this.#history = history;
    this.#events = history?.length ?? 0;
  }

  /** Whether some script is computing, or about to. */
  get busy(): boolean {
    return this.#preparing > 0 || [...this.frames].some(({ busy }) => busy);
  }

  async runNested({ code, input, limits }: NestedScript, scope: Scope, signal: AbortSignal): Promise<unknown> {
    const deadline = limits?.timeoutMs ? this.#run.clock.within(scope.limits.timeoutMs) : undefined;
    const stop = deadline ? AbortSignal.any([signal, deadline.signal]) : signal;
    const ending = await this.run(code, "typescript", input, scope, stop).finally(() => deadline?.clear());
    const {
      value,
      planned,
      error = deadline?.signal.aborted ? exceeded("timeoutMs", scope.limits) : undefined,
    } = ending;
    if (!error) return value === undefined ? undefined : new Encoded(value);
    await this.#calls.abandon(
      scope.prefix,
      new SluiceError("cancelled", "The skill that made this call had failed."),
      GRACE_MS,
    );
    if (planned && this.#run.rehearsal)
      this.#run.fail(new SluiceError("cancelled", "A skill that it calls needs a result."));
    if (planned) throw new Planned("script_error", this.planEnds(error));
    throw fromInfo({ ...(await this.explain(error, code)), line: undefined });
  }

  async #prepare(code: string, language: string): Promise<{ script: Script; sources: string[] }> {
    const parts = this.#parts;
    const script = await parts.engines.prepare(code, language, this.#run.compute);
    const view = parts.guard.viewFor(this.#run.caller, true);
    const sources = await preflight(script, language, parts.catalog, view, this.#history !== undefined);
    // A run that is being replayed has passed, and a skill is not this script's author's to mend.
    if (parts.settings().sandbox.typecheck && language !== "python" && !this.#history && code === this.#run.record.code)
      await (await import("../checks/types.ts")).requireTypes(code, script, parts);
    if (!script.engine.replayable && !this.#run.ending) {
      this.#run.record.granted = true;
      await parts.store.journal.commit(this.#run.record);
    }
    return { script, sources };
  }

  async run(code: string, language: string, input: unknown, scope: Scope, signal?: AbortSignal): Promise<Ending> {
    if (this.frames.size + this.#preparing >= MAX_FRAMES)
      throw new SluiceError(
        "limit_exceeded",
        `A run can have ${MAX_FRAMES} scripts under way at once, itself and its skills, which is the limit.`,
      );
    const { prefix, limits } = scope;
    this.#preparing++;
    const { script, sources } = await this.#prepare(code, language).finally(() => this.#preparing--);
    if (this.#run.ending || signal?.aborted) return {};
    this.started.set(script, language);
    const { record } = this.#run;
    const started = this.#calls.find(prefix.slice(0, -1))?.started ?? record.started;
    const setup = {
      sources,
      library: libraryFor(script.prepared.free),
      input: input === undefined ? "" : stringifyForm(input),
      seed: prefix ? sha256(record.seed + prefix) : record.seed,
      clock: started,
      limits,
      owner: ownerOf(this.#run.caller),
    };
    const history = (this.#history ?? []).flatMap(([key, id, clock]): Event[] => (key === prefix ? [[id, clock]] : []));
    const again =
      this.#history !== undefined &&
      (prefix === "" || this.#calls.find(`${prefix}1`) !== undefined || history.length > 0);
    return new Promise((resolve) => {
      let linger: NodeJS.Timeout | undefined;
      const end = (ending: Ending): void => {
        clearTimeout(linger);
        this.frames.delete(frame);
        frame.stop();
        if (!ending.planned) for (const warning of frame.unhandled) this.#run.warn(warning);
        if (frame.hasTimers && !ending.error && !signal?.aborted)
          this.#run.warn("The script ended before one of its timers fired. Await it, with sleep(ms).");
        resolve(ending);
      };
      const host = this.#hostFor(
        scope,
        end,
        (request) =>
          this.#calls.issue(scope, { ...request, language }, (payload) => {
            const unknown = this.#run.rehearsal && payload.kind === "value" && hasPlaceholder(payload.json);
            frame.deliver(request.id, unknown ? { ...payload, kind: "planned" } : payload);
          }),
        () => {
          clearTimeout(linger);
          this.#run.warn(
            "The script returned while calls were under way. If its value needs them, await them: forEach does not wait, but for…of and Promise.all do.",
          );
          // Writes are waited for. A read that nobody awaits, such as the loser of a race, gets only a moment.
          linger = setTimeout(
            () => this.#run.record.status === "running" && this.#calls.onlyReads(prefix) && frame.abandon(),
            GRACE_MS,
          );
        },
      );
      const frame = new Frame(script, setup, host, history);
      this.frames.add(frame);
      signal?.addEventListener("abort", () => end({}), { once: true });
      frame.start(again);
    });
  }

  #hostFor({ prefix }: Scope, end: FrameHost["end"], issue: FrameHost["issue"], lingering: () => void): FrameHost {
    return {
      issue,
      lingering,
      end,
      now: () => Date.now() + (this.#run.laterMs ?? 0),
      timer: (ms, fire) => this.#run.timer(ms, fire),
      verify: (requests) => {
        const made = new Map(requests.map((request) => [prefix + request.id, request.fingerprint]));
        const own = this.#calls.records.filter(
          ({ key }) => key.startsWith(prefix) && !key.includes(".", prefix.length),
        );
        const other = own.find(({ key, fingerprint }) => made.get(key) !== fingerprint);
        if (other)
          this.#run.fail(
            diverged(`the script did not repeat its call ${other.n}, ${other.path}, with the same arguments`),
          );
      },
      recall: async (id) => {
        const call = this.#calls.find(prefix + id);
        if (!call) throw diverged(`call ${id} is missing`);
        return this.#calls.recall(call);
      },
      noteEvent: ([id, clock]) =>
        this.#parts.store.journal.noteEvent(this.#run.record, this.#events++, [prefix, id, clock]),
      noteTurn: (turn, skipped, replayed) => this.#noteTurn(prefix, turn, skipped, replayed),
    };
  }

  #noteTurn(prefix: string, { logs, warnings, cpuMs }: Turn, skipped: number, replayed: boolean): void {
    const { record } = this.#run;
    const fresh = logs.slice(Math.max(0, (record.logged[prefix] ?? 0) - skipped));
    if (fresh.length) record.logged[prefix] = skipped + logs.length;
    for (const line of fresh) {
      // Each script has its own limit, and this one is for a run's skills together.
      this.#logChars += line.length + 1;
      if (this.#logChars <= MAX_LOG_CHARS) record.logs.push(line);
      else this.#run.warn("The run's logs are cut short. Return large data instead.");
    }
    for (const warning of warnings) this.#run.warn(warning);
    if (!replayed) this.#cpuMs += cpuMs;
    // Each engine stops its own script. This is for skills, whose time adds up.
    if (prefix && this.#cpuMs > this.#run.limits.cpuMs) this.#run.fail(fromInfo(exceeded("cpuMs", this.#run.limits)));
    this.#run.checkPause();
  }

  explain(error: ErrorInfo, code: string): Promise<ErrorInfo> {
    const { catalog, guard, pool } = this.#parts;
    const { caller, limits } = this.#run;
    const sources = (): string[] => sourceNames(catalog, guard.viewFor(caller));
    return explain(error, code, this.#calls.latest, sources, computeFor(pool, caller, limits));
  }

  planEnds({ path, line }: ErrorInfo): string {
    const message = `The plan ends here: the script needs the result of ${path}${line ? ` (line ${line})` : ""}, which a dry run does not call.`;
    this.#run.warn(message);
    return message;
  }
}
