import type { VNode } from "preact";
import { useContext, useState } from "preact/hooks";
import type { CallEntry, RunDetail } from "../../../gateway/access.ts";
import { SignedIn, useScope } from "../caller.ts";
import { atLine, duration, visible } from "../format.ts";
import { timeline } from "../timeline.ts";
import { Badge, toneOf, useMore } from "./basics.tsx";
import { Json, Text } from "./code.tsx";
import { StoredValue } from "./value.tsx";

/** The `approve` scope shows another caller's run, but not its results. */
export function useReadsResults(run: RunDetail): boolean {
  const [{ name }, admin] = [useContext(SignedIn), useScope("admin")];
  return admin || name === run.caller;
}

export const wentWrong = ({ status, error }: CallEntry): boolean =>
  status !== "done" && status !== "planned" && error !== undefined;

function standingOf({ status, approved, underWay, queued }: CallEntry): string {
  if (approved === false) return "rejected";
  if (status === "waiting") return approved ? "approved" : queued ? "queued" : status;
  return underWay ? "running" : status;
}

function CallDetail({ run, call, results }: { run: RunDetail; call: CallEntry; results: boolean }): VNode {
  const facts = [
    !call.parent && atLine(run, call.line, "Line "),
    call.decision && `${call.decision}${call.rule ? ` by ${call.rule}` : ""}`,
    call.approver && `${call.approved ? "approved" : "rejected"} by ${call.approver}`,
    call.reason && `reason: ${visible(call.reason)}`,
    call.usage && `${call.usage.inputTokens} tokens in, ${call.usage.outputTokens} out`,
  ];
  return (
    <div class="call">
      <p class="row muted">
        {call.effect && <Badge word={call.effect} />}
        {facts.filter(Boolean).join(" · ")}
      </p>
      {call.args !== undefined && (
        <>
          <h3>Arguments</h3>
          <Json value={call.args} />
        </>
      )}
      {call.request !== undefined && (
        <>
          <h3>Request</h3>
          <Json value={call.request} />
        </>
      )}
      {call.error && (
        <>
          <h3>Error</h3>
          <Text text={`${call.error.code}: ${call.error.message}`} />
        </>
      )}
      {call.result && results && (
        <>
          <h3>Result</h3>
          <StoredValue id={call.result} />
        </>
      )}
    </div>
  );
}

/** Calls against time. Each opens to show its arguments and result. */
export function Waterfall({
  run,
  calls = run.calls,
  onPick,
}: {
  run: RunDetail;
  calls?: CallEntry[];
  onPick?(line?: number): void;
}): VNode {
  const { bars: all, span } = timeline(run.started, run.calls);
  const chosen = new Set(calls);
  const bars = all.filter(({ call }) => chosen.has(call));
  const [open, setOpen] = useState<number>();
  const [shown, more] = useMore(bars.length, 100, "calls");
  const results = useReadsResults(run);
  const share = (ms: number): string => `${(100 * ms) / span}%`;
  function toggle({ n, line }: CallEntry): void {
    setOpen(n === open ? undefined : n);
    onPick?.(n === open ? undefined : line);
  }
  return (
    <div class="waterfall">
      <div class="axis" aria-hidden="true">
        <span class="track">
          <span>0</span>
          <span>{duration(span / 2)}</span>
          <span>{duration(span)}</span>
        </span>
      </div>
      <ol>
        {bars.slice(0, shown).map(({ call, offset, ms, depth }) => (
          <li key={call.n}>
            <button type="button" aria-expanded={call.n === open} onClick={() => toggle(call)}>
              <span class="muted">{call.n}</span>
              <code style={{ paddingLeft: `${depth}rem` }} title={call.path}>
                {call.path}
              </code>
              <Badge word={standingOf(call)} />
              <span class="track">
                <span
                  class={`bar ${toneOf(standingOf(call))}`}
                  style={{ left: share(offset), width: share(ms ?? 0) }}
                />
              </span>
              <span class="muted ms">{ms === undefined || call.status === "waiting" ? "" : duration(ms)}</span>
            </button>
            {call.n === open && <CallDetail run={run} call={call} results={results} />}
          </li>
        ))}
      </ol>
      {more}
    </div>
  );
}
