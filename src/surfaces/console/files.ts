// The files that a value can be saved as.
import { isBytes, isObject } from "../../core/json.ts";
import { exportChunks, FORMATS, type Format } from "../../data/export.ts";

const MAX_FILES = 5;
/** How each format's first bytes look in base64. What could hold a script, such as HTML, is saved as `bin`. */
const ENDINGS = { pdf: "JVBERi", zip: "UEsDB", png: "iVBORw0KGgo", jpg: "/9j/", gif: "R0lGOD" };

export interface Export {
  ending: string;
  make(): Blob;
}

/** Bytes, also as an MCP resource's `blob`, in the first few levels of a value. */
function bytesIn(value: unknown, depth = 0): string[] {
  if (isBytes(value)) return [value.$bytes];
  if (typeof value !== "object" || value === null || depth > 3) return [];
  if (isObject(value) && typeof value.blob === "string" && "uri" in value) return [value.blob];
  return Object.values(value)
    .slice(0, 100)
    .flatMap((inner) => bytesIn(inner, depth + 1));
}

/** `rows` is the list in the value that the table shows. */
export function exportsOf(value: unknown, rows: unknown[] | undefined): Export[] {
  const as = (format: Format, what: unknown): Export => ({
    ending: format,
    make: () => new Blob([...exportChunks(what, format)], { type: FORMATS[format] }),
  });
  const files = bytesIn(value)
    .slice(0, MAX_FILES)
    .map((base64) => ({
      ending: Object.entries(ENDINGS).find(([, start]) => base64.startsWith(start))?.[0] ?? "bin",
      make: () => new Blob([Uint8Array.from(atob(base64), (char) => char.charCodeAt(0))]),
    }));
  const text = typeof value === "string" ? [{ ending: "txt", make: () => new Blob([value]) }] : [];
  return [...text, ...files, as("json", value), ...(rows ? [as("jsonl", rows), as("csv", rows)] : [])];
}

export async function save(name: string, { ending, make }: Export): Promise<void> {
  const href = URL.createObjectURL(make());
  Object.assign(document.createElement("a"), { href, download: `${name}.${ending}` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
