import type { ErrorInfo, SluiceError } from "../core/errors.ts";
import type { CallStatus, SetAside } from "../core/outcome.ts";
import type { Answerer, CallRecord, CallState } from "./records.ts";

/** The life of a call: each state, the status that callers see for it, and the states that can follow. */
const STATES: Record<CallState, { status: CallStatus; next: CallState[] }> = {
  requested: { status: "unknown", next: ["denied", "planned", "failed", "waiting", "sending"] },
  waiting: { status: "waiting", next: ["requested", "failed"] },
  // A relay, such as a skill, ends as the call inside it did, and so can still be denied or planned.
  sending: { status: "unknown", next: ["responded", "failed", "unknown", "denied", "planned", "requested"] },
  responded: { status: "unknown", next: ["done", "withheld", "failed"] },
  done: { status: "done", next: [] },
  withheld: { status: "done", next: [] },
  failed: { status: "failed", next: [] },
  denied: { status: "denied", next: [] },
  planned: { status: "planned", next: [] },
  unknown: { status: "unknown", next: [] },
};

type Facts = Pick<CallRecord, "error" | "expires" | "round" | "suspended" | "setAside" | "answer" | "write">;

/** The only place where a call's state changes, and with it the facts that belong to that state. */
function move(call: CallRecord, state: CallState, facts?: Facts): void {
  if (!STATES[call.state].next.includes(state))
    throw new Error(`Call ${call.n} cannot go from ${call.state} to ${state}.`);
  Object.assign(call, { state }, facts);
}

export const statusOf = ({ state }: CallRecord): CallStatus => STATES[state].status;

export const hasEnded = ({ state }: CallRecord): boolean => STATES[state].next.length === 0;

/** Whether a person has been asked about it, now or earlier. */
export const wasAsked = ({ expires }: CallRecord): boolean => expires !== undefined;

export const lacksAnswer = ({ state, answer, suspended }: CallRecord): boolean =>
  state === "waiting" && !answer && !suspended;

export const isOverdue = ({ state, expires = Number.POSITIVE_INFINITY }: CallRecord): boolean =>
  state === "waiting" && expires < Date.now();

/** It needs a person. Asking again does not give them more time. */
export function toWaiting(call: CallRecord, ttlMs: number, setAside?: SetAside): void {
  const stale = call.setAside === "changed since shown" ? call.setAside : undefined;
  move(call, "waiting", {
    expires: call.expires ?? Date.now() + ttlMs,
    setAside: stale ?? setAside,
    answer: undefined,
  });
}

/** What a person approved is no longer what would be sent, so a new round of asking begins. */
export function toWaitingAgain(call: CallRecord, ttlMs: number, setAside?: SetAside): void {
  move(call, "waiting", { expires: Date.now() + ttlMs, round: (call.round ?? 0) + 1, setAside, answer: undefined });
}

/** It may be sent, but not yet: the call before it is waiting, or its caller's token has expired. */
export function toSuspended(call: CallRecord): void {
  move(call, "waiting", { suspended: true, setAside: undefined });
}

/** A waiting call goes through the pipeline again. */
export function toRequested(call: CallRecord): void {
  move(call, "requested", { suspended: undefined });
}

/** The upstream has refused a write for its precondition and has changed nothing, so the write may be judged anew. */
export function toUnsent(call: CallRecord): void {
  move(call, "requested", { write: undefined });
}

export function noteAnswerer(call: CallRecord, answer: Answerer | undefined): void {
  Object.assign(call, { answer });
}

export function toPlanned(call: CallRecord): void {
  move(call, "planned");
}

export function toSending(call: CallRecord, write: boolean): void {
  move(call, "sending", { write: write || undefined, setAside: undefined });
}

export function toResponded(call: CallRecord): void {
  move(call, "responded");
}

export function toDone(call: CallRecord): void {
  move(call, "done");
}

/** Ends a call with an error. How far it had come decides what the record says of its effect. */
export function endWith(call: CallRecord, error: SluiceError): void {
  const info: ErrorInfo = { ...error.toJSON(), path: error.path ?? call.path, line: undefined };
  const noting = (note: string): Facts => ({ error: { ...info, message: `${info.message} ${note}` } });
  if (call.state === "sending" && error.answered) toResponded(call);
  if (call.write && call.state === "responded")
    move(call, "withheld", noting("The call itself took effect, and only its result is missing: do not repeat it."));
  else if (call.write && error.unanswered)
    move(call, "unknown", noting("It may or may not have taken effect: check before you repeat it."));
  else {
    const refused = call.state !== "responded" && (error.code === "denied" || error.code === "rejected");
    move(call, refused ? "denied" : "failed", { error: info });
  }
}

/** A row's `record`, which has the public status in place of the state. */
type Stored = Omit<CallRecord, "state" | "write" | "change"> & { status: CallStatus; sent?: boolean };

export function toStored(call: CallRecord): Stored {
  const { state: _state, change: _change, write, ...rest } = call;
  return { ...rest, status: statusOf(call), sent: write };
}

/** A call that was under way reads as `sending` if it is a write, and otherwise as `requested`, to be made again. */
export function fromStored({ status, sent, ...rest }: Stored): CallRecord {
  const state = (): CallState => {
    if (status === "done") return rest.error ? "withheld" : "done";
    if (status !== "unknown" || rest.error) return status;
    return sent ? "sending" : "requested";
  };
  return { ...rest, state: state(), write: sent };
}
