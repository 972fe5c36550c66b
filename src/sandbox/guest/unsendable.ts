/** What a value is, if JSON would quietly turn it into null or into nothing. */
export function lostInJson(value: unknown): string | undefined {
  if (typeof value === "number") return Number.isFinite(value) ? undefined : String(value);
  if (typeof value === "function" || typeof value === "symbol") return `a ${typeof value}`;
  if (typeof value !== "object" || value === null) return undefined;
  if (value instanceof Date) return Number.isNaN(value.getTime()) ? "an invalid Date" : undefined;
  if (value instanceof Number) return lostInJson(value.valueOf());
  if (typeof URLSearchParams === "function" && value instanceof URLSearchParams) return "URLSearchParams";
  if (typeof Blob === "function" && value instanceof Blob) return "a Blob";
  // Built-in objects such as FormData keep their contents where JSON does not look.
  const tag: unknown = value instanceof RegExp ? "RegExp" : Reflect.get(value, Symbol.toStringTag);
  if (typeof tag !== "string" || value instanceof Map || value instanceof Set || value instanceof Uint8Array)
    return undefined;
  return ArrayBuffer.isView(value) || Object.keys(value).length === 0 ? `a ${tag} object` : undefined;
}

/** A replacer that changes nothing, and tells of each such value. */
export function watching(found: (key: string, what: string) => void) {
  return function (this: unknown, key: string, value: unknown): unknown {
    // An invalid date is null by now.
    const what = lostInJson(value === null ? Reflect.get(Object(this), key) : value);
    if (what) found(key, what);
    return value;
  };
}

const FIXES: [RegExp, string][] = [
  [/Blob|FormData|Stream/, "Pass a Uint8Array, or for an upload { filename, content, contentType }."],
  [/^URLSearchParams/, "Pass a plain object, or its toString()."],
  [/^a function/, "Call it, and pass its result."],
  [/Promise/, "Add await."],
  [/NaN|Infinity|Date/, "Check how it was computed. To send no value, leave it out or pass null."],
];

/** The refusal of such a value, which is under `key` in its object or list. */
export function unsendable(key: string, what: string): string {
  const place = key === "" ? "The argument" : /^\d+$/.test(key) ? `Item ${key} of a list` : `"${key}"`;
  const fix = FIXES.find(([kinds]) => kinds.test(what))?.[1] ?? "Pass plain objects, lists and texts, or a Uint8Array.";
  return `${place} is ${what}, which JSON cannot hold. ${fix} Nothing was sent.`;
}
