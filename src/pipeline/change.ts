// Reads what a write will replace, before it is shown and again just before it is sent.
//
//   judge ─► look up ─► ask? ─► look again ─► record ─► send ─► keep the copy
//
// A write that nobody is asked about has only the second look. When a person was shown a change, hashes of the values in
// it are the call's `watch`, and the second look must agree with those or with what the run's own writes have left.
import { type Changes, withRedactedLost } from "../changes/changes.ts";
import { changeOf, isStale, watchOf } from "../changes/compare.ts";
import type { Changing, Edits, Response } from "../core/changing.ts";
import { messageOf, SluiceError } from "../core/errors.ts";
import { sha256 } from "../core/hash.ts";
import { canonical, stringifyForm } from "../core/json.ts";
import type { Secrets } from "../core/secrets.ts";
import { clip } from "../core/text.ts";
import type { Guard } from "../policy/guard.ts";
import { routeOf } from "../policy/stamp.ts";
import { toSuspended, toUnsent, toWaitingAgain } from "../store/call-state.ts";
import type { Copy, Kept } from "../store/copies.ts";
import { type Call, type Handler, Held, type Reply, type Step, writes } from "./call.ts";

/** Of a write's arguments, of its result, and of what it replaces. Comparing them happens on the main thread. */
export const MAX_CHANGE_CHARS = 2_000_000;
/** How often a write is sent with a version that the upstream then refuses. */
const MAX_VERSIONS = 3;

export interface ChangeStepParts {
  changes: Changes;
  guard: Guard;
  secrets: Secrets;
}

interface Look {
  changing: Changing;
  responses: Response[];
  edits: Edits;
}

export const hasChange = (call: Call): boolean => writes(call) && call.operation.entry.common.type !== "built-in";

/** A text says why nothing is known. */
function changingOf({ changes, secrets }: ChangeStepParts, call: Call): Changing | string {
  if ((call.record.args?.length ?? 0) > MAX_CHANGE_CHARS) return "Its arguments are too large to be compared.";
  return changes.changing(call.operation, JSON.parse(secrets.redact(stringifyForm(call.args))), call.caller);
}

async function look(call: Call, changing: Changing | string): Promise<Look | string> {
  if (typeof changing === "string") return changing;
  try {
    const responses: Response[] = [];
    for (const { native, args } of changing.reads)
      responses.push(await call.lookUp(`${call.operation.entry.global}.${native}`, args));
    return { changing, responses, edits: withRedactedLost(changing.edits(responses)) };
  } catch (error) {
    return `The look-up failed: ${clip(messageOf(error).split("\n")[0] ?? "", 300).replace(" Nothing was sent.", "")}`;
  }
}

function noteUnknown(call: Call, why: string): void {
  const reason = call.clean?.(why) ?? why;
  Object.assign(call.record, { copied: undefined, noChange: reason });
  call.record.change = { title: call.record.path, fields: [], undo: "none", reason };
}

/** Keeps the change with the call. Once the write is `done`, the copy also has what an undo needs. */
async function note(
  { changes, secrets }: ChangeStepParts,
  call: Call,
  found: Look | string,
  done = false,
): Promise<void> {
  if (typeof found === "string") return noteUnknown(call, found);
  const { operation, record, caller } = call;
  const { changing, edits } = found;
  try {
    let rating = changes.rate(operation, changing, edits, caller);
    const { remains, deferred } = edits;
    const plain = { args: call.args, edits: edits.edits.map(({ shown: _shown, ...edit }) => edit), remains, deferred };
    const real: Kept = JSON.parse(secrets.redact(stringifyForm(plain)));
    const kept = rating.undo === "none" ? undefined : await changes.sendable(real, operation, call);
    if (!kept && rating.undo !== "none")
      rating = { undo: "none", reason: "A value in it is masked in a way that cannot be turned back." };
    const copy: Copy = { change: await changes.concealed(changeOf(edits, rating), operation, call, call.revealed) };
    if (done && kept) {
      const order = call.siblings.filter(({ state }) => state === "done" || state === "withheld").length;
      const masked = canonical(kept) !== canonical(real);
      Object.assign(copy, {
        kept,
        real: masked ? sha256(canonical(real)) : undefined,
        route: routeOf(operation),
        order,
      });
    }
    Object.assign(record, { change: copy.change, copied: true, noChange: undefined });
    call.keep(copy);
  } catch (error) {
    noteUnknown(call, `What it changes cannot be worked out: ${clip(messageOf(error), 300)}`);
  }
}

function noteWatch(call: Call, found: Look | string): void {
  const seen = typeof found !== "string" && found.changing.reads.length > 0 && call.record.copied;
  call.record.watch = seen ? watchOf(call.run, found.edits.edits, "before") : undefined;
}

/** For a write that is to be shown: one that waits, a later one, or one that a dry run plans. */
export async function showChange(parts: ChangeStepParts, call: Call): Promise<void> {
  if (!hasChange(call)) return;
  const found = await look(call, changingOf(parts, call));
  await note(parts, call, found);
  noteWatch(call, found);
}

/** What the write has done, by its own response. */
function afterwards({ secrets }: ChangeStepParts, { received }: Call, found: Look): Look | string {
  if (!received || "error" in received) return "The upstream's response to it could not be read.";
  try {
    const json = received.value === undefined ? "" : stringifyForm(received.value);
    const value: unknown = json && json.length <= MAX_CHANGE_CHARS ? JSON.parse(secrets.redact(json)) : undefined;
    return {
      ...found,
      edits: withRedactedLost(found.changing.edits(found.responses, { value, about: received.about })),
    };
  } catch (error) {
    return `What it has changed cannot be worked out: ${clip(messageOf(error), 300)}`;
  }
}

/** Holds a call that is sent in turn until the calls before it have ended. */
export const awaitTurn: Step = (call, next) => {
  if (!call.inTurn) return next(call);
  return call.afterEarlierCalls().then((ended) => {
    if (ended) return next(call);
    toSuspended(call.record);
    throw new Held("waiting");
  });
};

/** `checkToken` runs when a second look has failed, since an expired token is no reason to ask a person again. */
export function keepChange(parts: ChangeStepParts, checkToken: Step): Step {
  async function requireCurrent(call: Call, found: Look | string): Promise<void> {
    const { record, run, siblings } = call;
    const { watch } = record;
    if (!watch) return;
    const own = siblings.flatMap(({ left }) => left ?? []);
    if (typeof found === "string") await checkToken(call, async () => ({ json: "", raw: false }));
    else if (!isStale(run, watch, watchOf(run, found.edits.edits, "before"), own)) return;
    await note(parts, call, found);
    noteWatch(call, found);
    const why =
      typeof found === "string"
        ? "what it would replace cannot be read again"
        : "its record has changed since it was shown";
    call.warn(`${record.path} (call ${record.n}) needs approval again: ${why}.`);
    toWaitingAgain(record, parts.guard.policy.approvalTtlMs, "changed since shown");
    throw new Held("waiting");
  }

  async function lookAndSend(
    call: Call,
    next: Handler,
    changing: Changing | string,
    tried: (string | undefined)[],
  ): Promise<Reply> {
    const { record, inTurn } = call;
    const found = await look(call, changing);
    if (call.signal.aborted) throw call.signal.reason;
    await (inTurn ? inTurn(record.n) : requireCurrent(call, found));
    await note(parts, call, found);
    const version = typeof found !== "string" && (record.watch || inTurn) ? found.edits.version : undefined;
    // An upstream that refuses the version that it has just given does not take such a condition.
    call.version = tried.includes(version) ? undefined : version;
    call.outdated = false;
    try {
      return await next(call);
    } catch (error) {
      if (error instanceof SluiceError && error.answered && record.state === "sending")
        noteUnknown(call, "The upstream's response to it could not be read.");
      if (!call.outdated || record.state !== "sending" || tried.length + 1 >= MAX_VERSIONS) throw error;
    } finally {
      if (record.state === "responded" && typeof found !== "string") await noteDone(call, found);
    }
    toUnsent(record);
    return lookAndSend(call, next, changing, [...tried, version]);
  }

  async function noteDone(call: Call, found: Look): Promise<void> {
    const done = afterwards(parts, call, found);
    await note(parts, call, done, true);
    if (typeof done !== "string" && call.ledger.answers.some(({ calls }) => calls.length))
      call.record.left = watchOf(call.run, done.edits.edits, "after", done.changing.key);
  }

  return (call, next) => {
    if (!hasChange(call)) return next(call);
    const { source, entry } = call.operation;
    const changing = changingOf(parts, call);
    const send = (): Promise<Reply> => lookAndSend(call, next, changing, []);
    if (typeof changing === "string") return send();
    const alone = (): Promise<Reply> => call.exclusively(`${source} ${changing.key}`, send);
    // Under a source's own pace, the writes would otherwise all be looked at first, and be sent much later.
    return entry.common.rateLimit && call.record.watch ? call.exclusively(source, alone) : alone();
  };
}
