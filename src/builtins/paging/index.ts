import type { Operation } from "../../catalog/operation.ts";
import { asSluiceError, SluiceError } from "../../core/errors.ts";
import { Encoded, stringify } from "../../core/json.ts";
import type { CallContext } from "../../core/source.ts";
import { clip, plural } from "../../core/text.ts";
import { type Builtin, parameters, text } from "../builtin.ts";
import type { BuiltinParts } from "../parts.ts";
import { type Subject, Tracker } from "./next-step.ts";
import { type Page, pageTask } from "./read-page.ts";
import { fact, hasMore, isBlank } from "./signs.ts";
import { firstArguments, subjectOf, wrappingOf } from "./subject.ts";
import type { Position } from "./ways.ts";

interface Request {
  path: string;
  args?: unknown;
  maxPages?: number;
  items?: string;
}

/** One list, as it is gathered. */
class Gathering {
  items = "";
  readonly tracker: Tracker;
  /** What the caller must know of it, by kind. */
  readonly notes = new Map<string, string>();
  readonly #operation: Operation;
  readonly #subject: Subject;
  readonly #context: CallContext;
  /** Where the caller or the config says that the list is. */
  readonly #named: string | undefined;
  #last: Page | undefined;
  #field: string | undefined;
  #repeated = 0;

  constructor(operation: Operation, subject: Subject, named: string | undefined, context: CallContext) {
    this.tracker = new Tracker(subject);
    this.#operation = operation;
    this.#subject = subject;
    this.#context = context;
    this.#named = named ?? subject.declared.items;
  }

  /** Throws for a response that is no page. */
  async fetch(at: Position): Promise<Page> {
    const { path, override } = this.#operation;
    const { declared, promised, selective } = this.#subject;
    const wrapping = wrappingOf(this.#operation);
    const raw = wrapping === "http" || override.result !== undefined;
    const response = await this.#context.call(path, at.args, { raw, page: at.url, encoded: true });
    const json = response instanceof Encoded ? response.json : "";
    const read = (field: string | undefined): Promise<Page> => {
      const reading = { wrapping, part: override.result, field, declared, before: this.#last?.marks ?? "" };
      return this.#context.compute(pageTask, json.length, json, reading);
    };
    // Until it has items, the list is a guess that each page may correct.
    const expected = selective || override.result !== undefined ? undefined : promised.usualList;
    const page = await read(this.#named ?? this.#field ?? expected).then((first) =>
      // A spec can be wrong about the name.
      first.items === undefined && expected && !this.#named && !this.#field && !fact(first, ["nextpagetoken"])
        ? read(undefined)
        : first,
    );
    if (page.complaint && (page.failed || page.size === 0))
      throw new SluiceError("upstream_error", `${path} gave an error in place of a page: ${page.complaint}`);
    // An empty list is often left out, but a response that is one thing is no page.
    const elsewhere = page.otherLists.length > 0;
    const blank = isBlank(page, promised.fields) || elsewhere;
    if (page.items !== undefined || (blank && (this.#last || !this.#named || !elsewhere))) return page;
    throw new SluiceError(
      this.#last ? "upstream_error" : "invalid_arguments",
      `${path} gave no list${page.field ? ` at "${page.field}"` : ""}, so it cannot be paged. Call it directly, or name its list with { items: "field" }. It gave: ${page.excerpt}`,
    );
  }

  isRepeat({ size, identity }: Page): boolean {
    return size > 0 && identity === this.#last?.identity;
  }

  add(page: Page): void {
    const { items, field, otherLists, complaint, notice, repeated, dropped } = page;
    if (items) this.items += this.items ? `,${items}` : items;
    if (page.size) this.#field = field;
    this.#last = page;
    this.#repeated += repeated;
    if (otherLists.length && !this.#named)
      this.notes.set(
        "lists",
        `its answers also have ${otherLists.map((name) => `"${name}"`).join(", ")}, which these${field ? `, from "${field}",` : ""} leave out. Name the list with { items: "field" }, where * stands for every key.`,
      );
    if (complaint ?? notice) this.notes.set("notice", `some may be missing, since a page says ${complaint ?? notice}`);
    if (repeated)
      this.notes.set(
        "repeats",
        `its pages overlap in ${plural(this.#repeated, "item")}, which ${dropped ? "are given once" : "may be here twice"}. The list may have changed meanwhile, so others may be missing.`,
      );
  }
}

/** Resolves to the reason for stopping early, if there is one. */
async function gather(
  list: Gathering,
  first: Position,
  maxPages: number,
  maxChars: number,
): Promise<string | undefined> {
  const visited = new Set<string>();
  let [at, guess, spare] = [first, false, false];
  for (let number = 1; ; number++) {
    visited.add(stringify([at.args, at.url]));
    const page = await list.fetch(at).catch((thrown: unknown) => {
      const error = asSluiceError(thrown);
      // The last two are the run's own end, and a dry run's.
      if (!guess || error.code === "cancelled" || error.code === "script_error") throw error;
      return error;
    });
    // Some APIs answer 404 for the page after the last.
    if (page instanceof SluiceError)
      return spare || page.code === "not_found"
        ? undefined
        : `there may be more, but asking for it failed: ${clip(page.message, 300)}`;
    const again = list.isRepeat(page);
    if (again && !at.mayRepeat) return spare ? undefined : "it gave the same page twice.";
    if (again) number--;
    else list.add(page);
    const step = list.tracker.after(page, at, again);
    if ("stop" in step) return step.stop;
    if ("whole" in step)
      return fact(page, ["haspreviouspage"], Boolean) && "last" in at.args
        ? "there is more before these, and it pages forwards only. Pass first in place of last."
        : undefined;
    ({ next: at, guess, spare } = step);
    if (visited.has(stringify([at.args, at.url])))
      return page.size || hasMore(page) ? "its cursor does not advance." : undefined;
    if (number >= maxPages)
      return spare
        ? undefined
        : `there ${guess ? "may be" : "is"} more after ${plural(maxPages, "page")}. Pass a higher { maxPages }.`;
    if (list.items.length > maxChars) return "they are over limits.resultMb.";
  }
}

async function paginate(parts: BuiltinParts, request: Request, context: CallContext): Promise<Encoded> {
  const operation = await parts.discovery.operation(request.path, context.caller);
  const args = firstArguments(operation, request.args);
  const list = new Gathering(operation, subjectOf(operation, args), request.items, context);
  const early = await gather(list, { args }, request.maxPages ?? 20, parts.settings().limits.resultMb * 2 ** 20);
  const { count, shortOf } = list.tracker;
  const got = `${plural(count, "item")} of ${operation.path}`;
  if (early) context.warn(`paginate stopped early at ${got}${shortOf ? `, which counts ${shortOf}` : ""}: ${early}`);
  else if (shortOf)
    context.warn(
      `paginate got ${got}, which counts ${shortOf} but leads to no more. Narrow the query to get the rest.`,
    );
  for (const note of list.notes.values()) context.warn(`paginate got ${got}, but ${note}`);
  return new Encoded(`[${list.items}]`);
}

export function paginateOperation(parts: BuiltinParts): Builtin {
  return {
    native: "paginate",
    effect: "read",
    role: "relay",
    description:
      "Calls a list operation page by page, and returns all the items. Unless it is sure that they are all, it warns.",
    input: parameters(
      {
        path: text,
        args: {},
        maxPages: { type: "integer", minimum: 1, default: 20 },
        items: { ...text, description: "The dotted field that holds the list, where it is not found by itself." },
      },
      "path",
    ),
    output: { type: "array" },
    run: (request: Request, context: CallContext) => paginate(parts, request, context),
  };
}
