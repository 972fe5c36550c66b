import { type ElicitRequestParams, ProtocolError, specTypeSchemas } from "@modelcontextprotocol/client";
import { isObject, type JsonObject } from "../../core/json.ts";
import { type CallContext, modesOf } from "../../core/source.ts";
import { delay } from "../../core/time.ts";

const CANCEL = { action: "cancel" };

function parsed(params: unknown): ElicitRequestParams {
  const result = specTypeSchemas.ElicitRequestParams["~standard"].validate(params);
  if (!result.issues) return result.value;
  throw new ProtocolError(-32602, `Invalid elicitation request: ${result.issues[0]?.message}`);
}

/** Who has used one connection, and so who may see what its server says outside a response. */
export class Audience {
  /** Everyone who has ever sent a call on it. */
  readonly callers = new Set<string>();
  readonly #source: string;
  readonly #calls = new Set<CallContext>();
  readonly #waiting = new Set<CallContext>();
  readonly #listeners = new Set<(id: unknown) => void>();

  constructor(source: string) {
    this.#source = source;
  }

  /** Whether nobody but this caller has used it. Without a caller: whether nobody has. */
  only(caller: string | undefined): boolean {
    return this.callers.size === (caller !== undefined && this.callers.has(caller) ? 1 : 0);
  }

  during<T>(call: CallContext, work: () => Promise<T>): Promise<T> {
    this.callers.add(call.caller.name);
    this.#calls.add(call);
    return work().finally(() => this.#calls.delete(call));
  }

  /** The server says that a person has finished on one of its pages. */
  completed(id: unknown): void {
    for (const listener of this.#listeners) listener(id);
  }

  /** Listens for that, for all of these pages. */
  completion(ids: unknown[]): { within(ms: number, signal: AbortSignal): Promise<void>; forget(): void } {
    const open = new Set(ids);
    const done = new AbortController();
    const listener = (id: unknown): void => void (open.delete(id) && open.size === 0 && done.abort());
    this.#listeners.add(listener);
    return {
      within: (ms, signal) => delay(ms, AbortSignal.any([signal, done.signal])).catch(() => signal.throwIfAborted()),
      forget: () => void this.#listeners.delete(listener),
    };
  }

  /**
   * Passes a server's question to the person behind the call that it is `from`. Where the protocol does not say, any
   * earlier call may be asking, even one that has ended, so it is passed on only if one caller and one run can be meant.
   */
  async ask(params: unknown, from: { call: CallContext | undefined } | undefined): Promise<JsonObject> {
    const question = parsed(params);
    // A call that is waiting for one response does not ask for another.
    const free = [...this.#calls].filter((each) => !this.#waiting.has(each));
    const calls = from ? (from.call ? [from.call] : []) : free.length ? free : [...this.#calls];
    const [call] = calls;
    if (!call) return CANCEL;
    if (!from && !(this.only(call.caller.name) && calls.every(({ run }) => run === call.run))) {
      for (const each of calls)
        each.warn(
          `${this.#source} had a question for a person, and did not say for which call. It serves other ${this.callers.size > 1 ? 'callers too ("session": "shared")' : "runs of yours just now"}, so nobody was asked.`,
        );
      return CANCEL;
    }
    if (!call.client.elicit || !modesOf(call.client).includes(question.mode ?? "form")) {
      call.warn(
        `${this.#source} had a question for a person, and nobody could be asked here: ${question.message.slice(0, 200)}${question.mode === "url" ? ` ${question.url}` : ""}`,
      );
      return CANCEL;
    }
    const asking = call.client.elicit({
      mode: "form",
      ...question,
      message: `${this.#source} asks: ${question.message}`,
    });
    for (const each of calls) this.#waiting.add(each);
    await Promise.allSettled(calls.map((each) => each.waitForPerson(asking)));
    for (const each of calls) this.#waiting.delete(each);
    const { action, content } = await asking;
    if (action !== "accept") return action === "decline" ? { action } : CANCEL;
    if (question.mode === "url" || !isObject(content)) return { action };
    const defaults = Object.entries(question.requestedSchema.properties).flatMap(([name, field]) =>
      field.default === undefined ? [] : [[name, field.default]],
    );
    return { action, content: { ...Object.fromEntries(defaults), ...content } };
  }
}
