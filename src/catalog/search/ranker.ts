import { Bm25, best } from "../../core/bm25.ts";
import { editDistance, fold } from "../../core/names.ts";
import { termsOf } from "../../core/terms.ts";
import type { Operation } from "../operation.ts";
import type { Slot } from "../slot.ts";
import { FIELD_WEIGHTS, fieldsOf, type Match, matchesIn, nameOf } from "./documents.ts";
import { linksIn } from "./links.ts";
import { type Query, QueryReader } from "./query.ts";
import { TUNING, type Tuning } from "./tuning.ts";

/** How many of the best documents get a closer look, and how many of those bring the operations that they need. */
const CANDIDATES = 40;
const LINKED = 6;
const DEPRECATED = 0.7;
const READING = /(^|[^a-z])(search|query|find|list|get)(?![a-z])|(Search|Query|Find|List|Get)(?![a-z])/;

interface Candidate {
  match: Match;
  score: number;
}

/** How near each document's meaning is to the query's, from 0 to 1, and how much that counts against words. */
export interface Nearness {
  scores: Float32Array;
  weight: number;
}

function ranked(candidates: Map<number, Candidate>): Candidate[] {
  return [...candidates.values()].sort((a, b) => b.score - a.score);
}

/** Ranks the operations and passages of a set of sources against a query: BM25F, then a closer look at the best. */
export class Ranker {
  readonly matches: Match[];
  readonly #index: Bm25;
  readonly #reader: QueryReader;
  readonly #tuning: Tuning;
  readonly #links: Map<string, ReturnType<typeof linksIn>>;
  readonly #documents = new Map<Operation, number>();
  readonly #titles = new Map<Operation, Set<string>[]>();
  /** By name without case or separators, with and without the source. */
  readonly #named = new Map<string, Match[]>();

  constructor(slots: Slot[], tuning = TUNING) {
    this.matches = slots.flatMap(matchesIn);
    this.#tuning = tuning;
    this.#index = new Bm25(this.matches.map(fieldsOf), [...FIELD_WEIGHTS, tuning.choices]);
    this.#reader = new QueryReader(this.#index, tuning);
    this.#links = new Map(slots.map((slot) => [slot.entry.name, linksIn(slot)]));
    for (const [document, match] of this.matches.entries()) {
      if (match.passage) continue;
      const { path, entry, native } = match.operation;
      this.#documents.set(match.operation, document);
      for (const name of new Set(
        [path, path.slice(entry.global.length + 1), native, `${entry.name}.${native}`].map(fold),
      ))
        if (!this.#named.get(name)?.push(match)) this.#named.set(name, [match]);
    }
  }

  rank(text: string, limit: number, accept: (operation: Operation) => boolean, nearness?: Nearness): Match[] {
    const exact = this.#byName(text).filter(({ operation }) => accept(operation));
    const query = this.#reader.read(text);
    const scores = this.#index.score(query.words.flatMap((word) => [...word]));
    const top = (among: Float32Array): number[] =>
      best(among, Math.max(limit, CANDIDATES), (document) => {
        const match = this.matches[document];
        return match !== undefined && accept(match.operation);
      });
    const documents = nearness ? new Set([...top(scores), ...top(nearness.scores)]) : top(scores);
    const candidates = new Map<number, Candidate>();
    for (const document of documents) this.#consider(document, query, candidates);
    if (nearness) {
      // Scores are added, on the scale of the words. Fusing ranks instead lets a weak list spoil a good one.
      const highest = Math.max(...[...candidates.values()].map(({ score }) => score)) || 1;
      for (const [document, each] of candidates)
        each.score = (1 - nearness.weight) * each.score + nearness.weight * highest * (nearness.scores[document] ?? 0);
    }
    this.#addFinders(candidates, query, accept);
    return [...new Set([...exact, ...ranked(candidates).map(({ match }) => match)])].slice(0, limit);
  }

  /** A word counts once, by the best of the terms that stand for it. */
  #consider(document: number, query: Query, candidates: Map<number, Candidate>): void {
    const match = this.matches[document];
    let score = 0;
    for (const word of query.words) {
      let part = 0;
      for (const [term, weight] of word) part = Math.max(part, weight * this.#index.scoreOf(term, document));
      score += part;
    }
    if (match)
      candidates.set(document, { match, score: match.passage ? score : score * this.#boost(match.operation, query) });
  }

  /** A large API has dozens of operations with the words of "create an issue". The one that is meant has few others. */
  #boost(operation: Operation, { terms, asks }: Query): number {
    const { spec, effect } = operation;
    const titles =
      this.#titles.get(operation) ??
      [nameOf(operation).split(" ")[0] ?? "", operation.summary].map((line) => new Set(termsOf(line)));
    this.#titles.set(operation, titles);
    let title = 0;
    for (const words of titles) {
      let shared = 0;
      for (const term of words) if (terms.has(term)) shared++;
      if (shared) title = Math.max(title, (shared / words.size) ** 2 * (shared / terms.size));
    }
    // Many APIs search by POST, so a write that has a question's own verb in its name is not held against it.
    const unwanted = asks && effect !== "read" && !spec.assumed && !spec.role && !READING.test(nameOf(operation));
    return (1 + this.#tuning.title * title) * (spec.deprecated ? DEPRECATED : 1) * (unwanted ? this.#tuning.write : 1);
  }

  /** The best hits bring the operations that find the ids they need, which then rank just below them at most. */
  #addFinders(candidates: Map<number, Candidate>, query: Query, accept: (operation: Operation) => boolean): void {
    const lifted = new Map<Candidate, number>();
    for (const { match, score } of this.#tuning.link ? ranked(candidates).slice(0, LINKED) : [])
      for (const { finder, strength } of match.passage
        ? []
        : (this.#links.get(match.operation.source)?.of(match.operation) ?? [])) {
        const document = this.#documents.get(finder) ?? -1;
        if (!candidates.has(document) && accept(finder)) this.#consider(document, query, candidates);
        const candidate = candidates.get(document);
        if (candidate)
          lifted.set(
            candidate,
            Math.max(
              lifted.get(candidate) ?? candidate.score,
              Math.min(score * 0.999, candidate.score + this.#tuning.link * strength * score),
            ),
          );
      }
    for (const [candidate, score] of lifted) candidate.score = score;
  }

  /** Operations whose name the query is, or, when it is written like a name, nearly is. */
  #byName(query: string): Match[] {
    const name = fold(query.replace(/\(.*\)$/, ""));
    const exact = this.#named.get(name);
    if (exact || name.length < 6 || /\s/.test(query) || !/[._-]|[a-z][A-Z]/.test(query)) return exact ?? [];
    const near = [...this.#named].flatMap(([other, matches]) => {
      const distance = editDistance(name, other, 2);
      return distance <= 2 ? [{ distance, matches }] : [];
    });
    return near.sort((a, b) => a.distance - b.distance).flatMap(({ matches }) => matches);
  }
}
