import { termsOf } from "../../core/terms.ts";
import { listOf } from "../../schema/refs.ts";
import type { Operation } from "../operation.ts";
import type { Slot } from "../slot.ts";
import { nameOf, parametersOf } from "./documents.ts";

const PER_NEED = 2;
const IDS = new Set(termsOf("id ids uuid guid slug number key"));
const SEARCHES = new Set(termsOf("search find lookup query resolve"));
const VERBS = new Set([
  ...SEARCHES,
  ...termsOf("get list create update delete add remove post put patch fetch retrieve read set all"),
]);

/** An id that an operation cannot be called without. */
interface Need {
  parameter: string;
  /** What it is the id of: `movi` for `movie_id`, and for the `{id}` of `/movies/{id}`. */
  thing: string;
}

export interface Link {
  parameter: string;
  finder: Operation;
  /** From 0 to 1: how sure it is that this finds that id. */
  strength: number;
}

function needsOf(operation: Operation): Need[] {
  const { native, spec } = operation;
  const inPath = [...native.matchAll(/([^/{}]*)\/\{([^}]+)\}/g)].map(([, before = "", parameter = ""]) => ({
    before,
    parameter,
  }));
  const required = listOf(spec.input?.required).map((parameter) => ({
    before: spec.name ?? native,
    parameter: String(parameter),
  }));
  return [...inPath, ...required].flatMap(({ before, parameter }) => {
    const terms = termsOf(parameter);
    const thing = IDS.has(terms.at(-1) ?? "")
      ? (terms.at(-2) ?? termsOf(before).findLast((term) => !VERBS.has(term) && !IDS.has(term)))
      : undefined;
    return thing ? { parameter, thing } : [];
  });
}

interface Candidate {
  operation: Operation;
  /** The terms of its name that are neither verbs nor ids. */
  nouns: string[];
  searches: boolean;
  needs: Need[];
}

function candidateOf(operation: Operation): Candidate {
  const terms = termsOf(
    operation.native.includes("/") ? operation.native.replace(/\{[^}]*\}/g, "") : nameOf(operation),
  );
  const nouns = [...new Set(terms.filter((term) => !VERBS.has(term) && !IDS.has(term)))];
  return { operation, nouns, searches: terms.some((term) => SEARCHES.has(term)), needs: needsOf(operation) };
}

/** A search for the thing is the surest way to its id, then a general search that names it, then a list of them. */
function strengthOf({ operation, nouns, searches, needs }: Candidate, thing: string): number {
  if (needs.some((need) => need.thing === thing)) return 0;
  const general =
    searches &&
    nouns.length < 2 &&
    termsOf(`${operation.description} ${Object.values(parametersOf(operation)).join(" ")}`).includes(thing);
  const kind = nouns.at(-1) === thing ? (searches ? 1 : 0.6) : general ? (nouns.length ? 0.5 : 0.9) : 0;
  return (kind * 0.9 ** Math.max(0, nouns.length - 1)) / (1 + needs.length / 2);
}

/** Within a source, the reads that find the ids that an operation needs. It goes by names, and works them out on demand. */
class Links {
  readonly #operations: Operation[];
  #candidates: Candidate[] | undefined;
  readonly #finders = new Map<string, Omit<Link, "parameter">[]>();
  readonly #links = new WeakMap<Operation, Link[]>();

  constructor(operations: Operation[]) {
    this.#operations = operations;
  }

  of(operation: Operation): Link[] {
    const links =
      this.#links.get(operation) ??
      needsOf(operation).flatMap(({ parameter, thing }) =>
        this.#findersOf(thing).flatMap((found) => (found.finder === operation ? [] : { parameter, ...found })),
      );
    this.#links.set(operation, links);
    return links;
  }

  #findersOf(thing: string): Omit<Link, "parameter">[] {
    const known = this.#finders.get(thing);
    if (known) return known;
    // Where a server states no effects, its names are all there is to go by. This only orders hits.
    const reads = ({ effect, spec, native }: Operation): boolean =>
      effect === "read" || (spec.assumed === true && /search|find|list|get|resolve/i.test(native));
    this.#candidates ??= this.#operations
      .filter((operation) => reads(operation) && !operation.spec.deprecated)
      .map(candidateOf);
    const found = this.#candidates
      .map((candidate) => ({ finder: candidate.operation, strength: strengthOf(candidate, thing) }))
      .filter(({ strength }) => strength > 0)
      .sort((a, b) => b.strength - a.strength)
      .slice(0, PER_NEED);
    this.#finders.set(thing, found);
    return found;
  }
}

const byListing = new WeakMap<Operation[], Links>();

export function linksIn({ operations }: Slot): Pick<Links, "of"> {
  const links = byListing.get(operations) ?? new Links(operations);
  byListing.set(operations, links);
  return links;
}
