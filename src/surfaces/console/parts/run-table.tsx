import type { VNode } from "preact";
import { clip } from "../../../core/text.ts";
import type { RunEntry } from "../../../gateway/access.ts";
import { count, counted, duration, visible } from "../format.ts";
import { Badge, Table, Time } from "./basics.tsx";

/** The operations that a run called, or else how its script starts. */
function nameOf({ operations = {}, callCount, script, run }: RunEntry): string {
  const called = Object.entries(operations);
  const named = called.map(([path, calls]) => (calls > 1 ? `${path} ×${calls}` : path));
  const more = callCount > called.reduce((sum, [, calls]) => sum + calls, 0) ? ["…"] : [];
  return visible(clip(named.length ? [...named, ...more].join(", ") : script, 200).trim()) || run;
}

const caught = ({ status, failedCalls = 0 }: RunEntry): boolean => status === "done" && failedCalls > 0;

/** With `page`, the runs lead to another page than their own. */
export function RunTable({ runs, page = "runs" }: { runs: RunEntry[]; page?: string }): VNode {
  return (
    <Table kind="runs" columns={["Status", "Run", "Caller", "Calls", "Took", "Started"]}>
      {runs.map((run) => (
        <tr key={run.run}>
          <td>
            <Badge
              word={run.dryRun && run.status === "done" ? "dry run" : run.status}
              tone={caught(run) ? "warn" : undefined}
            />
          </td>
          <td>
            <a href={`#/${page}/${run.run}`}>
              <code>{nameOf(run)}</code>
            </a>
            {run.status === "failed" && <div class="muted">{clip(run.error?.message ?? "", 200)}</div>}
            {caught(run) && <div class="muted">{counted(run.failedCalls ?? 0, "call")} failed</div>}
          </td>
          <td>
            {clip(run.caller, 30)}
            {run.client && <div class="muted">{clip(run.client, 30)}</div>}
          </td>
          <td>{count(run.callCount)}</td>
          <td>{duration(run.ms)}</td>
          <td class="muted">
            <Time at={run.started} />
          </td>
        </tr>
      ))}
    </Table>
  );
}
