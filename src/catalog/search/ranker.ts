import { Bm25, best } from "../../core/bm25.ts";
import { isObject, type JsonObject } from "../../core/json.ts";
import { editDistance, fold } from "../../core/names.ts";
import type { Passage } from "../../core/source.ts";
import { termsOf } from "../../core/terms.ts";
import { deref, membersOf } from "../../schema/refs.ts";
import type { Operation } from "../operation.ts";
import type { Slot } from "../slot.ts";

export interface Match {
  operation: Operation;
  passage?: Passage;
  args?: JsonObject;
}

/** Name, source, description, parameter names, parameter descriptions. */
const FIELD_WEIGHTS = [2, 1, 1, 0.5, 0.25];
const MAX_TEXT = 4000;
/** How many of the best documents have their titles looked at. */
const CANDIDATES = 50;

function parametersOf({ spec }: Operation): Record<string, string> {
  if (spec.parameters || !spec.input) return spec.parameters ?? {};
  const { properties } = membersOf(deref(spec.input, spec.input), spec.input);
  const describe = (schema: unknown): string =>
    isObject(schema) && typeof schema.description === "string" ? schema.description : "";
  return Object.fromEntries(Object.entries(properties).map(([name, schema]) => [name, describe(schema)]));
}

function fieldsOf({ operation, passage }: Match): string[] {
  if (passage) return [passage.title, operation.source, passage.text.slice(0, MAX_TEXT * 4), "", ""];
  const { spec, override, entry, path } = operation;
  const parameters = parametersOf(operation);
  const text =
    override.description ??
    (spec.summary && spec.summary !== spec.description
      ? `${spec.summary} ${spec.description ?? ""}`
      : spec.description);
  return [
    `${path.slice(entry.global.length + 1)}${spec.name && spec.native.includes("/") ? ` ${spec.native}` : ""}`,
    `${entry.name} ${spec.group ?? ""}`,
    (text ?? "").slice(0, MAX_TEXT),
    Object.keys(parameters).join(" "),
    Object.values(parameters).join(" ").slice(0, MAX_TEXT),
  ];
}

/**
 * A large API has dozens of operations with the words of "create an issue" in them. The one that is meant has a title
 * with those words and few others.
 */
function titleBoost({ operation, passage }: Match, query: Map<string, number>): number {
  const title = new Set(passage ? [] : termsOf(operation.spec.summary?.slice(0, 200) ?? ""));
  const shared = [...title].filter((term) => query.has(term)).length;
  return shared ? 1 + 2 * (shared / title.size) ** 2 * (shared / query.size) : 1;
}

/** Ranks the operations and passages of a set of sources against a query. */
export class Ranker {
  readonly #matches: Match[];
  readonly #index: Bm25;
  /** By name without case or separators, with and without the source. */
  readonly #named = new Map<string, Match[]>();

  constructor(slots: Slot[]) {
    this.#matches = slots.flatMap((slot): Match[] => [
      ...slot.operations.map((operation) => ({ operation })),
      ...(slot.listing?.passages ?? []).flatMap((passage) => {
        const operation = slot.find(passage.native);
        return operation ? { operation, passage, args: passage.args } : [];
      }),
    ]);
    this.#index = new Bm25(this.#matches.map(fieldsOf), FIELD_WEIGHTS);
    for (const match of this.#matches) {
      const { path, entry, native } = match.operation;
      const names = match.passage ? [] : [path, path.slice(entry.global.length + 1), native, `${entry.name}.${native}`];
      for (const name of new Set(names.map(fold))) {
        const same = this.#named.get(name);
        if (same) same.push(match);
        else this.#named.set(name, [match]);
      }
    }
  }

  rank(query: string, limit: number, accept: (operation: Operation) => boolean): Match[] {
    const exact = this.#byName(query).filter(({ operation }) => accept(operation));
    const terms = this.#weigh(query);
    const scores = this.#index.score(terms);
    const candidates = best(scores, Math.max(limit, CANDIDATES), (document) => {
      const match = this.#matches[document];
      return match !== undefined && accept(match.operation);
    });
    const ranked = candidates
      .flatMap((document) => {
        const match = this.#matches[document];
        return match ? { match, score: (scores[document] ?? 0) * titleBoost(match, terms) } : [];
      })
      .sort((a, b) => b.score - a.score);
    return [...new Set([...exact, ...ranked.map(({ match }) => match)])].slice(0, limit);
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

  /** The query's terms. One that the catalogue lacks stands, at half weight, for those it may be a misspelling of. */
  #weigh(query: string): Map<string, number> {
    const terms = new Map(termsOf(query.slice(0, MAX_TEXT)).map((term) => [term, 1]));
    const unknown = [...terms.keys()].filter((term) => term.length > 4 && !this.#index.has(term));
    for (const term of unknown.slice(0, 4))
      for (const known of this.#index.vocabulary)
        if (known[0] === term[0] && !terms.has(known) && editDistance(term, known, 1) <= 1) terms.set(known, 0.5);
    return terms;
  }
}
