import type { VNode } from "preact";
import { useMemo, useState } from "preact/hooks";
import type { JsonObject } from "../../../core/json.ts";
import { clip, plural } from "../../../core/text.ts";
import { Empty, Pager, Table } from "./basics.tsx";
import { Branch, Leaf } from "./tree.tsx";

const ROWS = 25;
const COLUMNS = 30;
const CELL_CHARS = 200;
const COLLATOR = new Intl.Collator(undefined, { numeric: true });

interface Order {
  by: string;
  down: boolean;
}

const textOf = (value: unknown): string => (typeof value === "string" ? value : (JSON.stringify(value) ?? ""));

/** Rows that lack the field come last, in either direction. */
function sorted(rows: JsonObject[], { by, down }: Order): JsonObject[] {
  const has = (row: JsonObject): boolean => Object.hasOwn(row, by) && row[by] !== null;
  const compare = ({ [by]: a }: JsonObject, { [by]: b }: JsonObject): number =>
    typeof a === "number" && typeof b === "number" ? a - b : COLLATOR.compare(textOf(a), textOf(b));
  return [
    ...rows.filter(has).sort((a, b) => (down ? compare(b, a) : compare(a, b))),
    ...rows.filter((row) => !has(row)),
  ];
}

function holds(value: unknown, words: string): boolean {
  if (typeof value !== "object" || value === null) return String(value).toLowerCase().includes(words);
  return Object.values(value).some((inner) => holds(inner, words));
}

function Cell({ value }: { value: unknown }): VNode {
  if (typeof value === "object" && value) return <Branch name="" value={value} open={false} />;
  const text = String(value);
  if (text.length <= CELL_CHARS) return <>{text}</>;
  return (
    <details>
      <summary>{clip(text, 60)}</summary>
      <Leaf value={value} />
    </details>
  );
}

/** Records as a table that can be searched, sorted and paged. */
export function Rows({ rows: all }: { rows: JsonObject[] }): VNode {
  const [offset, setOffset] = useState(0);
  const [words, setWords] = useState("");
  const [order, setOrder] = useState<Order>();
  const ordered = useMemo(() => (order ? sorted(all, order) : all), [all, order]);
  const rows = useMemo(
    () => (words ? ordered.filter((row) => holds(row, words.toLowerCase())) : ordered),
    [ordered, words],
  );
  const page = rows.slice(offset, offset + ROWS);
  const fields = [...new Set(page.flatMap(Object.keys))];
  const columns = fields.slice(0, COLUMNS);
  const heading = (by: string): VNode => (
    <button
      type="button"
      class="sort"
      onClick={() => {
        setOrder({ by, down: order?.by === by && !order.down });
        setOffset(0);
      }}
    >
      {clip(by, 80)}
      {order?.by === by && (order.down ? " ↓" : " ↑")}
    </button>
  );
  return (
    <>
      {all.length > ROWS && (
        <div class="toolbar">
          <input
            type="search"
            aria-label="Search the rows"
            placeholder="Search the rows"
            onInput={(event) => {
              setWords(event.currentTarget.value);
              setOffset(0);
            }}
          />
        </div>
      )}
      {rows.length === 0 ? (
        <Empty title="No row has that text" />
      ) : (
        <>
          <Table columns={columns.map(heading)} kind="data">
            {page.map((row, index) => (
              <tr key={offset + index}>
                {columns.map((name) => (
                  <td key={name}>{Object.hasOwn(row, name) && <Cell value={row[name]} />}</td>
                ))}
              </tr>
            ))}
          </Table>
          {fields.length > COLUMNS && (
            <p class="pad muted">The tree has {plural(fields.length - COLUMNS, "more field")}.</p>
          )}
          <Pager offset={offset} size={ROWS} total={rows.length} onChange={setOffset} />
        </>
      )}
    </>
  );
}
