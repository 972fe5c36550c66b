import type { Bm25 } from "../../core/bm25.ts";
import { editDistance } from "../../core/names.ts";
import { termsOf } from "../../core/terms.ts";
import { MAX_TEXT } from "./documents.ts";
import type { Tuning } from "./tuning.ts";

const MAX_WORDS = 64;
const MAX_VARIANTS = 6;
const MISSPELT = 0.5;

const FILLER = new Set(
  termsOf(`able also am assist assistance available based best better could currently detailed give going good got hello help hey hi
    information interested just kindly know let like looking may maybe more most much must need not now one only out provide quickly really
    regarding relevant s specific specifically sure t take tell thank things think try up use using very want way well wish wonder yes`),
);

/** Ways to say one action, with the HTTP method that does it. The first three change something. */
const ACTIONS = [
  "create make add new generate build insert post",
  "delete remove clear erase drop",
  "update edit change modify set rename patch put",
  "get fetch retrieve read show view",
  "search find lookup query",
  "save write store export",
  "run execute start launch",
  "stop cancel terminate kill",
].map(termsOf);

const CHANGES = ACTIONS.slice(0, 3).flat();
const QUESTION =
  /^\W*(who|what|which|when|where|how many|how much|is|are|does|do|list|get|show|find|give|tell|search)\b/i;

/** A word of the query, as the terms that may stand for it, each with its weight. */
export type Word = Map<string, number>;

export interface Query {
  words: Word[];
  /** Its own terms, without variants. */
  terms: Set<string>;
  /** It asks for something, and names no change. */
  asks: boolean;
}

/** Turns a request into the terms of one index. */
export class QueryReader {
  readonly #index: Bm25;
  readonly #tuning: Tuning;
  readonly #byInitial = new Map<string, string[]>();
  readonly #words = new Map<string, Word>();

  constructor(index: Bm25, tuning: Tuning) {
    this.#index = index;
    this.#tuning = tuning;
    for (const term of index.vocabulary)
      if (!this.#byInitial.get(term.charAt(0))?.push(term)) this.#byInitial.set(term.charAt(0), [term]);
  }

  read(text: string): Query {
    const sequence = termsOf(text.slice(0, MAX_TEXT));
    const terms = new Set(sequence);
    // "Power Point" is also written as one word.
    const joined = sequence
      .slice(1)
      .map((term, index) => sequence[index] + term)
      .filter((term) => this.#index.has(term));
    const words = [...new Set([...terms, ...joined])].slice(0, MAX_WORDS).map((term) => this.#word(term));
    return { words, terms, asks: QUESTION.test(text) && !CHANGES.some((verb) => terms.has(verb)) };
  }

  #word(term: string): Word {
    const known = this.#words.get(term);
    if (known) return known;
    const { filler, synonym, prefix } = this.#tuning;
    const weak = FILLER.has(term) || /^\d+$/.test(term);
    const word: Word = new Map([[term, weak ? filler : 1]]);
    for (const other of ACTIONS.find((verbs) => verbs.includes(term)) ?? [])
      if (other !== term && synonym) word.set(other, synonym);
    const unknown = term.length > 4 && !this.#index.has(term);
    let variants = 0;
    for (const other of weak || term.length < 4 ? [] : (this.#byInitial.get(term.charAt(0)) ?? [])) {
      const begins = other.length > 3 && (other.startsWith(term) || term.startsWith(other));
      const weight = unknown && editDistance(term, other, 1) <= 1 ? Math.max(MISSPELT, prefix) : begins ? prefix : 0;
      if (weight && !word.has(other) && variants++ < MAX_VARIANTS) word.set(other, weight);
    }
    if (this.#words.size > 5000) this.#words.clear();
    this.#words.set(term, word);
    return word;
  }
}
