import { termsOf } from "./terms.ts";

const K1 = 1.2;
const B = 0.75;

interface Postings {
  documents: number[];
  /** The term's saturated, field-weighted frequency in each. */
  weights: number[];
}

/** A BM25F index. A document is one text per field. */
export class Bm25 {
  readonly size: number;
  readonly #postings = new Map<string, Postings>();

  constructor(documents: string[][], fieldWeights: number[]) {
    this.size = documents.length;
    // Large catalogues repeat the same parameter descriptions thousands of times.
    const seen = new Map<string, string[]>();
    const termsIn = (text: string): string[] => {
      const terms = seen.get(text) ?? termsOf(text);
      seen.set(text, terms);
      return terms;
    };
    const tokenised = documents.map((fields) => fields.map(termsIn));
    const averages = fieldWeights.map(
      (_, field) => tokenised.reduce((sum, fields) => sum + (fields[field]?.length ?? 0), 0) / this.size,
    );
    tokenised.forEach((fields, document) => {
      fields.forEach((terms, field) => {
        const weight = (fieldWeights[field] ?? 0) / (1 - B + (B * terms.length) / (averages[field] || 1));
        for (const term of terms) this.#add(term, document, weight);
      });
    });
    for (const postings of this.#postings.values())
      postings.weights = postings.weights.map((weight) => weight / (K1 + weight));
  }

  #add(term: string, document: number, weight: number): void {
    const postings = this.#postings.get(term);
    const last = (postings?.documents.length ?? 0) - 1;
    if (!postings) this.#postings.set(term, { documents: [document], weights: [weight] });
    else if (postings.documents[last] === document) postings.weights[last] = (postings.weights[last] ?? 0) + weight;
    else {
      postings.documents.push(document);
      postings.weights.push(weight);
    }
  }

  has(term: string): boolean {
    return this.#postings.has(term);
  }

  get vocabulary(): Iterable<string> {
    return this.#postings.keys();
  }

  #idf(documents: number): number {
    return Math.log(1 + (this.size - documents + 0.5) / (documents + 0.5));
  }

  /** One term's score in one document. */
  scoreOf(term: string, document: number): number {
    const postings = this.#postings.get(term);
    if (!postings) return 0;
    const { documents, weights } = postings;
    let [low, high] = [0, documents.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if ((documents[middle] ?? 0) < document) low = middle + 1;
      else high = middle;
    }
    return documents[low] === document ? this.#idf(documents.length) * (weights[low] ?? 0) : 0;
  }

  /** Each document's score for terms with the given weights. */
  score(terms: Iterable<[term: string, weight: number]>): Float32Array {
    const scores = new Float32Array(this.size);
    for (const [term, boost] of terms) {
      const { documents = [], weights = [] } = this.#postings.get(term) ?? {};
      const idf = boost * this.#idf(documents.length);
      for (let at = 0; at < documents.length; at++) {
        const document = documents[at] ?? 0;
        scores[document] = (scores[document] ?? 0) + idf * (weights[at] ?? 0);
      }
    }
    return scores;
  }
}

/** The best documents that `accept` takes. It is asked only about those that would make the list. */
export function best(scores: Float32Array, limit: number, accept: (document: number) => boolean): number[] {
  const top: number[] = [];
  let floor = 0;
  for (let document = 0; document < scores.length; document++) {
    const score = scores[document] ?? 0;
    if (score <= floor || !accept(document)) continue;
    const place = top.findIndex((other) => (scores[other] ?? 0) < score);
    top.splice(place === -1 ? top.length : place, 0, document);
    if (top.length > limit) top.pop();
    if (top.length === limit) floor = scores[top[limit - 1] ?? 0] ?? 0;
  }
  return top;
}
