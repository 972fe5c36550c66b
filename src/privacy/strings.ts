import { isObject, type JsonObject } from "../core/json.ts";

/** A value in JSON form with each string and key passed through `change`. What does not change is not copied. */
export function mapStrings(value: unknown, change: (text: string) => string): unknown {
  // Rows repeat their keys, so each is looked at once.
  const keys = new Map<string, string>();
  const keyFor = (key: string): string => {
    const changed = change(key);
    if (keys.size < 10_000) keys.set(key, changed);
    return changed;
  };
  const visit = (item: unknown): unknown => {
    if (typeof item === "string") return change(item);
    if (Array.isArray(item)) {
      let copy: unknown[] | undefined;
      for (let at = 0; at < item.length; at++) {
        const inner = visit(item[at]);
        if (inner === item[at]) continue;
        copy ??= item.slice();
        copy[at] = inner;
      }
      return copy ?? item;
    }
    if (!isObject(item)) return item;
    let copy: JsonObject | undefined;
    let renamed = false;
    for (const key in item) {
      const old = item[key];
      renamed ||= (keys.get(key) ?? keyFor(key)) !== key;
      const inner = key === "$bytes" && typeof old === "string" ? old : visit(old);
      if (inner === old) continue;
      copy ??= { ...item };
      copy[key] = inner;
    }
    return renamed
      ? Object.fromEntries(Object.entries(copy ?? item).map(([key, inner]) => [change(key), inner]))
      : (copy ?? item);
  };
  return visit(value);
}
