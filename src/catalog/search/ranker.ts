import { Bm25, best } from "../../core/bm25.ts";
import { editDistance, fold } from "../../core/names.ts";
import { termsOf } from "../../core/terms.ts";
import type { Operation } from "../operation.ts";
import type { Slot } from "../slot.ts";
import { FIELD_WEIGHTS, fieldsOf, type Match, matchesIn, nameOf } from "./documents.ts";
import { fitter } from "./fit.ts";
import { NARROWING } from "./lexicon.ts";
import { linksIn } from "./links.ts";
import { type Named, SourceNames } from "./named.ts";
import { type Profile, Profiles } from "./profile.ts";
import { type Query, QueryReader, type Reading } from "./query.ts";
import { storedIndex } from "./stored.ts";
import { TUNING, type Tuning } from "./tuning.ts";

/** How many of the best documents get a closer look, and how many of those bring the operations that they need. */
const CANDIDATES = 40;
const LINKED = 6;
/** What other sources count for when a request names a well-known service that is there. */
const OTHER_SERVICE = 0.05;
const DEPRECATED = 0.7;
const READING = /(^|[^a-z])(search|query|find|list|get)(?![a-z])|(Search|Query|Find|List|Get)(?![a-z])/;

interface Candidate {
  match: Match;
  score: number;
  titled: number;
}

/** `absent` are words of the request that nothing has. Without any, the best match is only a poor one. */
export interface Gap {
  absent: string[];
  /** Services that it names, and that operations only mention in passing. */
  unserved?: string[];
}

export interface Ranking {
  matches: Match[];
  /** Why the request may have no response here. */
  gap?: Gap;
}

/** What the caller may be shown. */
export interface Scope {
  source(name: string): boolean;
  /** Sources that the request before this one in a list named. They are likely meant here too. */
  earlier?: Set<string>;
  operation(operation: Operation): boolean;
}

/** How near each document's meaning is to the query's, from 0 to 1, and how much that counts against words. */
export interface Nearness {
  scores: Float32Array;
  weight: number;
}

function ranked(candidates: Map<number, Candidate>): Candidate[] {
  return [...candidates.values()].sort((a, b) => b.score - a.score);
}

const titleOf = ({ operation, passage }: Match): string =>
  (passage
    ? `${passage.title} ${passage.text}`
    : `${operation.path} ${operation.summary} ${operation.spec.group}`
  ).toLowerCase();

/** Ranks the operations and passages of a set of sources against a query: BM25F, then a closer look at the best. */
export class Ranker {
  readonly matches: Match[];
  readonly #index: Bm25;
  readonly #reader: QueryReader;
  readonly #tuning: Tuning;
  readonly #links: Map<string, ReturnType<typeof linksIn>>;
  readonly #documents = new Map<Operation, number>();
  readonly #slots: Map<string, Slot>;
  readonly #profiles = new Map<string, Profiles>();
  readonly #sourceNames: SourceNames;
  /** Each source's documents lie together. */
  readonly #ranges = new Map<string, [from: number, to: number]>();
  /** By name without case or separators, with and without the source. */
  readonly #named = new Map<string, Match[]>();

  constructor(slots: Slot[], tuning = TUNING, file?: string) {
    this.matches = slots.flatMap(matchesIn);
    this.#tuning = tuning;
    this.#index = new Bm25(storedIndex(this.matches.map(fieldsOf), [...FIELD_WEIGHTS, tuning.choices], file));
    this.#reader = new QueryReader(this.#index, tuning);
    this.#links = new Map(slots.map((slot) => [slot.entry.name, linksIn(slot)]));
    this.#slots = new Map(slots.map((slot) => [slot.entry.name, slot]));
    this.#sourceNames = new SourceNames(slots, (terms, sources) => {
      const found = new Float32Array(this.#index.size);
      this.#index.addWord(found, [[terms, 1]]);
      for (const source of sources) found.fill(0, ...(this.#ranges.get(source) ?? [0, 0]));
      return best(found, 3, () => true).length === 3;
    });
    for (const [document, match] of this.matches.entries()) {
      const { source } = match.operation;
      this.#ranges.set(source, [this.#ranges.get(source)?.[0] ?? document, document + 1]);
      if (match.passage) continue;
      const { path, entry, native } = match.operation;
      this.#documents.set(match.operation, document);
      for (const name of new Set(
        [path, path.slice(entry.global.length + 1), native, `${entry.name}.${native}`].map(fold),
      ))
        if (!this.#named.get(name)?.push(match)) this.#named.set(name, [match]);
    }
  }

  /** The sources that a request names. */
  sourcesIn(text: string, scope: Scope): Set<string> {
    return this.#sourceNames.in(text, scope.source).sources;
  }

  rank(text: string, limit: number, scope: Scope, nearness?: Nearness): Ranking {
    const exact = this.#byName(text).filter(({ operation }) => scope.operation(operation));
    const named = this.#sourceNames.in(text, scope.source);
    const query = this.#reader.read(named.rest);
    const carried = named.sources.size === 0 && scope.earlier;
    const scores = this.#scores(query, carried ? { ...named, sources: carried, kind: "word" } : named);
    const top = (among: Float32Array, most = Math.max(limit, CANDIDATES)): number[] =>
      best(among, most, (document) => {
        const match = this.matches[document];
        return match !== undefined && scope.operation(match.operation);
      });
    const rarity = query.words.map(({ readings }) =>
      Math.max(
        ...readings.map(([terms, weight]) => weight * Math.min(...terms.map((term) => this.#index.rarity(term)))),
      ),
    );
    const fit = fitter(query, rarity, this.#tuning);
    const candidates = new Map<number, Candidate>();
    const consider = (document: number): Candidate | undefined => {
      const match = this.matches[document];
      if (!match || candidates.has(document)) return candidates.get(document);
      const profile = match.passage ? undefined : this.#profileOf(match.operation);
      const { boost, titled } = profile
        ? fit(profile)
        : { boost: Math.exp(this.#tuning.titled * query.shortness), titled: 1 };
      const score = (scores[document] ?? 0) * boost * (profile ? this.#boost(match.operation, profile, query) : 1);
      return candidates.set(document, { match, score, titled }).get(document);
    };
    for (const document of [...top(scores), ...(nearness ? top(nearness.scores) : [])]) consider(document);
    if (nearness) {
      // Scores are added, on the scale of the words. Fusing ranks instead lets a weak list spoil a good one.
      const highest = Math.max(...[...candidates.values()].map(({ score }) => score)) || 1;
      for (const [document, each] of candidates)
        each.score = (1 - nearness.weight) * each.score + nearness.weight * highest * (nearness.scores[document] ?? 0);
    }
    const first = ranked(candidates).slice(0, LINKED);
    this.#addFinders(first, query, (finder) =>
      scope.operation(finder) ? consider(this.#documents.get(finder) ?? -1) : undefined,
    );
    const matches = [...new Set([...exact, ...ranked(candidates).map(({ match }) => match)])].slice(0, limit);
    if (exact.length || nearness) return { matches };

    const has = (readings: Reading[]): boolean => {
      const found = new Float32Array(this.#index.size);
      this.#index.addWord(found, readings);
      return top(found, 1).length > 0;
    };
    // A service may be one of several that a source reaches, as mail is for an office suite.
    const lacking = named.others.filter((name) => !first.some(({ match }) => titleOf(match).includes(name)));
    const unheard = lacking.filter((name) => !has([[termsOf(name), 1]]));
    if (lacking.length)
      return { matches, gap: unheard.length ? { absent: unheard } : { absent: [], unserved: lacking } };
    const things = query.words.filter(({ role }) => role === "thing");
    if (query.shortness < 1 || things.length === 0 || named.sources.size) return { matches };
    const seen = (term: string): boolean => first.some(({ match }) => this.#profileOf(match.operation).title.has(term));
    const absent = things.filter(
      ({ term, readings }) =>
        !seen(term) && !has(readings.filter(([terms, weight]) => terms[0] === term || weight > 0.5)),
    );
    const [{ titled = 0 } = {}] = first;
    const fits = (titled * (things.length - absent.length)) / things.length >= this.#tuning.fits;
    const written = (term: string): string =>
      named.rest.match(/[\p{L}\p{N}]+/gu)?.find((word) => termsOf(word).includes(term)) ?? term;
    return { matches, gap: fits ? undefined : { absent: absent.map(({ term }) => written(term)) } };
  }

  /** A verb alone finds nothing, where the request says more. A source that it names comes before the others. */
  #scores({ words, shortness }: Query, { sources, names, kind }: Named): Float32Array {
    const { name } = this.#tuning;
    const unnamed = { service: OTHER_SERVICE, source: this.#tuning.unnamed, word: this.#tuning.doubtful }[kind];
    const [scores, verbs] = [new Float32Array(this.#index.size), new Float32Array(this.#index.size)];
    const about = words.some(({ role }) => role === "thing");
    for (const { readings, role, term } of words)
      this.#index.addWord(about && role !== "thing" && !NARROWING.has(term) ? verbs : scores, readings);
    const weight = about ? 1 - (1 - name) * shortness : 1;
    for (const term of names) this.#index.addWord(scores, [[[term], weight]]);
    for (const [source, [from, to]] of this.#ranges) {
      const share = sources.size === 0 || sources.has(source) ? 1 : 1 - (1 - unnamed) * Math.sqrt(shortness);
      for (let at = from; at < to; at++) if (scores[at]) scores[at] = ((scores[at] ?? 0) + (verbs[at] ?? 0)) * share;
    }
    return scores;
  }

  #profileOf(operation: Operation): Profile {
    const { source } = operation;
    const profiles = this.#profiles.get(source) ?? new Profiles(source, this.#slots.get(source)?.operations ?? []);
    this.#profiles.set(source, profiles);
    return profiles.of(operation);
  }

  /** A large API has dozens of operations with the words of a request. The one that is meant has few others. */
  #boost(operation: Operation, { lines }: Profile, { terms, asks, shortness }: Query): number {
    const { spec, effect } = operation;
    let title = 0;
    for (const words of lines) {
      let shared = 0;
      for (const term of words) if (terms.has(term)) shared++;
      if (shared) title = Math.max(title, (shared / words.size) ** 2 * (shared / terms.size));
    }
    // Many APIs search by POST, so a write that has a question's own verb in its name is not held against it.
    const unwanted = asks && effect !== "read" && !spec.assumed && !spec.role && !READING.test(nameOf(operation));
    const weight = this.#tuning.title * (1 - shortness) + this.#tuning.shortTitle * shortness;
    return (1 + weight * title) * (spec.deprecated ? DEPRECATED : 1) * (unwanted ? this.#tuning.write : 1);
  }

  /** The best hits bring the operations that find the ids they need, which then rank just below them at most. */
  #addFinders(first: Candidate[], { shortness }: Query, consider: (finder: Operation) => Candidate | undefined): void {
    const link = this.#tuning.link * (1 - shortness) + this.#tuning.shortLink * shortness;
    const lifted = new Map<Candidate, number>();
    for (const { match, score } of link ? first : [])
      for (const { finder, strength } of match.passage
        ? []
        : (this.#links.get(match.operation.source)?.of(match.operation) ?? [])) {
        const candidate = consider(finder);
        if (!candidate) continue;
        const raised = Math.min(score * 0.999, candidate.score + link * strength * score);
        lifted.set(candidate, Math.max(lifted.get(candidate) ?? candidate.score, raised));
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
