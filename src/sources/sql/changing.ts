// What `insert`, `update` and `delete` change, as one edit for each row. The look-up is the table's own query, so a rule
// against reading the table holds for it. It shows the rows beforehand. Once the write is done, the edits are made from
// the rows that its own transaction read and returned, so they have the values as the database stored them.
import type { Changing, Edit, Edits, Part, Response } from "../../core/changing.ts";
import { fromInfo } from "../../core/errors.ts";
import { canonical, isObject, type JsonObject, stringify } from "../../core/json.ts";
import { clip } from "../../core/text.ts";
import type { Table } from "./driver.ts";
import { hasKey, keyOf } from "./row-statements.ts";
import { isUnreadable, plainRow, plainValue, shownRow, spellingOf, spellingsIn } from "./spelling.ts";
import { type Rating, ratingOf, type Traits, type Verb } from "./traits.ts";

/** `Result.about` of a look-up. */
export type Found = { rows: JsonObject[]; version: string; traits: Traits };
/** `Result.about` of a write. */
export type Written = { before: JsonObject[]; after: JsonObject[] };

const TITLES = [/^(title|name|subject)$/i, /(title|name|label|summary|email|text)$/i];

const pick = (row: JsonObject, names: string[]): JsonObject =>
  Object.fromEntries(names.flatMap((name) => (Object.hasOwn(row, name) ? [[name, row[name]]] : [])));

const valuesOf = (row: JsonObject, names: string[]): string => canonical(names.map((name) => row[name]));

/** A slash in a key would make the row a part of another record. */
const addressOf = (...parts: unknown[]): string => canonical(parts).replaceAll("/", "\\u002f");

function titleOf(table: Table, row: JsonObject): string {
  const [key, plain] = [keyOf(table), plainRow(row)];
  const id = Object.values(pick(plain, key)).map((value) => (typeof value === "string" ? value : stringify(value)));
  const texts = Object.keys(plain).filter(
    (name) => !key.includes(name) && plain[name] && typeof plain[name] === "string",
  );
  const [named] = TITLES.flatMap((pattern) => texts.filter((name) => pattern.test(name)));
  const head = id.length === key.length && id.length ? `${table.name} ${id.join(", ")}` : `A new row of ${table.name}`;
  return named ? `${head}: ${clip(String(plain[named]).split("\n")[0] ?? "", 80)}` : head;
}

function responded<About>({ about, error }: Response = {}): About {
  if (error) throw fromInfo(error);
  if (!about) throw new Error("The table's definition has changed, so its rows could not be read.");
  return Object(about);
}

/** An undo goes last first, and must put a row back after the one that it refers to. Undefined when they form a circle. */
function referrersFirst(table: Table, rows: JsonObject[], { references }: Traits): JsonObject[] | undefined {
  const own = references.filter(({ sql }) => sql === table.sql);
  const ordered: JsonObject[] = [];
  const linksOf = (row: JsonObject, side: "from" | "to"): string[] =>
    own.map((each, at) => at + valuesOf(row, each[side]));
  let rest = rows.map((row) => {
    const to = linksOf(row, "to");
    const from = linksOf(row, "from").filter(
      (link, at) => !to.includes(link) && own[at]?.from.every((name) => row[name] !== null),
    );
    return { row, from, to };
  });
  while (rest.length) {
    const wanted = new Set(rest.flatMap(({ from }) => from));
    const free = new Set(rest.filter(({ to }) => !to.some((link) => wanted.has(link))));
    if (free.size === 0) return undefined;
    for (const { row } of free) ordered.push(row);
    rest = rest.filter((each) => !free.has(each));
  }
  return ordered;
}

/** `undoable` is false on a source that has `insert` and no `delete`. */
export function rowsChanging(table: Table, verb: Verb, args: JsonObject, undoable: boolean): Changing {
  const key = keyOf(table);
  const given = [args.set, args.row].find(isObject) ?? {};
  const written = Object.keys(given);
  const restoring = args.restoring === true;
  const query = (more: JsonObject): Part => ({ native: `SELECT ${table.name}`, args: { ...more, lookUp: true } });
  const rowKey = (row: JsonObject): string => addressOf(table.name, ...key.map((name) => row[name]));

  /** `row` has the key under which the row is found afterwards. */
  function editOf(row: JsonObject, before: Edit["before"], after: Edit["after"], named = row): Edit {
    const shown = { before: shownRow(before ?? {}), after: shownRow(after ?? {}) };
    return { key: rowKey(row), title: titleOf(table, named), before, after, shown, note: [pick(row, key)] };
  }

  function updated(old: JsonObject, row: JsonObject): Edit {
    const edit = editOf(row, pick(old, written), { ...given, ...pick(row, written) }, old);
    const lost = written.filter((name) => !Object.hasOwn(old, name) || isUnreadable(old[name]));
    const moved = rowKey(old) !== edit.key && { formerKey: rowKey(old), note: [pick(row, key), pick(old, key)] };
    return { ...edit, ...(lost.length > 0 && { lost }), ...moved };
  }

  function updates(rows: JsonObject[], done: Written | undefined): Edit[] {
    const differing = (old: JsonObject): string[] =>
      written.filter((name) => canonical(plainValue(old[name])) !== canonical(given[name]));
    if (!done) return rows.map((old) => updated(old, { ...old, ...pick(given, differing(old)) }));
    // Every row gets the same values, so the rest of the key still tells them apart.
    const kept = key.filter((name) => !written.includes(name));
    const returned = new Map(done.after.map((row) => [valuesOf(row, kept), row]));
    return done.before.flatMap((old) => {
      const row = returned.get(valuesOf(old, kept));
      return row ? updated(old, row) : [];
    });
  }

  /** Why no such write to the table can be put back. The listing says that much. */
  function knownObstacle(): string | undefined {
    if (!undoable)
      return 'An undo needs "delete", which this source has only with "execute" or with "writable": "rows".';
    if (!hasKey(table)) return `${table.name} has no primary key that can be read, so the row cannot be found again.`;
    const hidesColumns = verb !== "update" && table.columns.some(({ hidden }) => hidden);
    return hidesColumns ? `This role may not read all columns of ${table.name}.` : undefined;
  }

  /** Why these rows cannot be put back. */
  function obstacleIn(edits: Edit[], done: Written | undefined, { generated }: Traits): string | undefined {
    if (verb === "update" && key.some((name) => generated.includes(name)))
      return `The key of ${table.name} is generated, so an update may change it.`;
    if (done && verb === "insert" && edits.length === 0) return "The database did not return the row.";
    if (done && edits.length < done.after.length && verb === "update") return "A trigger changed the keys of its rows.";
    const keys = edits.flatMap(({ note }) => keysIn(note).flatMap(Object.values));
    if ((done || verb !== "insert") && keys.some((value) => value === null || spellingOf(value)))
      return "The key of a row is null, or has a value that a condition cannot name.";
    return undefined;
  }

  function editsOf([response]: Response[], result?: Response): Edits {
    const { rows, version, traits } = responded<Found>(response);
    const done = result && responded<Written>(result);
    const stored = (row: JsonObject): JsonObject =>
      pick(
        row,
        Object.keys(row).filter((name) => !traits.generated.includes(name)),
      );
    let rating: Rating = ratingOf(table.name, traits, verb, verb === "update" ? written : [], restoring);
    let edits: Edit[];
    if (verb === "insert") edits = (done?.after ?? [given]).map((row) => editOf(row, null, stored(row)));
    else if (verb === "update") edits = updates(rows, done);
    else {
      const deleted = done?.after ?? rows;
      const ordered = referrersFirst(table, deleted, traits);
      edits = (ordered ?? deleted).map((row) => editOf(row, stored(row), null));
      const unread = deleted.some((row) => Object.values(row).some(isUnreadable));
      const remains = unread && "Text with a NUL character or invalid bytes comes back only as it could be read.";
      if (!ordered) rating = { undo: "none", reason: "Its rows refer to each other, so none can be put back first." };
      else if (remains && rating.undo !== "none")
        rating = { undo: "partial", remains: `${rating.remains ?? ""} ${remains}`.trim() };
    }
    const reason = knownObstacle() ?? obstacleIn(edits, done, traits);
    if (verb !== "insert" && edits.length === 0 && !reason && !traits.triggers.includes(verb))
      rating = { undo: "exact" };
    return {
      kind: "row",
      edits,
      ...(reason ? { undo: "none", reason } : rating),
      ...(verb !== "insert" && { version }),
    };
  }

  // Such an insert replaces nothing and is never undone, so it needs no look-up.
  const final = verb === "insert" ? knownObstacle() : undefined;
  const added = (reason: string): Edits => ({ kind: "row", edits: [editOf(given, null, given)], undo: "none", reason });
  const reading = verb === "insert" ? { limit: 0 } : { where: args.where, ...(restoring && { restoring }) };

  return {
    // A condition can match any row, so the writes to one table take turns.
    key: addressOf(table.name),
    reads: final ? [] : [query(reading)],
    edits: final ? () => added(final) : editsOf,
    read: ({ note }) => keysIn(note).map((where) => query({ where, restoring: true })),
    present: (_edit, responses) => responses.flatMap((response) => responded<Found>(response).rows)[0] ?? null,
    restore({ before, after, note }, fields) {
      const [where] = keysIn(note);
      if (!before) return [{ native: "delete", args: { table: table.name, where, restoring: true } }];
      const values = pick(before, fields);
      const spellings = spellingsIn(values);
      const rest = { table: table.name, ...(spellings && { spellings }) };
      if (after) return [{ native: "update", args: { ...rest, where, set: plainRow(values), restoring: true } }];
      const numbered = table.columns.some(({ identity }) => identity);
      return [{ native: "insert", args: { ...rest, row: plainRow(values), ...(numbered && { restoring: true }) } }];
    },
  };
}

/** An edit's note is its row's key, and then the former one if the write changed that. */
const keysIn = (note: unknown): JsonObject[] => (Array.isArray(note) ? note.filter(isObject) : []);
