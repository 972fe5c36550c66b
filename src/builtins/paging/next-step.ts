// Decides, after each page, whether the list is whole. It is only when something shows that.
import type { Paging } from "../../config/settings.ts";
import { getField } from "../../core/fields.ts";
import { fold } from "../../core/names.ts";
import { type Control, type Promised, sizeAsked } from "./controls.ts";
import type { Page } from "./read-page.ts";
import { fact, hasMore, isNone, isPlain, onwardSign, pageCountOf, totalOf } from "./signs.ts";
import { CURSORS, cursorArgument, END_MARKS, type Position, skippedBy, type Way, waysFor } from "./ways.ts";

export interface Subject {
  controls: Control[];
  promised: Promised;
  declared: Paging;
  get: boolean;
  /** Its responses hold only what was selected, so a field that is missing shows nothing. */
  selective: boolean;
}

export type Step =
  | { whole: true }
  /** Why it stops, though there is or may be more. */
  | { stop: string }
  /** `guess` when nothing said that the page exists, and `spare` when the list also looks whole without it. */
  | { next: Position; guess: boolean; spare: boolean };

/** A server that caps a limit gives a page of such a size, which is then not short. */
const USUAL_CAPS = [10, 20, 25, 30, 50, 100, 200, 250, 500, 1000];

const ADVICE = 'Page it in a loop, or have a person declare its "paging" in the config.';

/** Follows one list from its first page on. */
export class Tracker {
  /** Items so far. */
  count = 0;
  readonly #subject: Subject;
  #ways: Way[];
  #pages = 0;
  #largest = 0;
  #skipped: number | undefined;
  #total: number | undefined;
  #pageCount: number | undefined;

  constructor(subject: Subject) {
    this.#subject = subject;
    this.#ways = waysFor(subject.declared, subject.get);
  }

  /** The total that the upstream gives, where the items fall short of it. */
  get shortOf(): number | undefined {
    const wanted = (this.#total ?? 0) - (this.#skipped ?? Number.POSITIVE_INFINITY);
    return this.count < wanted ? wanted : undefined;
  }

  /** `again` for a page that is the one before, and has been counted. */
  after(page: Page, at: Position, again = false): Step {
    const { controls, declared } = this.#subject;
    this.#pageCount = pageCountOf(page) ?? this.#pageCount;
    const pages = this.#pageCount;
    const progress = { at, page, controls, declared, pages };
    const asked = sizeAsked(controls, at.args);
    if (!again) this.count += page.size - page.dropped;
    if (!again && this.#pages++ === 0) this.#skipped = skippedBy(progress);
    this.#largest = Math.max(this.#largest, page.size);
    // Some APIs give a total of 0 past the end.
    this.#total = (totalOf(page, asked) || this.#total) ?? totalOf(page, asked);
    const more = hasMore(page);
    if (more === false) return { whole: true };

    const given = controls.map(({ field }) => getField(at.args, field));
    const sign = onwardSign(page, [at.cursor, ...given]);
    const moves = this.#ways.map((way) => ({ way, move: way(progress) }));
    const { way, move } = moves.find((each) => each.move && each.move !== "end") ?? {};
    const next = move === "end" ? undefined : move;
    const endsHere = moves.some((each) => each.move === "end") || this.#marksEnd(page, at, next !== undefined);
    const agrees = this.#total !== undefined && this.count + (this.#skipped ?? 0) === this.#total;
    const short = asked !== undefined && page.size < asked && !USUAL_CAPS.includes(page.size);
    const fromStart = this.#skipped === 0;
    // From the middle of a list, only the page's number shows how far it is.
    const pagesLeft = pages !== undefined && (fromStart ? this.#pages < pages : next?.numbered === true);
    const owed = more === true || this.shortOf !== undefined || (fromStart && pagesLeft);

    if (way && next && !next.counted) return this.#take(way, { next, guess: false, spare: false });
    // An empty cursor beside an argument that counts may only mean that cursors are off.
    if (endsHere && !more && (declared.by || !sign) && !(next && owed)) return { whole: true };
    const unfinished = more || (pagesLeft && !agrees);
    if (way && next && (page.size > 0 || (unfinished && next.numbered))) {
      // A first page proves little: servers cap limits, and some call the size of one page its total.
      const last = agrees || (page.size < this.#largest && !sign && !pagesLeft && this.#largest >= (asked ?? 0));
      if (!owed && last && this.#pages > 1) return { whole: true };
      const looksWhole = agrees || (!pagesLeft && ((short && !sign) || pages === this.#pages));
      return this.#take(way, { next, guess: !owed, spare: !owed && looksWhole });
    }
    if (unfinished || (sign && !agrees))
      return {
        stop: `there ${more ? "is" : "may be"} more${sign ? `, by ${sign}` : ""}, but no argument or usable link leads to it. ${ADVICE}`,
      };
    if (agrees || page.size === 0 || this.shortOf !== undefined || (short && !owed) || pages === this.#pages)
      return { whole: true };
    const fix = this.#subject.selective
      ? "Select pageInfo { hasNextPage endCursor }, and pass after: $cursor."
      : ADVICE;
    return { stop: `nothing in its answer shows that this is all, and nothing leads to more. ${fix}` };
  }

  /** The way that worked decides alone from here on, so that its end is the end. */
  #take(way: Way, step: Step): Step {
    this.#ways = [way];
    return step;
  }

  /** Whether the field that would lead on is empty, or is left out by an API that has such a field. */
  #marksEnd(page: Page, at: Position, countable: boolean): boolean {
    const { promised, controls, declared, selective } = this.#subject;
    if (fact(page, END_MARKS, isNone) || (this.#pages > 1 && !at.counted)) return true;
    if (selective || countable) return false;
    // A cursor that is declared inside some other object may belong to another list.
    const own = page.field?.split(".").slice(0, -1).map(fold) ?? [];
    const fields = promised.fields.map((key) =>
      key
        .split(".")
        .filter((step, index) => step !== own[index])
        .join("."),
    );
    const declares = (name: string): boolean =>
      fields.some((key) => key === name || (key.endsWith(`.${name}`) && /^\w*(meta|pag|links|cursor)/.test(key)));
    const full = page.size === sizeAsked(controls, at.args);
    const cursor = cursorArgument(controls) !== undefined;
    return (
      declared.by !== undefined ||
      [...END_MARKS, ...(cursor ? CURSORS : [])].some(declares) ||
      page.facts.has("@odatacontext") ||
      (cursor && fields.length === 0 && !full && isPlain(page))
    );
  }
}
