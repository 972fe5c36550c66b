import { Fragment, type VNode } from "preact";
import type { Plan } from "../../../core/outcome.ts";
import { type Fact, type Reviewed, tablesOf } from "../../review.ts";
import { visible } from "../format.ts";
import { Badge, Table } from "./basics.tsx";
import { Text } from "./code.tsx";

const LINE_KINDS: Record<string, string> = { "-": "removed", "+": "added" };

function FactView({ fact: { name, text, lines, diff } }: { fact: Fact }): VNode {
  return (
    <div class="fact">
      <span class="muted">{visible(name)}</span> {!lines && <code>{visible(text)}</code>}
      {lines && !diff && <Text text={lines.join("\n")} />}
      {lines && diff && (
        <pre class="diff">
          {lines.map((line, at) => (
            <div key={at} class={LINE_KINDS[line.charAt(0)]}>
              {visible(line)}
            </div>
          ))}
        </pre>
      )}
    </div>
  );
}

/** Short values, such as ids, are never broken. Where the columns cannot fit, each cell is a line with its `label`. */
export function ValueCell({ label, text }: { label?: string; text: string }): VNode {
  return (
    <td data-label={visible(label ?? "")}>
      {text && (
        <code style={{ minWidth: `${Math.min(text.length, 12)}ch` }} class={text.length > 24 ? undefined : "whole"}>
          {visible(text)}
        </code>
      )}
    </td>
  );
}

export const plannedKind = (columns: number): string => (columns > 2 ? "planned" : "planned few");

interface Props<Call> {
  calls: Call[];
  operations?: Plan["operations"];
  /** What stands in a row beside the call's number. */
  mark?(call: Call): VNode | undefined;
}

/** A table for each operation, with each record's name and its values before and after. */
export function ChangeTables<Call extends Reviewed>({ calls, operations, mark }: Props<Call>): VNode {
  return (
    <>
      {tablesOf(calls).map(({ path, effect, kind, common, columns, rows, notes }) => {
        const summary = operations?.find((operation) => operation.path === path)?.summary;
        const headings = ["Call", ...(kind ? [kind] : []), ...columns].map(visible);
        return (
          <div key={`${path} ${effect}`} class={effect === "destructive" ? "asked destructive" : "asked"}>
            <p class="row">
              <code class="operation">{path}</code>
              <strong>× {rows.length}</strong>
              {effect && <Badge word={effect} />}
            </p>
            {summary && <p>{visible(summary)}</p>}
            {common.length > 0 && <h3>Each with</h3>}
            {common.map((fact, at) => (
              <FactView key={at} fact={fact} />
            ))}
            <Table kind={plannedKind(headings.length - 1)} columns={headings}>
              {rows.map(({ call, title, cells, below }) => (
                <Fragment key={call.n}>
                  <tr>
                    <td>
                      {call.n} {mark?.(call)}
                    </td>
                    {kind && <td class="title">{visible(title)}</td>}
                    {cells.map((cell, column) => (
                      <ValueCell key={column} label={columns[column]} text={cell} />
                    ))}
                  </tr>
                  {below.length > 0 && (
                    <tr class="below">
                      <td colSpan={headings.length}>
                        {below.map((fact, at) => (
                          <FactView key={at} fact={fact} />
                        ))}
                      </td>
                    </tr>
                  )}
                </Fragment>
              ))}
            </Table>
            {notes.map((note) => (
              <p key={note} class="muted">
                {visible(note)}
              </p>
            ))}
          </div>
        );
      })}
    </>
  );
}
