import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { RunEntry, Totals, Usage } from "../../../gateway/access.ts";
import { useApi, withQuery } from "../api.ts";
import { useScope } from "../caller.ts";
import { compact, count, counted, duration, moment } from "../format.ts";
import { unanswered } from "../parts/answers.tsx";
import { Await, Card, Choice, Empty, Heading, Problem, Table } from "../parts/basics.tsx";
import { RunTable } from "../parts/run-table.tsx";
import type { Paused } from "./approvals.tsx";

const HOURS = { "1 hour": 1, "24 hours": 24, "7 days": 168, "30 days": 720 };
const SPANS = ["1 hour", "24 hours", "7 days", "30 days"] as const;
const CHARS_PER_TOKEN = 4;
const RECENT = 6;

const saved = ({ fetched, returned }: Totals): number => Math.max(0, fetched - returned) / CHARS_PER_TOKEN;

interface Measure {
  title: string;
  tone: string;
  of(totals: Totals): number;
  show(value: number): string;
  note(totals: Totals): string;
}

const MEASURES: Measure[] = [
  {
    title: "Calls",
    tone: "info",
    of: ({ calls }) => calls,
    show: compact,
    note: ({ runs }) => `in ${counted(runs, "run")}`,
  },
  {
    title: "Failed runs",
    tone: "bad",
    of: ({ failed }) => failed,
    show: compact,
    note: ({ failed, runs }) => `of ${count(runs)} (${((100 * failed) / runs).toFixed(1)}%)`,
  },
  {
    title: "Run time, 95th percentile",
    tone: "warn",
    of: ({ p95 }) => p95,
    show: duration,
    note: ({ p50 }) => `median ${duration(p50)}`,
  },
  {
    title: "Context saved (estimate)",
    tone: "good",
    of: saved,
    show: (tokens) => `≈ ${compact(tokens)}`,
    note: () => "tokens",
  },
];

function Chart({
  measure: { title, tone, of, show, note },
  usage: { total, periods },
}: {
  measure: Measure;
  usage: Usage;
}): VNode {
  const peak = Math.max(...periods.map(of));
  return (
    <section class="card chart">
      <h2>{title}</h2>
      <p>
        <strong>{show(of(total))}</strong> <span class="muted">{note(total)}</span>
      </p>
      <p class="muted scale">{show(peak)}</p>
      <div
        class="columns"
        role="img"
        aria-label={`${title} over time, at most ${show(peak)}. The table by period has the figures.`}
      >
        {periods.map((period, index) => (
          <span key={index} title={`${moment(period.start)}: ${show(of(period))}`}>
            {of(period) > 0 && <span class={`bar ${tone}`} style={{ height: `${(100 * of(period)) / peak}%` }} />}
          </span>
        ))}
      </div>
      <p class="row muted scale">
        <span>{periods[0] && moment(periods[0].start)}</span>
        <span class="end">now</span>
      </p>
    </section>
  );
}

function Figures({ by, rows }: { by: string; rows: [VNode | string, Totals][] }): VNode {
  return (
    <Table kind="figures" columns={[by, "Runs", "Failed", "Calls", "Median", "95th", "Tokens saved"]}>
      {rows.map(([name, totals], index) => (
        <tr key={index}>
          {[
            name,
            count(totals.runs),
            count(totals.failed),
            count(totals.calls),
            duration(totals.p50),
            duration(totals.p95),
            `≈ ${compact(saved(totals))}`,
          ].map((figure, column) => (
            <td key={column}>{figure}</td>
          ))}
        </tr>
      ))}
    </Table>
  );
}

function Latest({ paused }: { paused: Paused }): VNode {
  const waiting = paused.data?.runs.filter((run) => unanswered(run).length) ?? [];
  const recent = useApi<{ runs: RunEntry[] }>(
    `v1/runs?limit=${RECENT + Math.min(waiting.length, 50)}`,
    () => 4000,
    true,
  );
  const answers = useScope("approve");
  const others =
    recent.data?.runs.filter(({ run }) => !waiting.some((each) => each.run === run)).slice(0, RECENT) ?? [];
  return (
    <div class="stack latest">
      <Problem error={paused.error ?? recent.error} />
      {waiting.length > 0 && (
        <Card
          title={answers ? "Waiting for you" : "Waiting for an approver"}
          aside={
            <a href="#/approvals">
              {answers ? "Answer" : "See"} {counted(waiting.length, "run")}
            </a>
          }
        >
          <RunTable runs={waiting.slice(0, RECENT)} page="approvals" />
        </Card>
      )}
      {others.length > 0 && (
        <Card title="Just ran" aside={<a href="#/runs">All runs</a>}>
          <RunTable runs={others} />
        </Card>
      )}
    </div>
  );
}

export function Overview({ paused }: { paused: Paused }): VNode {
  const [span, setSpan] = useState<keyof typeof HOURS>("24 hours");
  const everyone = useScope("admin");
  const loaded = useApi<Usage>(withQuery("v1/usage", { lastMs: HOURS[span] * 3_600_000, periods: 30 }), () => 20_000);
  return (
    <>
      <Heading
        title="Overview"
        about={`What waits, and what has gone through the gateway.${everyone ? "" : " The figures are of your own runs."}`}
      >
        <Choice label="Time span" options={SPANS} value={span} onChange={setSpan} />
      </Heading>
      <Latest paused={paused} />
      <Await from={loaded}>
        {(usage) =>
          usage.total.runs ? (
            <div class="stack">
              <div class="charts">
                {MEASURES.map((measure) => (
                  <Chart key={measure.title} measure={measure} usage={usage} />
                ))}
              </div>
              <p class="muted">
                Context saved is an estimate: the characters that calls fetched, less those that scripts returned, at{" "}
                {CHARS_PER_TOKEN} to a token. It leaves out tool definitions, searches and the scripts themselves.
              </p>
              <Card title="By caller">
                <Figures
                  by="Caller"
                  rows={usage.callers.map((totals) => [
                    <a key={totals.caller} href={withQuery("#/runs", { caller: totals.caller })}>
                      {totals.caller}
                    </a>,
                    totals,
                  ])}
                />
              </Card>
              <details class="card">
                <summary class="pad">
                  <strong>By period</strong>
                </summary>
                <Figures by="From" rows={usage.periods.map((totals) => [moment(totals.start), totals])} />
              </details>
            </div>
          ) : (
            <div class="card">
              <Empty
                title={`${everyone ? "No runs" : "You have started no runs"} in the last ${span.replace(/^1 /, "")}`}
              >
                Connect an agent, or try a script in the <a href="#/playground">playground</a>.
              </Empty>
            </div>
          )
        }
      </Await>
    </>
  );
}
