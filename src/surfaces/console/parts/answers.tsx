import type { VNode } from "preact";
import type { CallEntry, RunDetail } from "../../../gateway/access.ts";
import { callNumbers, visible } from "../format.ts";

const isLate = ({ expires }: CallEntry): boolean => expires !== undefined && Date.parse(expires) < Date.now();

/** The calls that a person can still answer. */
export function unanswered({ plan, calls }: RunDetail): CallEntry[] {
  const waiting = calls.filter((call) => call.status === "waiting" && call.approved === undefined && !call.queued);
  return plan && !waiting.some(isLate) ? waiting : [];
}

/** Why there is nothing to answer. */
export function verdict({ status, calls, error, caller, inPart }: RunDetail): string {
  if (error?.code === "expired" || (status === "paused" && calls.some(isLate)))
    return "This approval has expired. The calls that were waiting were not sent.";
  if (error?.code === "cancelled") return "This run was cancelled, so there is nothing to answer.";
  const next =
    status === "paused"
      ? `The run goes on when its caller, ${caller}, resumes it.${inPart ? " Calls to other sources may still need an answer." : ""}`
      : `The run ${status === "failed" ? "has" : "is"} ${status}.`;
  return calls.some(({ approver }) => approver) ? next : `Nothing is waiting for an answer. ${next}`;
}

/** Who answered which calls, why, and with which standing grants. */
export function Answers({ calls }: { calls: CallEntry[] }): VNode {
  const groups = new Map<string, [CallEntry, ...CallEntry[]]>();
  for (const call of calls.filter(({ approver }) => approver)) {
    const key = JSON.stringify([call.approved, call.approver, call.reason, call.gave]);
    if (!groups.get(key)?.push(call)) groups.set(key, [call]);
  }
  return (
    <>
      {[...groups].map(([key, group]) => {
        const [{ approved, approver, reason, gave: made = [] }] = group;
        return (
          <p key={key} class={`notice ${approved ? "good" : "bad"}`}>
            Answered: {approved ? "approved" : "rejected"} by {approver} ({callNumbers(group.map(({ n }) => n))}).
            {reason && ` Reason: ${visible(reason)}`}
            {made.length > 0 && ` That gave the standing ${made.length > 1 ? "grants" : "grant"} ${made.join(", ")}.`}
          </p>
        );
      })}
    </>
  );
}
