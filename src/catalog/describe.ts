import { setImmediate } from "node:timers/promises";
import { SluiceError } from "../core/errors.ts";
import { clip, plural, stripInvisible } from "../core/text.ts";
import { pythonSignature } from "../schema/python.ts";
import { deref } from "../schema/refs.ts";
import {
  briefSignature,
  definitions,
  documentedSignature,
  findType,
  type Signed,
  stemOf,
} from "../schema/signature.ts";
import type { Catalog } from "./catalog.ts";
import { type Finder, PATIENCE_MS, type Reader } from "./finder.ts";
import { HELP, PYTHON_HELP } from "./help.ts";
import type { Operation } from "./operation.ts";
import { isPaged } from "./paged.ts";
import type { Slot } from "./slot.ts";
import { pathMeant } from "./snake-case.ts";

const TYPE_SEARCH_MS = 3000;
/** About 600 tokens. */
const BRIEF_CHARS = 2400;
const IN_FULL = /\s+(in )?full$/i;

/** Writes the docs of an operation, a named type, a group or a source. */
export class Describer {
  readonly #catalog: Catalog;
  readonly #finder: Finder;

  constructor(catalog: Catalog, finder: Finder) {
    this.#catalog = catalog;
    this.#finder = finder;
  }

  async describe(given: string, reader: Reader, budget: number, python = false): Promise<string> {
    const full = IN_FULL.test(given);
    const written = given
      .trim()
      .replace(IN_FULL, "")
      .replace(/\(.*\)$/, "");
    const name = python ? await pathMeant(this.#catalog, written) : written;
    const slot = this.#catalog.slot(name);
    if (name === "help" && python) return PYTHON_HELP;
    if (name === "help")
      return slot && reader.source(slot)
        ? `${HELP}\n\n${await this.#source(slot, reader, budget - HELP.length)}`
        : HELP;
    if (slot && reader.source(slot)) return this.#source(slot, reader, budget);
    if (slot && reader.byName(slot)) return `${slot.entry.global}: policy denies you all of its operations.`;
    const [owner, rest = name] = this.#catalog.split(name) ?? [];
    if (owner && reader.byName(owner)) await owner.load();
    else await this.#catalog.warm(this.#catalog.slots.filter(reader.source), PATIENCE_MS);
    const slots = owner ? [owner].filter(reader.byName) : this.#catalog.slots.filter(reader.source);
    const [only, ...others] = slots.flatMap((each) => each.find(rest) ?? []);
    if (only && others.length === 0) return this.#operation(only, reader, budget, python, full);
    if (only)
      throw new SluiceError(
        "not_found",
        `Several sources have "${name}". Use ${[only, ...others].map(({ path }) => path).join(" or ")}.`,
      );
    const operations = slots.flatMap((each) => each.operationsFor(reader.caller)).filter(reader.operation);
    const group = owner
      ? operations.filter(({ path, spec }) => spec.group === rest || path.startsWith(`${owner.entry.global}.${rest}.`))
      : [];
    if (group.length) return listing(group, budget);
    const type = await this.#type(rest, operations, reader, budget);
    if (type) return type;
    if (name.includes("."))
      return this.#operation(await this.#catalog.resolve(name, reader), reader, budget, python, full);
    const { hits } = await this.#finder.search(name, { limit: 3 }, reader);
    const hint = hits.length ? `Did you mean ${hits.map(({ path }) => path).join(" or ")}?` : "Find names with search.";
    throw new SluiceError("not_found", `There is no operation, type or source "${name}". ${hint}`);
  }

  #operation(operation: Operation, reader: Reader, budget: number, python: boolean, full: boolean): string {
    const { native, effect, spec } = operation;
    // The changed text is exactly what must not reach a model unreviewed.
    const held = reader.heldBack(operation);
    if (held)
      return `// ${operation.path} is held back: ${held}. A person can review and accept that with \`sluice sync\`.`;
    const facts = [spec.role === "relay" ? "its own calls are judged one by one" : effect, reader.decision(operation)];
    if (!operation.path.endsWith(`.${native}`)) facts.push(`native name ${JSON.stringify(stripInvisible(native))}`);
    if (spec.deprecated) facts.push("deprecated");
    if (isPaged(operation)) facts.push(`paged: paginate(${operation.path}, args) gives all items`);
    const commented = (lines: string[]): string =>
      lines
        .filter(Boolean)
        .join("\n")
        .replace(/^/gm, python ? "# " : "// ");
    const { summary, path } = operation;
    const head = commented([summary, facts.join("; "), ...this.#related(operation, reader)]);
    const said = operation.description;
    const description = said.startsWith(summary) ? said.slice(summary.length).trim() : said;
    const signed = sign(operation, reader);
    const typesIn = (room: number, write = documentedSignature, share = 0.6): string => {
      if (python) return pythonSignature(signed, room);
      const { text, named } = write(signed, room * share);
      const types = definitions(named, Math.min(room - text.length - (full ? 400 : 100), budget / 2));
      this.#finder.remember(operation, named, signed.observed);
      return [text, types].filter(Boolean).join("\n");
    };
    const joined = (types: string, about: string, more = ""): string =>
      [head, types, about && commented([about]), more].filter(Boolean).join("\n");
    const about = clip(description, budget * 0.6);
    const whole = joined(typesIn(budget - head.length - commented([about]).length - 2), about);
    if (full || whole.length <= BRIEF_CHARS) return whole;
    const more = commented([`This is shortened. For the rest, describe "${path} full".`]);
    const room = Math.min(budget, BRIEF_CHARS) - head.length - more.length;
    const types = typesIn(room - Math.min(description.length, 400), briefSignature, 0.75);
    return joined(types, clip(description, Math.max(100, (room - types.length) * 0.9)), more);
  }

  #related(operation: Operation, reader: Reader): string[] {
    const links = this.#finder.related(operation, reader);
    const parameters = [...new Set(links.map(({ parameter }) => parameter))].slice(0, 4);
    return parameters.map(
      (name) =>
        `To find ${stripInvisible(name)}, try ${links.flatMap(({ parameter, finder }) => (parameter === name ? finder.path : [])).join(" or ")}`,
    );
  }

  /** A type that a signature named: in this process, or else in any operation that could have. */
  async #type(name: string, operations: Operation[], reader: Reader, budget: number): Promise<string | undefined> {
    if (!/^[\p{Lu}\p{Lo}_][\p{ID_Continue}$]*$/u.test(name)) return undefined;
    const recalled = this.#finder.recall(name);
    const recent = recalled && operations.includes(recalled.operation) ? recalled : undefined;
    const likely = operations.filter(({ path }) => name.startsWith(stemOf(path)));
    const deadline = Date.now() + TYPE_SEARCH_MS;
    for (const operation of new Set([...(recent ? [recent.operation] : []), ...likely, ...operations])) {
      if (Date.now() > deadline) break;
      await setImmediate();
      const signed = sign(operation, reader);
      const known = operation === recent?.operation && Object.keys(recent.type.schema).length > 0;
      const type = known ? recent.type : findType(signed, name);
      if (!type) continue;
      const named = new Map([[name, { ...type, schema: deref(type.schema, type.root) }]]);
      const text = definitions(named, budget - 400, name);
      this.#finder.remember(operation, named, signed.observed);
      return text;
    }
    return undefined;
  }

  async #source(slot: Slot, reader: Reader, budget: number): Promise<string> {
    await slot.load();
    if (!slot.listing) throw slot.unavailable();
    const operations = slot.operationsFor(reader.caller).filter(reader.operation);
    const head = [
      `${slot.entry.global}: ${plural(operations.length, "operation")}. ${slot.description}`.trim(),
      clip(stripInvisible(slot.listing.instructions ?? ""), budget / 2),
      ...slot.warnings.slice(0, 3).map((warning) => `Warning: ${clip(stripInvisible(warning), 200)}`),
    ];
    const text = head.filter(Boolean).join("\n");
    return `${text}\n${listing(operations, budget - text.length - 1, true)}`;
  }
}

function sign(operation: Operation, reader: Reader): Signed {
  return { path: operation.path, schemas: operation.schemas, observed: reader.shapes.get(operation.path) };
}

/** Operations with summaries if they fit, else their groups, else as many names as fit. */
function listing(operations: Operation[], budget: number, byGroup = false): string {
  const full =
    operations.length * 20 < budget
      ? operations.map(({ path, summary }) => `${path}: ${clip(summary, 90)}`).join("\n")
      : undefined;
  if (full !== undefined && full.length <= budget) return full;
  const groups = new Map<string, number>();
  for (const { spec, entry } of operations) {
    const name = `${entry.global}.${spec.group}`;
    if (spec.group) groups.set(name, (groups.get(name) ?? 0) + 1);
  }
  const grouped = byGroup && groups.size > 1;
  const names = grouped ? [...groups].map(([name, size]) => `${name} (${size})`) : operations.map(({ path }) => path);
  return `${clip(stripInvisible(names.join(", ")), Math.min(budget - 80, 4000))}\nDescribe ${grouped ? "a group" : "one"}, or search within this source.`;
}
