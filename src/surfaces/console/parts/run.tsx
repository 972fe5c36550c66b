import type { VNode } from "preact";
import { useContext, useState } from "preact/hooks";
import type { Outcome } from "../../../core/outcome.ts";
import type { RunDetail } from "../../../gateway/access.ts";
import { laidOut } from "../../layout.ts";
import { summaryOf } from "../../review.ts";
import { api, type Loaded, useAction, useApi } from "../api.ts";
import { SignedIn } from "../caller.ts";
import { compact, duration, visible } from "../format.ts";
import { Question, unanswered, verdict } from "./approval.tsx";
import { Badge, Card, Empty, Problem, Time } from "./basics.tsx";
import { ChangeTables } from "./change-tables.tsx";
import { Json, Script, Text } from "./code.tsx";
import { StoredValue, Value } from "./value.tsx";
import { useReadsResults, Waterfall } from "./waterfall.tsx";

const isOpen = ({ status }: RunDetail): boolean => status === "running" || status === "paused";

/** A run, followed until it ends. */
export function useRun(id: string | undefined): Loaded<RunDetail> {
  return useApi<RunDetail>(id && `v1/runs/${id}?value=false`, (run) => isOpen(run) && 1000);
}

export function RunScript({
  run,
  marks,
  tone,
}: {
  run: RunDetail;
  marks: (number | undefined)[];
  tone?: string;
}): VNode {
  if (!run.script) return <Empty title="The script was not kept" />;
  const code = run.language === "python" ? run.script : laidOut(run.script);
  return run.language === "call" ? (
    <Text text={run.script} colour />
  ) : (
    <Script code={code} marks={code === run.script ? marks : []} tone={tone} />
  );
}

function Facts({ run }: { run: RunDetail }): VNode {
  const facts = {
    Status: (
      <span class="row">
        <Badge word={run.status} />
        {run.dryRun && <Badge word="dry run" />}
      </span>
    ),
    Caller: run.caller,
    ...(run.client && { Client: run.client }),
    Started: <Time at={run.started} />,
    Took: duration(run.ms),
    Fetched: `${compact(run.fetched)} chars`,
    Returned: `${compact(run.returned)} chars`,
  };
  return (
    <dl class="card facts">
      {Object.entries(facts).map(([name, fact]) => (
        <div key={name}>
          <dt>{name}</dt>
          <dd>{fact}</dd>
        </div>
      ))}
    </dl>
  );
}

interface Props {
  run: RunDetail;
  reload(): void;
  /** Given when this page started the run. It then resumes it after an answer, and shows the script itself. */
  started?: Outcome;
}

/** Everything about one run. */
export function RunView({ run, reload, started }: Props): VNode {
  const [picked, setPicked] = useState<number>();
  const action = useAction();
  const own = useContext(SignedIn).name === run.caller;
  const oversees = useReadsResults(run);
  const waiting = unanswered(run);
  const changed = run.calls.filter(({ status, change }) => status === "done" && change);
  const error = run.status === "failed" ? run.error : undefined;
  const post = (verb: string, body = {}): Promise<void> =>
    action.start(() => api(`v1/runs/${run.run}/${verb}`, body).finally(reload));
  const resume = (): Promise<void> => post("resume", { waitMs: 500 });
  const marks = picked ? [picked] : error ? [error.line] : waiting.map(({ line }) => line);
  return (
    <div class="stack">
      <Facts run={run} />
      {run.writes && <p class="notice">{visible(run.writes.summary)}</p>}
      <Problem error={action.error} />
      {waiting.length > 0 && (
        <Card title="Waiting for approval">
          <Question run={run} onAnswer={started ? resume : reload} />
        </Card>
      )}
      {isOpen(run) && (
        <div class="notice" role="status">
          <span>
            {run.status === "running" ? "The run is under way." : waiting.length ? "The run is paused." : verdict(run)}
          </span>
          {own && run.status === "paused" && waiting.length === 0 && (
            <button type="button" onClick={resume}>
              Resume here
            </button>
          )}
          {oversees && (
            <button type="button" onClick={() => post("cancel")}>
              Cancel run
            </button>
          )}
        </div>
      )}
      {error && (
        <Card
          title="Error"
          aside={
            <span class="badge bad">
              {error.code}
              {error.line && ` at line ${error.line}`}
            </span>
          }
        >
          <Text text={error.message} />
          {error.data !== undefined && <Json value={error.data} />}
        </Card>
      )}
      {!started && (
        <Card title={run.language === "call" ? "Call" : "Script"}>
          <RunScript run={run} marks={marks} tone={picked ? "info" : error ? "bad" : "warn"} />
        </Card>
      )}
      {run.calls.length > 0 && (
        <Card
          title="Calls"
          aside={
            run.calls.some(({ answered }) => answered) && <span class="muted">Waits for a person are left out</span>
          }
        >
          <Waterfall run={run} onPick={setPicked} />
        </Card>
      )}
      {changed.length > 0 && (
        <Card title="What it changed">
          <div class="question">
            <p class="summary">{visible(summaryOf(changed))}</p>
            <ChangeTables calls={changed} />
            {changed.some(({ change }) => change?.undo !== "none") && (
              <p class="muted">
                <code>sluice undo {run.run}</code> puts back what it can.
              </p>
            )}
          </div>
        </Card>
      )}
      {run.status === "done" && oversees && (
        <Card title="Result">
          {run.result ? (
            <StoredValue id={run.result} />
          ) : started?.value !== undefined ? (
            <Value value={started.value} />
          ) : (
            <Empty title={run.returned ? "The value was not kept" : "The script returned nothing"} />
          )}
        </Card>
      )}
      {run.warnings.length > 0 && (
        <Card title="Warnings">
          <Text text={run.warnings.join("\n")} />
        </Card>
      )}
      {run.logs.length > 0 && (
        <Card title="Logs">
          <Text text={run.logs.join("\n")} />
        </Card>
      )}
    </div>
  );
}
