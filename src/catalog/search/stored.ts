import { createHash } from "node:crypto";
import { deserialize, serialize } from "node:v8";
import { type Index, indexOf } from "../../core/bm25.ts";
import { keep, readKept } from "../../system/kept.ts";

/** Fewer are indexed about as soon as they are read. */
const MIN_DOCUMENTS = 300;

/** The index of these documents: from the file while they are the very same, and otherwise made and put there. */
export function storedIndex(documents: string[][], weights: number[], file: string | undefined): Index {
  if (!file || documents.length < MIN_DOCUMENTS) return indexOf(documents, weights);
  const hash = createHash("sha256").update(`${process.version} ${weights}`);
  for (const fields of documents) hash.update(`${fields.map(({ length }) => length)};${fields.join("")}`);
  const key = hash.digest("hex");
  const kept = readKept(file, key);
  if (kept) return deserialize(kept);
  const index = indexOf(documents, weights);
  keep(file, () => serialize(index), key);
  return index;
}
