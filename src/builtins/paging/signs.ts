// What a page says about the rest of its list.
import type { Page } from "./read-page.ts";

export interface Fact {
  name: string;
  value: unknown;
}

export const words = (text: string): string[] => text.trim().split(/\s+/);

/** The first fact with one of these names, which are in order of trust. A name matches at any depth. */
export function fact(
  { facts }: Page,
  names: string[],
  accept: (value: unknown) => boolean = () => true,
): Fact | undefined {
  for (const name of names)
    for (const [key, value] of facts)
      if ((key === name || (key.endsWith(`.${name}`) && !key.startsWith("headers."))) && accept(value))
        return { name, value };
  return undefined;
}

/** A count, which some APIs write as text. */
export function countIn(page: Page, names: string[]): number | undefined {
  const found = fact(page, names, (value) => /^\d+$/.test(String(value)));
  return found && Number(found.value);
}

/** How many pages the list has. `pageCount` can also be this page's items, so it is believed only when it differs. */
export function pageCountOf(page: Page): number | undefined {
  const loose = countIn(page, ["pagecount"]);
  return (
    countIn(page, words("totalpages lastpage pages headers.xtotalpages")) ?? (loose === page.size ? undefined : loose)
  );
}

const flag = (value: unknown): boolean | undefined =>
  /^(true|false)$/i.test(String(value)) ? /true/i.test(String(value)) : undefined;

/** Whether the answer itself says that there is more. */
export function hasMore(page: Page): boolean | undefined {
  const { more: declared } = page.declared;
  if (declared !== undefined) return flag(declared) ?? Boolean(declared);
  const isFlag = (value: unknown): boolean => flag(value) !== undefined;
  const more = fact(
    page,
    words(
      "hasnextpage hasmore hasnext hasmoreitems istruncated moreresults morerecords hasmoreresults hasmorepages exceededtransferlimit more",
    ),
    isFlag,
  );
  // Salesforce's and Spring's words could mean anything elsewhere.
  const own = [...(page.facts.has("totalsize") ? ["done"] : []), ...(page.facts.has("totalpages") ? ["last"] : [])];
  const last = fact(page, [...words("islast islastpage lastpage endofstream"), ...own], isFlag);
  return more ? flag(more.value) : last && !flag(last.value);
}

const TOTALS = words(`
  totalcount totalitems totalresults totalelements totalrecords totalentries totalsize totalsetsize totalhits numfound
  @odatacount total.value total headers.xtotalcount headers.xtotal headers.xwptotal`);

/** How many items the whole list has. A bare `count` is as often the page's own, so it is believed only when larger. */
export function totalOf(page: Page, pageSize = 0): number | undefined {
  if (page.declared.total !== undefined) return Number(page.declared.total);
  const atLeast = ([key, value]: [string, unknown]): boolean =>
    /total/.test(key) && (value === "gte" || (value === true && /capped|estimat|approx|lowerbound/.test(key)));
  if ([...page.facts].some(atLeast)) return undefined;
  const range = /\/(\d+)$/.exec(String(page.facts.get("headers.contentrange")))?.[1];
  const count = Number(page.facts.get("count"));
  return countIn(page, TOTALS) ?? (range ? Number(range) : count > Math.max(page.size, pageSize) ? count : undefined);
}

/** The links of a `Link` header, by relation. Sentry always has a next one, and marks it when it is empty. */
export function linksOf({ facts }: Page): Map<string, string | undefined> {
  const links = new Map<string, string | undefined>();
  for (const [, url = "", parameters = ""] of String(facts.get("headers.link") ?? "").matchAll(/<([^<>]*)>([^<]*)/g)) {
    const [, quoted, bare] = /;\s*rel\s*=\s*(?:"([^"]*)"|([^\s;,]+))/i.exec(parameters) ?? [];
    for (const relation of (quoted ?? bare ?? "").toLowerCase().split(/\s+/))
      links.set(relation, /;\s*results="?false/i.test(parameters) ? undefined : url);
  }
  return links;
}

/** The ways in which APIs write "no cursor". */
export function isNone(value: unknown): boolean {
  return !value || value === "0" || value === -1;
}

const ONWARD = /next|cursor|continu|marker|bookmark|scroll|lastevaluated|resum|(token|after|pagekey|pagestate)$/;
const BACKWARD =
  /prev|before|start(cursor|pagetoken)|sync|first|self|current|csrf|xsrf|xss|accesstoken|ratelimit|retry|nextjs/;

/** A fact that may lead to another page, whether or not we know how to follow it. `sent` are the cursors just used. */
export function onwardSign(page: Page, sent: unknown[]): string | undefined {
  if (linksOf(page).get("next")) return "a Link header";
  const found = [...page.facts].find(
    ([key, value]) => ONWARD.test(key) && !BACKWARD.test(key) && !isNone(value) && !sent.includes(value),
  );
  return found && `"${found[0]}"`;
}

const MUNDANE =
  /(^|\.)(kind|object|type|etag|ok|success|status|id|url|href|self(link)?|apiversion|resourceversion|@odatacontext|limit|offset|page|perpage|took)$|total|count|size|request|next/;

const COUNTING = /(^|\.)(kind|etag|ok|@odatacontext|limit|offset|page|perpage)$|total|count|size|next|cursor|more/;

function hasOnly({ facts, enveloped }: Page, harmless: (key: string) => boolean): boolean {
  return enveloped && [...facts].every(([key, value]) => key.startsWith("headers.") || !value || harmless(key));
}

/** Whether no cursor can be hiding in the response under a name that we do not know. */
export function isPlain(page: Page): boolean {
  return hasOnly(page, (key) => MUNDANE.test(key));
}

/** Whether a response without a list is an empty page, and not something else. `fields` are those that it declares. */
export function isBlank(page: Page, fields: string[]): boolean {
  const paged = fields.some((field) => /next(page|link|token|cursor)|cursor$/.test(field));
  return hasOnly(page, (key) => COUNTING.test(key) || (paged && fields.includes(key)));
}
