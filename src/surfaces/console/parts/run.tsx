import type { VNode } from "preact";
import { useContext, useState } from "preact/hooks";
import type { RunDetail } from "../../../gateway/access.ts";
import { useCarefulAction } from "../action.ts";
import { api, type Loaded, useApi } from "../api.ts";
import { SignedIn } from "../caller.ts";
import { outcomeOf, resume } from "../drafts.ts";
import { atLine, compact, counted, duration, scriptOf, visible } from "../format.ts";
import { unanswered } from "./answers.tsx";
import { Question } from "./approval.tsx";
import { ActButton, Badge, Card, Empty, Problem, Time } from "./basics.tsx";
import { Json, Script, Text } from "./code.tsx";
import { Changed } from "./undo.tsx";
import { StoredValue, Value } from "./value.tsx";
import { useReadsResults, Waterfall, wentWrong } from "./waterfall.tsx";

/** In a run of more calls, those that failed are also listed by themselves. */
const FEW_CALLS = 15;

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
  if (!run.script)
    return <Empty title={run.inPart ? "This token is not shown the script" : "The script was not kept"} />;
  if (run.language === "call") return <Text text={run.script} colour />;
  const code = scriptOf(run);
  const asWritten = code === run.script;
  return (
    <>
      <Script code={code} marks={asWritten ? marks : []} tone={tone} numbered={asWritten} />
      {run.input !== undefined && (
        <div class="input">
          <h3>Input</h3>
          <Json value={run.input} />
        </div>
      )}
    </>
  );
}

function Facts({ run, failed }: { run: RunDetail; failed: number }): VNode {
  const facts = {
    Status: (
      <span class="row">
        <Badge word={run.status} tone={failed && run.status === "done" ? "warn" : undefined} />
        {failed > 0 && <Badge word={`${counted(failed, "call")} failed`} tone="bad" />}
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
  /** The page has the script already. */
  scriptless?: boolean;
}

/** What can be done with a run that has not ended. */
function Controls({ run, reload }: Props): VNode {
  const waiting = unanswered(run).length;
  const action = useCarefulAction(`${run.status} ${waiting}`);
  const own = useContext(SignedIn).name === run.caller;
  const act = (work: () => Promise<unknown>) => () => action.start(() => work().finally(reload));
  return (
    <>
      <Problem error={action.error} />
      <div class="notice" role="status">
        <span>{run.status === "running" ? "The run is under way." : "The run is paused."}</span>
        {own && run.status === "paused" && waiting === 0 && (
          <ActButton action={action} onClick={act(() => resume(run.run))}>
            Resume here
          </ActButton>
        )}
        {useReadsResults(run) && (
          <ActButton action={action} onClick={act(() => api(`v1/runs/${run.run}/cancel`, {}))}>
            Cancel run
          </ActButton>
        )}
      </div>
    </>
  );
}

/** Everything about one run. */
export function RunView({ run, reload, scriptless }: Props): VNode {
  const [picked, setPicked] = useState<number>();
  const oversees = useReadsResults(run);
  const waiting = unanswered(run);
  const outcome = outcomeOf(run.run);
  const told = outcome?.status === run.status && !isOpen(run) ? outcome : undefined;
  const { logs, warnings } = told ?? run;
  const error = run.status === "failed" ? (told?.error ?? run.error) : undefined;
  const failed = run.calls.filter(wentWrong);
  const marks = picked ? [picked] : error ? [error.line] : waiting.map(({ line }) => line);
  return (
    <div class="stack">
      <Facts run={run} failed={failed.length} />
      {run.writes && <p class="notice">{visible(run.writes.summary)}</p>}
      {run.calls.some(({ status, approver }) => status === "waiting" || approver) && (
        <Card title={waiting.length ? "Waiting for approval" : "Approval"}>
          <Question run={run} reload={reload} />
        </Card>
      )}
      {isOpen(run) && <Controls run={run} reload={reload} />}
      {error && (
        <Card
          title="Error"
          aside={
            <span class="badge bad">
              {error.code}
              {scriptless ? error.line && ` at line ${error.line}` : atLine(run, error.line, " at line ")}
            </span>
          }
        >
          <Text text={error.message} />
          {error.data !== undefined && error.code !== "not_undone" && <Json value={error.data} />}
          {error.code === "not_undone" && <Value value={error.data} name={run.run} />}
        </Card>
      )}
      {failed.length > 0 && run.calls.length > FEW_CALLS && (
        <Card title="Calls that failed">
          <Waterfall run={run} calls={failed} onPick={setPicked} />
        </Card>
      )}
      <Changed run={run} />
      {!scriptless && (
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
      {run.status === "done" && oversees && (
        <Card title="Result">
          {run.result ? (
            <StoredValue id={run.result} />
          ) : told?.value !== undefined ? (
            <Value value={told.value} name={run.run} />
          ) : (
            <Empty
              title={
                run.inPart
                  ? "This token is not shown the value"
                  : run.returned
                    ? "The value was not kept"
                    : "The script returned nothing"
              }
            />
          )}
        </Card>
      )}
      {warnings.length > 0 && (
        <Card title="Warnings">
          <Text text={warnings.join("\n")} />
        </Card>
      )}
      {logs.length > 0 && (
        <Card title="Logs">
          <Text text={logs.join("\n")} />
        </Card>
      )}
    </div>
  );
}
