import type { VNode } from "preact";
import type { Plan } from "../../../core/outcome.ts";
import type { Reviewed } from "../../review.ts";
import { argumentText, type CallTable, inRows, tableOf } from "../../typed-arguments.ts";
import { visible } from "../format.ts";
import { Badge, Table } from "./basics.tsx";
import { plannedKind, ValueCell } from "./change-tables.tsx";
import { Text } from "./code.tsx";

export type Shown = Reviewed;

interface Props<Call> {
  calls: Call[];
  operations?: Plan["operations"];
  /** Where a call stands in the run. */
  about(call: Call): string;
  /** What chooses a call, where calls can be chosen. */
  tick?(call: Call): VNode;
}

/** Calls as a person must read them before they answer. Many to one operation are a table. */
export function Calls<Call extends Shown>({ calls, operations, about, tick }: Props<Call>): VNode {
  const blocks = inRows(calls).flatMap((group): { group: [Call, ...Call[]]; table?: CallTable }[] => {
    const table = tableOf(group);
    return table ? [{ group, table }] : group.map((call) => ({ group: [call] }));
  });
  return (
    <>
      {blocks.map(({ group, table }) => {
        const [first] = group;
        const { n, path, effect, args } = first;
        const summary = operations?.find((operation) => operation.path === path)?.summary;
        return (
          <div key={n} class={effect === "destructive" ? "asked destructive" : "asked"}>
            <p class="row">
              {!table && tick?.(first)}
              <code class="operation">{path}</code>
              {table && <strong>× {group.length}</strong>}
              {effect && <Badge word={effect} />}
            </p>
            {summary && <p>{visible(summary)}</p>}
            <p class="muted">
              {table ? `Calls ${n} to ${group.at(-1)?.n}` : `Call ${n}`}
              {about(first)}
            </p>
            {args === undefined ? (
              <p class="muted">No arguments are recorded.</p>
            ) : (
              table?.same !== "" && <Text text={table?.same ?? argumentText(args)} colour />
            )}
            {table && (
              <Table kind={plannedKind(table.columns.length)} columns={["Call", ...table.columns.map(visible)]}>
                {group.map((call, at) => (
                  <tr key={call.n}>
                    <td>
                      {tick?.(call)} {call.n}
                    </td>
                    {table.rows[at]?.map((cell, column) => (
                      <ValueCell key={column} label={table.columns[column]} text={cell} />
                    ))}
                  </tr>
                ))}
              </Table>
            )}
          </div>
        );
      })}
    </>
  );
}
