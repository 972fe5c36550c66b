import type { VNode } from "preact";
import { useContext, useState } from "preact/hooks";
import { fromInfo } from "../../../core/errors.ts";
import type { UndoReport } from "../../../core/gateway.ts";
import type { Outcome } from "../../../core/outcome.ts";
import type { RunDetail } from "../../../gateway/access.ts";
import { useAction, useCarefulAction } from "../action.ts";
import { api } from "../api.ts";
import { SignedIn, useScope } from "../caller.ts";
import { drive } from "../drafts.ts";
import { visible } from "../format.ts";
import { ActButton, Card, Problem } from "./basics.tsx";
import { ChangeTables } from "./change-tables.tsx";
import { Tally } from "./plan.tsx";

/** What a dry run of the undo has found, and the button that starts the real one. */
function Preview({ run, trial, onClose }: { run: string; trial: Outcome; onClose(): void }): VNode {
  const action = useCarefulAction(trial.run);
  const { summary, left }: UndoReport = Object(trial.value);
  const calls = trial.calls.filter(({ status, change }) => status === "planned" && change);
  async function undo(): Promise<void> {
    location.assign(`#/runs/${(await drive(`v1/runs/${run}/undo`, { waitMs: 1000 })).run}`);
  }
  return (
    <div class="question">
      <p class="summary" role="status">
        {summary}
      </p>
      <p class="muted">
        An undo writes the earlier values again. It does not recall what others have seen or been sent.
      </p>
      {left.map(({ n, title, reason = "" }, at) => (
        <p key={at} class="notice warn">
          Call {n}, {visible(title)}: {visible(reason)}
        </p>
      ))}
      <ChangeTables calls={calls} />
      <Problem error={action.error} />
      <div class="decide row">
        {calls.length > 0 && (
          <ActButton kind="primary" action={action} onClick={() => action.start(undo)}>
            Undo now
          </ActButton>
        )}
        <button type="button" onClick={onClose}>
          Back
        </button>
      </div>
    </div>
  );
}

/** What a run's writes have changed, and the way to put that back. */
export function Changed({ run }: { run: RunDetail }): VNode | null {
  const [trial, setTrial] = useState<Outcome>();
  const action = useAction();
  const [{ name }, admin] = [useContext(SignedIn), useScope("admin")];
  const calls = run.calls.filter(({ status, change }) => status === "done" && change);
  if (calls.length === 0) return null;
  const ended = run.status === "done" || run.status === "failed";
  const offered = ended && (admin || name === run.caller) && calls.some(({ change }) => change?.undo !== "none");
  async function preview(): Promise<void> {
    let outcome = await api<Outcome>(`v1/runs/${run.run}/undo`, { dryRun: true });
    while (outcome.status === "running") outcome = await api<Outcome>(`v1/runs/${outcome.run}/resume`, {});
    if (outcome.error) throw fromInfo(outcome.error);
    setTrial(outcome);
  }
  const button = offered && !trial && (
    <ActButton action={action} onClick={() => action.start(preview)}>
      Undo…
    </ActButton>
  );
  return (
    <Card title={trial ? "What an undo would do" : "What it changed"} aside={button}>
      <Problem error={action.error} />
      {trial ? (
        <Preview run={run.run} trial={trial} onClose={() => setTrial(undefined)} />
      ) : (
        <div class="question">
          <Tally calls={calls} />
          <ChangeTables calls={calls} />
        </div>
      )}
    </Card>
  );
}
