// The ways in which APIs lead from one page to the next.
import { CURSOR_ARGUMENTS, OFFSET_ARGUMENTS, PAGE_ARGUMENTS } from "../../catalog/paged.ts";
import type { Paging } from "../../config/settings.ts";
import { getField, withField } from "../../core/fields.ts";
import type { JsonObject } from "../../core/json.ts";
import type { Schema } from "../../core/source.ts";
import { typesOf } from "../../schema/refs.ts";
import { type Control, control } from "./controls.ts";
import type { Page } from "./read-page.ts";
import { countIn, fact, hasMore, isNone, linksOf, words } from "./signs.ts";

export interface Position {
  args: JsonObject;
  /** The address to read, where the upstream gave one. */
  url?: string;
  /** What the upstream gave to get here. */
  cursor?: unknown;
  /** It was reached by counting, so the upstream has not named it. */
  counted?: boolean;
  /** It is page 1, which is the first page again unless pages count from 0. */
  mayRepeat?: boolean;
  /** By a page number, which also leads on from an empty page. */
  numbered?: boolean;
}

export interface Progress {
  at: Position;
  page: Page;
  controls: Control[];
  declared: Paging;
  /** How many pages the list has, if a response has said. */
  pages: number | undefined;
}

/** The next position, `end` where the response says so, or nothing when it does not page this way. */
export type Way = (progress: Progress) => Position | "end" | undefined;

const isAddress = (value: unknown): boolean =>
  typeof value === "string" && /^(https?:\/\/|\/[^/]*\/|\/.*\?|\?)/.test(value);

function linkTo(next: unknown, { at, page }: Progress): Position | undefined {
  const usable = typeof next === "string" && page.url && URL.canParse(next, page.url);
  return usable ? { args: at.args, url: new URL(next, page.url).href } : undefined;
}

/** A value in the type that its argument takes. */
function set({ args }: Position, { field, schema }: Control, value: unknown): JsonObject {
  const types = typesOf(schema);
  const numeric = types.includes("integer") || types.includes("number");
  if (types.includes("string") && !numeric) return withField(args, field, String(value));
  return withField(
    args,
    field,
    numeric && !types.includes("string") && /^\d{1,15}$/.test(`${value}`) ? Number(value) : value,
  );
}

/** The declared argument, or else the first with one of these names. */
function argumentOf({ controls, declared }: Progress, names: string[]): Control | undefined {
  const { argument: field } = declared;
  return field ? (controls.find((each) => each.field === field) ?? { field, schema: {} }) : control(controls, names);
}

const byLinkHeader: Way = (progress) => {
  const links = linksOf(progress.page);
  const next = links.get("next");
  if (next) return linkTo(next, progress);
  return words("next prev previous first last").some((relation) => links.has(relation)) ? "end" : undefined;
};

const LINKS = words(`
  @odatanextlink odatanextlink nextlink nexturl nexturi nextpageurl nextpageuri nextpagelink nextrecordsurl next.href
  next.link nextpage.uri nextpage next`);

/** A body may be someone's content, so unless its link is declared, it is followed only within the path that was called. */
const byBodyLink: Way = (progress) => {
  const { at, page, declared } = progress;
  if (declared.next) return isNone(page.declared.next) ? "end" : linkTo(page.declared.next, progress);
  const next = linkTo(fact(page, LINKS, isAddress)?.value, progress);
  if (!next?.url || !page.url) return undefined;
  const [from, to] = [page.url, next.url].map((url) => `${new URL(url).pathname.replace(/\/$/, "")}/`);
  // Once it is following links, an API may put its cursor in the last segment.
  const within = at.url ? from?.replace(/[^/]+\/$/, (last) => (/\d/.test(last) ? "" : last)) : from;
  return to?.startsWith(within ?? "") ? next : undefined;
};

/** Names that can only mean the next page. */
const NEXT_CURSORS = words(`
  endcursor nextcursor nextpagetoken nexttoken nextcontinuationtoken nextmarker nextpagecursor aftercursor next.after
  cursors.after metadata.continue headers.xnextcursor headers.xnextpagetoken`);
/** These may also repeat the cursor that was sent. */
const BARE_CURSORS = words("continuationtoken paginationtoken cursor after marker bookmark scrollid");

/** The fields whose being empty, or left out, marks the last page. */
export const END_MARKS = [...LINKS, ...NEXT_CURSORS, "headers.xnextpage"];
export const CURSORS = [...NEXT_CURSORS, ...BARE_CURSORS];

export const cursorArgument = (controls: Control[]): Control | undefined => control(controls, CURSOR_ARGUMENTS);

const byCursor: Way = (progress) => {
  const { at, page, controls, declared } = progress;
  // Some APIs give their cursor the name of a page or an offset.
  const opaque = (value: unknown): boolean => typeof value === "string" && !isAddress(value) && !/^\d*$/.test(value);
  const found = declared.next
    ? { name: "", value: page.declared.next }
    : (fact(page, CURSORS) ?? fact(page, words("nextpage next nextpage.offset nextoffset offset"), opaque));
  if (!found) return undefined;
  const { name, value } = found;
  const target =
    argumentOf(progress, [name, name.replace(/^next/, ""), ...CURSOR_ARGUMENTS]) ??
    (opaque(value) ? control(controls, ["page", "offset"], (schema) => typesOf(schema).includes("string")) : undefined);
  return target && (isNone(value) ? "end" : { args: set(at, target, value), cursor: value });
};

const byLastId: Way = (progress) => {
  const { at, page } = progress;
  // The last two are as often a time, or a way to ask for newer items.
  const argument = argumentOf(progress, words(`startingafter afterid ${hasMore(page) ? "after sinceid" : ""}`));
  return argument && page.lastId !== undefined ? { args: set(at, argument, page.lastId), counted: true } : undefined;
};

function firstPage({ default: usual, minimum, description }: Schema): number | undefined {
  const text = String(description);
  if (/^[01]$/.test(String(usual))) return Number(usual);
  if (minimum === 1 || /\b(one|1).(based|indexed)|(from|at) (1|one)\b/i.test(text)) return 1;
  return /\b(zero|0).(based|indexed)|(from|at) (0|zero)\b/i.test(text) ? 0 : undefined;
}

const byPageNumber: Way = (progress) => {
  const { at, page, declared, pages } = progress;
  const argument = argumentOf(progress, PAGE_ARGUMENTS);
  if (!argument) return undefined;
  const given = getField(at.args, argument.field);
  const echoed = countIn(page, words("page currentpage pagenumber headers.xpage"));
  const current = given ?? declared.first ?? echoed ?? firstPage(argument.schema);
  if (current === undefined && argument.schema.minimum !== 0)
    return { args: set(at, argument, 1), counted: true, mayRepeat: true, numbered: true };
  const number = Number(current ?? 0);
  if (!Number.isInteger(number)) return undefined;
  if (pages !== undefined && number >= pages) return "end";
  return { args: set(at, argument, number + 1), counted: true, mayRepeat: current === undefined, numbered: true };
};

function offsetArgument(progress: Progress): Control | undefined {
  const { controls } = progress;
  const numeric = (schema: Schema): boolean => typesOf(schema).every((type) => /integer|number|null/.test(type));
  // `start` and `from` are as often times, so they count only beside a page size.
  const sized = control(controls, words("limit count rows size maxresults"));
  const found = argumentOf(progress, OFFSET_ARGUMENTS) ?? (sized && control(controls, ["start"], numeric));
  return found && /^date/.test(String(found.schema.format)) ? undefined : found;
}

const byOffset: Way = (progress) => {
  const { at, page, declared } = progress;
  const argument = offsetArgument(progress);
  if (!argument) return undefined;
  const { default: usual, minimum } = argument.schema;
  const fromOne = countIn(page, ["startindex"]) === 1 ? 1 : undefined;
  const current = Number(getField(at.args, argument.field) ?? declared.first ?? fromOne ?? usual ?? minimum ?? 0);
  const named = countIn(page, ["nextoffset"]) ?? (hasMore(page) && countIn(page, ["offset"]));
  if (named && named > current + 1) return { args: set(at, argument, named), cursor: named };
  return current < 1e8 ? { args: set(at, argument, current + page.size), counted: true } : undefined;
};

/** How many items come before the first page. Nothing when the caller starts somewhere that cannot be counted. */
export function skippedBy(progress: Progress): number | undefined {
  const given = (argument: Control | undefined): unknown => argument && getField(progress.at.args, argument.field);
  const guessing = { ...progress, declared: {} };
  const { by, first = 1 } = progress.declared;
  const declared = by && given(argumentOf(progress, []));
  const offset = by === "offset" ? declared : given(offsetArgument(guessing));
  const page = by === "page" ? declared : given(argumentOf(guessing, PAGE_ARGUMENTS));
  const cursor =
    by === "cursor" || by === "lastId" ? declared : given(argumentOf(guessing, [...CURSOR_ARGUMENTS, "startingafter"]));
  if (!isNone(cursor) || Number(page) > first) return undefined;
  return Number.isNaN(Number(offset ?? 0)) ? undefined : Number(offset ?? 0);
}

/** The declared way, or all in order of how little each assumes. Links can only be followed by a GET. */
export function waysFor({ by, next }: Paging, get: boolean): Way[] {
  const link = get ? [...(by && next ? [] : [byLinkHeader]), byBodyLink] : [];
  const ways = { link, cursor: [byCursor], lastId: [byLastId], page: [byPageNumber], offset: [byOffset] };
  return by === "none" ? [() => "end"] : by ? ways[by] : Object.values(ways).flat();
}
