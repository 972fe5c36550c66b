// A source's health is what its last contacts showed, in any process on the store.
//
// Each process notes its own contacts in memory, and compares them with the stored state at most once a second, or at
// once when the state changes. No call waits for that, and a success writes only when it ends a fault.
import type { ErrorInfo, SluiceError } from "../core/errors.ts";
import { isDown, publicCause, refusesCredential, statusOf } from "../core/faults.ts";
import type { Entries } from "../core/source.ts";
import { clip } from "../core/text.ts";
import { DAY_MS } from "../core/time.ts";

const COMPARE_MS = 1000;
const KEEP_MS = 30 * DAY_MS;
const MAX_MESSAGE_CHARS = 2500;

/**
 * What a good contact proves. A source that `worked` has no fault. One that was `reached` may still refuse its
 * credentials. One that was `listed` from a description may still be down.
 */
export type Proof = "worked" | "reached" | "listed";

export type SourceFault = Pick<ErrorInfo, "code" | "message"> & { at: string };

interface Fault extends Pick<ErrorInfo, "code" | "message"> {
  /** The weakest proof that ends it. */
  until: Proof;
  /** The upstream's own words, when they are for one caller alone. */
  own?: { caller: string; message: string };
}

interface State {
  at: number;
  fault?: Fault;
}

function faultFrom(error: SluiceError, message: string, listing: boolean): Fault {
  const refused = refusesCredential(error);
  return {
    code: refused && !error.code.startsWith("auth_") ? "auth_required" : error.code,
    message: clip(message, MAX_MESSAGE_CHARS),
    until: listing ? "listed" : refused ? "worked" : "reached",
  };
}

export class Health {
  readonly #entries: Entries;
  readonly #key: () => string;
  /** The newest state that this process has met or read. */
  #state: State = { at: 0 };
  #proved: Record<Proof, number> = { worked: 0, reached: 0, listed: 0 };
  #uncompared = false;
  #timer: NodeJS.Timeout | undefined;
  #comparing: Promise<void> = Promise.resolve();
  #closed = false;

  /** `key` names the source's options, so that a fault does not outlive the address or the credential that had it. */
  constructor(entries: Entries, key: () => string) {
    this.#entries = entries;
    this.#key = () => `health:${key()}`;
  }

  prove(proof: Proof): void {
    this.#proved[proof] = Date.now();
    this.#note(this.#endedAt(this.#state) !== undefined);
  }

  /** For an error that every caller may read. */
  fail(error: SluiceError, { listing = false } = {}): void {
    this.#set(faultFrom(error, error.message, listing));
  }

  /** For an error that only `caller` may read. */
  listingFailed(error: SluiceError, caller: string): void {
    const own = { caller, message: clip(error.message, MAX_MESSAGE_CHARS) };
    this.#set({ ...faultFrom(error, publicCause(error), true), own });
  }

  /** The error's words are not kept, since they can quote the call and have not been masked. */
  callFailed(error: SluiceError): void {
    if (isDown(error) || refusesCredential(error)) this.#set(faultFrom(error, publicCause(error), false));
    else if ((statusOf(error) ?? 500) < 500) this.prove("reached");
  }

  /** What is wrong with the source, as `caller` may read it. */
  async fault(caller: string | undefined): Promise<SourceFault | undefined> {
    await this.#compare();
    const { at, fault } = this.#state;
    if (!fault) return undefined;
    const { code, message, own } = fault;
    return { code, message: own && own.caller === caller ? own.message : message, at: new Date(at).toISOString() };
  }

  async close(): Promise<void> {
    this.#closed = true;
    clearTimeout(this.#timer);
    await (this.#uncompared ? this.#compare() : this.#comparing);
  }

  #set(fault: Fault): void {
    if (this.#closed) return;
    const changed = fault.code !== this.#state.fault?.code || this.#endedAt(this.#state) !== undefined;
    this.#state = { at: Math.max(Date.now(), this.#state.at + 1), fault };
    this.#proved = { worked: 0, reached: 0, listed: 0 };
    this.#note(changed);
  }

  /** When a contact of this process ended the state's fault, if one has. */
  #endedAt({ at, fault }: State): number | undefined {
    if (!fault) return undefined;
    const { worked, reached, listed } = this.#proved;
    const last = Math.max(worked, fault.until === "worked" ? 0 : reached, fault.until === "listed" ? listed : 0);
    return last >= at ? last : undefined;
  }

  #note(changed: boolean): void {
    if (this.#closed) return;
    this.#uncompared = true;
    if (changed || !this.#timer) void this.#compare();
    this.#timer ??= setTimeout(() => {
      this.#timer = undefined;
      if (this.#uncompared) this.#note(false);
    }, COMPARE_MS).unref();
  }

  /** A store that fails leaves this process with what it knows itself. */
  #compare(): Promise<void> {
    this.#uncompared = false;
    const compare = async (): Promise<void> => {
      const stored = await this.#entries.get<State>(this.#key()).catch(() => undefined);
      if (stored && stored.at >= this.#state.at) this.#state = stored;
      const ended = this.#endedAt(this.#state);
      if (ended !== undefined) this.#state = { at: ended + 1 };
      if (this.#state !== stored && (this.#state.fault || stored?.fault))
        await this.#entries.set(this.#key(), this.#state, KEEP_MS).catch(() => {});
    };
    this.#comparing = this.#comparing.then(compare);
    return this.#comparing;
  }
}
