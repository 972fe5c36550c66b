import { isBytes, isObject, stringify } from "../core/json.ts";
import { clip } from "../core/text.ts";

interface Cut {
  /** Of the outermost list, and of lists inside it. */
  items: number;
  innerItems: number;
  keys: number;
  chars: number;
  depth: number;
}

/** Of each place that was cut, the whole size and how much is missing. */
type Counts = Record<string, { total: number; omitted: number }>;

const MAX_COUNTS = 4;
const OVER = Symbol("over");

const CUTS: Cut[] = [
  ...[20, 10, 5, 3].map((items) => ({ items, innerItems: 3, keys: 60, chars: 200, depth: 6 })),
  ...[3, 2, 1].map((items) => ({ items, innerItems: 2, keys: 40, chars: 80, depth: 4 })),
  { items: 1, innerItems: 1, keys: 20, chars: 40, depth: 3 },
  { items: 1, innerItems: 0, keys: 8, chars: 20, depth: 2 },
  { items: 0, innerItems: 0, keys: 3, chars: 10, depth: 1 },
];

function shorten(value: unknown, cut: Cut, maxNodes: number): { preview: unknown; counts: Counts } {
  const counts: [string, Counts[string]][] = [];
  let nodes = 0;
  const visit = (item: unknown, path: string, depth: number, inList: boolean): unknown => {
    if (nodes++ > maxNodes) throw OVER;
    const note = (total: number, shown: number): void =>
      void (total > shown && !inList && counts.push([clip(path, 60) || "value", { total, omitted: total - shown }]));
    if (typeof item === "string") {
      if (item.length > cut.chars) note(item.length, cut.chars - 1);
      return clip(item, cut.chars);
    }
    if (isBytes(item)) return `(${Buffer.byteLength(item.$bytes, "base64")} bytes)`;
    if (Array.isArray(item)) {
      const shown = item.slice(0, depth >= cut.depth ? 0 : inList ? cut.innerItems : cut.items);
      note(item.length, shown.length);
      const rest = inList && item.length > shown.length ? [`… ${item.length - shown.length} more`] : [];
      return [...shown.map((inner) => visit(inner, path, depth + 1, true)), ...rest];
    }
    if (!isObject(item)) return item;
    const keys = Object.keys(item);
    const shown = keys.slice(0, depth >= cut.depth ? 0 : cut.keys);
    note(keys.length, shown.length);
    const entries = shown.map((key) => [
      clip(key, 80),
      visit(item[key], path ? `${path}.${key}` : key, depth + 1, inList),
    ]);
    return Object.fromEntries(
      keys.length > shown.length ? [...entries, ["…", `${keys.length - shown.length} more`]] : entries,
    );
  };
  const preview = visit(value, "", 0, false);
  return {
    preview,
    counts: Object.fromEntries(counts.sort((a, b) => b[1].omitted - a[1].omitted).slice(0, MAX_COUNTS)),
  };
}

/** Valid JSON of at most `budget` characters: the start of a value, counts of what is missing, and the fields of `about`. */
export function preview(value: unknown, budget: number, about: Record<string, string | undefined>): string {
  // Text is read, not sampled, so it gets all the room there is.
  const long = [0.85, 0.6, 0.3, 0.1].map((share) => ({
    items: 3,
    innerItems: 3,
    keys: 60,
    chars: Math.floor(budget * share),
    depth: 6,
  }));
  for (const cut of typeof value === "string" || (isObject(value) && !Object.values(value).some(Array.isArray))
    ? [...long, ...CUTS]
    : CUTS) {
    try {
      const text = stringify({ ...shorten(value, cut, budget / 2), ...about });
      if (text.length <= budget) return text;
    } catch (error) {
      if (error !== OVER) throw error;
    }
  }
  return (
    [stringify({ preview: "…", ...about }), stringify({ preview: "…", result: about.result })].find(
      (text) => text.length <= budget,
    ) ?? '"…"'
  );
}
