import { messageOf } from "../../core/errors.ts";
import { sha256 } from "../../core/hash.ts";
import type { Entries } from "../../core/source.ts";
import { within } from "../../core/time.ts";
import { type Match, nameOf } from "./documents.ts";

const BATCH = 64;
const MAX_TEXT = 2000;
/** How long a search waits for vectors, and how long a failed embedder is left alone. */
const PATIENCE_MS = 3000;
const RETRY_MS = 30_000;
const KEEP_MS = 90 * 86_400_000;
const CACHED_QUERIES = 500;

/** One vector for each text, in order. */
export type Embed = (texts: string[]) => Promise<ArrayLike<number>[]>;

function textOf({ operation, passage }: Match): string {
  return (
    passage ? `${passage.title}\n${passage.text}` : `${operation.source} ${nameOf(operation)}\n${operation.description}`
  ).slice(0, MAX_TEXT);
}

function unit(vector: ArrayLike<number>): Float32Array {
  const values = Float32Array.from(vector);
  const length = Math.sqrt(values.reduce((sum, value) => sum + value * value, 0));
  if (!Number.isFinite(length) || values.length === 0) throw new Error("it gave something that is no vector");
  return values.map((value) => value / (length || 1));
}

/** Nearness of meaning, from an embedder. Vectors of documents are kept in the store, by model and text. */
export class Meaning {
  readonly #embed: Embed;
  readonly #model: string;
  readonly #cache: Entries;
  readonly #vectors = new WeakMap<Match[], Promise<Float32Array[]>>();
  readonly #queries = new Map<string, Float32Array>();
  #failure: { at: number; note: string } | undefined;

  constructor(embed: Embed, model: string, cache: Entries) {
    this.#embed = embed;
    this.#model = model;
    this.#cache = cache;
  }

  async #embedAll(texts: string[]): Promise<Float32Array[]> {
    const vectors = await this.#embed(texts);
    if (vectors.length !== texts.length) throw new Error(`it gave ${vectors.length} vectors for ${texts.length} texts`);
    return vectors.map(unit);
  }

  async #documents(matches: Match[], size: number): Promise<Float32Array[]> {
    const vectors: Float32Array[] = [];
    for (let at = 0; at < matches.length; at += BATCH) {
      const batch = await Promise.all(
        matches
          .slice(at, at + BATCH)
          .map(textOf)
          .map(async (text) => {
            const key = sha256(`${this.#model} ${size} ${text}`);
            const stored = await this.#cache.get<string>(key);
            return {
              text,
              key,
              vector: stored ? new Float32Array(new Uint8Array(Buffer.from(stored, "base64")).buffer) : undefined,
            };
          }),
      );
      const missing = batch.filter(({ vector }) => !vector);
      const made = missing.length ? await this.#embedAll(missing.map(({ text }) => text)) : [];
      for (const [index, vector] of made.entries())
        await this.#cache.set(missing[index]?.key ?? "", Buffer.from(vector.buffer).toString("base64"), KEEP_MS);
      vectors.push(...batch.flatMap(({ vector }) => vector ?? made.shift() ?? []));
    }
    return vectors;
  }

  async #compare(query: string, matches: Match[]): Promise<Float32Array> {
    const [asked = new Float32Array()] = this.#queries.has(query)
      ? [this.#queries.get(query)]
      : await this.#embedAll([query.slice(0, MAX_TEXT)]);
    if (this.#queries.size >= CACHED_QUERIES) this.#queries.clear();
    this.#queries.set(query, asked);
    const documents = this.#vectors.get(matches) ?? this.#documents(matches, asked.length);
    this.#vectors.set(matches, documents);
    const scores = Float32Array.from(await documents, (vector) => {
      let dot = 0;
      for (let at = 0; at < asked.length; at++) dot += (asked[at] ?? 0) * (vector[at] ?? 0);
      return dot;
    });
    // Each model has a range of its own, so the average document is 0 and the nearest is 1.
    const [average, nearest] = [
      scores.reduce((sum, score) => sum + score, 0) / scores.length,
      scores.reduce((most, score) => Math.max(most, score), -1),
    ];
    return scores.map((score) => (nearest > average ? Math.max(0, (score - average) / (nearest - average)) : 0));
  }

  /** A score from 0 to 1 for each match, or else a note on why search must go by words alone. */
  async nearness(query: string, matches: Match[]): Promise<Float32Array | string> {
    if (this.#failure && Date.now() - this.#failure.at < RETRY_MS) return this.#failure.note;
    const scores = this.#compare(query, matches).catch((error: unknown) => {
      this.#vectors.delete(matches);
      this.#failure = {
        at: Date.now(),
        note: `The embedder failed, so search goes by words alone: ${messageOf(error).slice(0, 200)}`,
      };
      return this.#failure.note;
    });
    return (await within(PATIENCE_MS, scores)) ?? "The embedder has not answered yet, so search goes by words alone.";
  }
}
