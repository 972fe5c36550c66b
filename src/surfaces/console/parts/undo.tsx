import type { VNode } from "preact";
import { useContext, useState } from "preact/hooks";
import { fromInfo } from "../../../core/errors.ts";
import type { UndoReport } from "../../../core/gateway.ts";
import type { Outcome } from "../../../core/outcome.ts";
import { plural } from "../../../core/text.ts";
import type { RunDetail } from "../../../gateway/access.ts";
import { useAction, useCarefulAction } from "../action.ts";
import { api } from "../api.ts";
import { SignedIn, useScope } from "../caller.ts";
import { drive } from "../drafts.ts";
import { visible } from "../format.ts";
import { ActButton, Card, Problem } from "./basics.tsx";
import { ChangeTables } from "./change-tables.tsx";
import { Tally } from "./plan.tsx";

const plannedIn = ({ calls }: Outcome): Outcome["calls"] =>
  calls.filter(({ status, change }) => status === "planned" && change);
const sendsOf = (trial: Outcome): string => JSON.stringify(plannedIn(trial).map(({ path, args }) => [path, args]));

async function tryUndo(run: string): Promise<Outcome> {
  let outcome = await api<Outcome>(`v1/runs/${run}/undo`, { dryRun: true });
  while (outcome.status === "running") outcome = await api<Outcome>(`v1/runs/${outcome.run}/resume`, {});
  if (outcome.error) throw fromInfo(outcome.error);
  return outcome;
}

/** What a dry run of the undo has found, and the button that starts the real one. */
function Preview({ run, trial, show }: { run: string; trial: Outcome; show(trial?: Outcome): void }): VNode {
  const action = useCarefulAction(trial.run);
  const { summary, left }: UndoReport = Object(trial.value);
  const calls = plannedIn(trial);
  async function undo(): Promise<void> {
    const now = await tryUndo(run);
    if (sendsOf(now) !== sendsOf(trial)) {
      show(now);
      throw new Error("The records have changed, so nothing was sent. This is what an undo would do now.");
    }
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
          The run's call {n}, {visible(title)}: {visible(reason)}
        </p>
      ))}
      <Problem error={action.error} />
      {calls.length > 0 && <h3>The undo's own calls</h3>}
      <ChangeTables calls={calls} />
      <div class="decide row">
        {calls.length > 0 && (
          <ActButton kind="primary" action={action} onClick={() => action.start(undo)}>
            Undo now
          </ActButton>
        )}
        <button type="button" onClick={() => show()}>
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
  const hidden = (run.writes?.done.length ?? 0) - calls.length;
  const ended = run.status === "done" || run.status === "failed";
  const offered = ended && (admin || name === run.caller) && calls.some(({ change }) => change?.undo !== "none");
  const button = offered && !trial && (
    <ActButton action={action} onClick={() => action.start(() => tryUndo(run.run).then(setTrial))}>
      Undo…
    </ActButton>
  );
  return (
    <Card title={trial ? "What an undo would do" : "What it changed"} aside={button}>
      <Problem error={action.error} />
      {trial ? (
        <Preview run={run.run} trial={trial} show={setTrial} />
      ) : (
        <div class="question">
          {run.undo && (
            <p class="notice">
              An undo of this run was started. <a href={`#/runs/${run.undo}`}>See what it put back</a>
            </p>
          )}
          <Tally calls={calls} />
          {hidden > 0 && (
            <p class="notice warn">That leaves out {plural(hidden, "write")} whose change this token is not shown.</p>
          )}
          <ChangeTables calls={calls} />
        </div>
      )}
    </Card>
  );
}
