import type { VNode } from "preact";
import { useMemo, useState } from "preact/hooks";
import { isObject, type JsonObject } from "../../../core/json.ts";
import { clip } from "../../../core/text.ts";
import { type Image, replaceImages } from "../../../data/images.ts";
import { useAction } from "../action.ts";
import { useApi } from "../api.ts";
import { exportsOf, save } from "../files.ts";
import { Await, Choice, Problem, Scroll } from "./basics.tsx";
import { Text } from "./code.tsx";
import { Rows } from "./rows.tsx";
import { Tree } from "./tree.tsx";

const IMAGES = 20;
const LISTS = 20;

/** The lists of records that a value is, or holds in its first levels. The shallowest come first. */
function recordsIn(value: unknown, from = "", depth = 0): { from: string; rows: JsonObject[] }[] {
  if (Array.isArray(value)) return value.length > 0 && value.every(isObject) ? [{ from, rows: value }] : [];
  if (!isObject(value) || depth > 2) return [];
  return Object.entries(value)
    .sort(([, a], [, b]) => Number(Array.isArray(b)) - Number(Array.isArray(a)))
    .flatMap(([key, inner]) => recordsIn(inner, `${from}.${key}`, depth + 1))
    .slice(0, LISTS);
}

/** Formats that can hold a script, such as SVG, stay data. */
function withoutImages(whole: unknown): { value: unknown; images: Image[] } {
  const images: Image[] = [];
  const value = replaceImages(whole, JSON.stringify(whole) ?? "", (image) =>
    /^image\/(png|jpeg|gif|webp)$/.test(image.mimeType) && images.length < IMAGES
      ? `[image ${images.push(image)}]`
      : image,
  );
  return { value, images };
}

/** A value as a table, a tree or text. `name` is that of the files that it is exported to. */
export function Value({ value: whole, name }: { value: unknown; name: string }): VNode {
  const { value, images } = useMemo(() => withoutImages(whole), [whole]);
  const lists = useMemo(() => recordsIn(value), [value]);
  const [at, setAt] = useState(0);
  const records = lists[at];
  const [view, setView] = useState<"Table" | "Tree">(records && !records.from ? "Table" : "Tree");
  const empty = useMemo(
    () => (Array.isArray(value) ? value : Object.keys(isObject(value) ? value : {})).length === 0,
    [value],
  );
  const exporting = useAction();
  const files = useMemo(
    () =>
      exportsOf(
        whole,
        Array.isArray(whole) ? whole : recordsIn(whole).find(({ from }) => from === records?.from)?.rows,
      ),
    [whole, at],
  );
  return (
    <div class="value">
      <div class="toolbar">
        {records && <Choice label="View" options={["Table", "Tree"]} value={view} onChange={setView} />}
        {records?.from && (
          <select
            aria-label="List for the table, JSONL and CSV"
            onChange={(event) => setAt(event.currentTarget.selectedIndex)}
          >
            {lists.map(({ from }) => (
              <option key={from}>{clip(from, 40)}</option>
            ))}
          </select>
        )}
        <span class="row end">
          <span class="muted">Export</span>
          {files.map((file, index) => (
            <button key={index} type="button" onClick={() => exporting.start(() => save(name, file))}>
              {file.ending.toUpperCase()}
            </button>
          ))}
        </span>
      </div>
      <Problem error={exporting.error} />
      {images.map(({ data, mimeType }, at) => (
        <img key={at} class="returned" alt={`Number ${at + 1} in the value`} src={`data:${mimeType};base64,${data}`} />
      ))}
      {records && view === "Table" ? (
        <Rows key={at} rows={records.rows} />
      ) : typeof value === "object" && value && !empty ? (
        <Scroll kind="code">
          <Tree value={value} top />
        </Scroll>
      ) : (
        <Text text={typeof value === "string" && value ? value : JSON.stringify(value)} />
      )}
    </div>
  );
}

export function StoredValue({ id }: { id: string }): VNode {
  return (
    <Await from={useApi<unknown>(`v1/results/${id}`)}>{(value) => <Value key={id} value={value} name={id} />}</Await>
  );
}
