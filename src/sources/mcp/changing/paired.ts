// Guesses the read that shows what a tool changes: `get_issue` for `update_issue` or `delete_issue`. The names must be the
// same but for the verb, and the write must give every argument that the read requires. What both take names the record.
// The others are its fields, where the read gives a value of the same name and form. An update is put back by the same
// tool. Nothing is guessed for a create, and nothing is made again after a delete.
import type { Changing, Edit, Edits, Fields, Response } from "../../../core/changing.ts";
import { getField, recordTitle } from "../../../core/fields.ts";
import { canonical, isObject, type JsonObject } from "../../../core/json.ts";
import type { OperationSpec } from "../../../core/source.ts";
import { Mismatch } from "../../../schema/fault.ts";
import { checkArguments } from "../../../schema/validate.ts";
import { parametersOf, readValue } from "./tools.ts";

const UPDATES = ["update", "edit", "patch", "modify", "set"];
const DELETES = ["delete", "remove"];
const READS = ["get", "read", "retrieve", "fetch", "show", "describe"];
/** Words that only join others, as in `retrieve-a-page`. */
const FILLERS = ["a", "an", "the"];
const MISSING = /\b(404|not[ _]found|no such|does not exist)\b/i;
/** Arguments that say how to write, and are no fields. */
const CONTROLS = /^(confirm|if[-_]?match|etag)$/i;
/** They change by themselves, so they would make a record look changed. */
const RESTLESS = /updated|modified|edited|accessed|viewed|etag|count|url$|^@odata|request_?id/i;

function wordsOf(name: string): string[] {
  const words = name
    .replace(/([a-z\d])([A-Z])/g, "$1 $2")
    .toLowerCase()
    .split(/[^a-z\d]+/);
  return words.filter((word) => word && !FILLERS.includes(word));
}

/** The words of a name around its first verb, when that is one of `verbs`. */
function subjectOf({ native }: OperationSpec, verbs: string[]): string[] | undefined {
  const words = wordsOf(native);
  const at = words.findIndex((word) => [...UPDATES, ...DELETES, ...READS, "create", "add", "list"].includes(word));
  if (!verbs.includes(words[at] ?? "") || words.length < 2 || words.includes("or")) return undefined;
  return words.toSpliced(at, 1);
}

export interface Pair {
  read: OperationSpec;
  deletes: boolean;
  kind: string;
  /** The parameters that name the record. */
  naming: string[];
  /** Those that both take and that shape the response. */
  flags: string[];
}

const isId = (name: string): boolean => /^(i?id|key|slug|number)$/.test(wordsOf(name).at(-1) ?? "");

export function pairOf(write: OperationSpec, tools: OperationSpec[]): Pair | undefined {
  const subject = subjectOf(write, [...UPDATES, ...DELETES]);
  if (!subject) return undefined;
  const deletes = subjectOf(write, DELETES) !== undefined;
  const own = parametersOf(write);
  const pairs = tools.flatMap((read): Pair[] => {
    if (read.effect !== "read" || subjectOf(read, READS)?.join() !== subject.join()) return [];
    const { properties, required } = parametersOf(read);
    if (!required.every((name) => Object.hasOwn(own.properties, name))) return [];
    const typeOf = (name: string): unknown => getField(properties[name], "type");
    // A list or an object that both require holds the write's data, as in a batch.
    if (required.some((name) => typeOf(name) === "array" || typeOf(name) === "object")) return [];
    const shared = Object.keys(properties).filter((name) => Object.hasOwn(own.properties, name));
    const flags = shared.filter((name) => typeOf(name) === "boolean" && !required.includes(name));
    const naming = shared.filter((name) => !flags.includes(name));
    // A write that needs an id which the read does not take is about another record.
    const isAboutAnother = own.required.some((name) => !naming.includes(name) && isId(name));
    return isAboutAnother || naming.length === 0
      ? []
      : [{ read, deletes, naming, flags, kind: subject.at(-1) ?? "record" }];
  });
  return pairs.length === 1 ? pairs[0] : undefined;
}

function recordIn(response: Response | undefined): Fields {
  const value = readValue(response, MISSING);
  if (value === undefined) return null;
  if (!isObject(value)) throw new Error("The read that seems to pair with it gave no record.");
  const [only, ...others] = Object.values(value);
  return isObject(only) && others.length === 0 ? only : value;
}

/** A list of objects is of another form than a list of names. */
function formOf(value: unknown): string {
  return Array.isArray(value) ? `list of ${typeof value[0]}` : value === null ? "null" : typeof value;
}

function hasSameForm(a: unknown, b: unknown): boolean {
  if (isObject(a) && isObject(b)) return canonical(Object.keys(a).sort()) === canonical(Object.keys(b).sort());
  if (Array.isArray(a) && Array.isArray(b)) return !a.length || !b.length || hasSameForm(a[0], b[0]);
  return a === null || b === null || formOf(a) === formOf(b);
}

export function pairedChanging(write: OperationSpec, args: JsonObject, tools: OperationSpec[]): Changing | undefined {
  const pair = pairOf(write, tools);
  if (!pair) return undefined;
  const { read, deletes, kind, naming, flags } = pair;
  const given = Object.entries(args);
  const named = Object.fromEntries(given.filter(([name]) => naming.includes(name)));
  if (Object.keys(named).length === 0 || !parametersOf(read).required.every((name) => name in named)) return undefined;
  const rest = given.filter(([name]) => !naming.includes(name) && !flags.includes(name) && !CONTROLS.test(name));
  const confirmed = Object.fromEntries(given.filter(([name]) => name === "confirm"));
  // Some tools take all of their fields in one argument.
  const [wrapper, wrapped] =
    (rest.length === 1 && rest.find(([name]) => /^(body|data|input|fields)$/.test(name))) || [];
  const written = isObject(wrapped) ? wrapped : Object.fromEntries(rest);
  const argsFor = (fields: JsonObject): JsonObject => ({
    ...named,
    ...confirmed,
    ...(wrapper && isObject(wrapped) ? { [wrapper]: fields } : fields),
  });
  const reads = [{ native: read.native, args: named }];
  const key = `${read.native} ${canonical(named)}`.replaceAll("/", "\\u002f");
  const guess = `Sluice guesses from their names that ${read.native} shows what it changes.`;

  function canWriteBack(name: string, record: JsonObject): boolean {
    if (!Object.hasOwn(record, name) || !hasSameForm(record[name], written[name])) return false;
    const checked = checkArguments(
      argsFor({ ...written, [name]: record[name] }),
      { input: write.input ?? {} },
      "quick",
    );
    return !(checked?.result instanceof Mismatch);
  }

  function edits([response]: Response[]): Edits {
    const record = recordIn(response);
    if (!record) throw new Error(`${read.native} finds no such ${kind}.`);
    const title = String(
      recordTitle(record) ??
        `${kind} ${Object.values(named)
          .map((value) => (typeof value === "string" ? value : canonical(value)))
          .join(" ")}`,
    );
    if (deletes) {
      const before = Object.fromEntries(Object.entries(record).filter(([name]) => !RESTLESS.test(name)));
      return {
        kind,
        edits: [{ key, title, before, after: null }],
        undo: "none",
        reason: `${guess} No call is known that makes it again.`,
      };
    }
    const names = Object.keys(written);
    const before = Object.fromEntries(
      names.flatMap((name) => (Object.hasOwn(record, name) ? [[name, record[name]]] : [])),
    );
    if (Object.keys(before).length === 0) throw new Error(`${read.native} gives none of the fields that it writes.`);
    const isSame = (name: string): boolean =>
      Object.hasOwn(record, name) && canonical(record[name]) === canonical(written[name]);
    const lost = names.filter((name) => !isSame(name) && !canWriteBack(name, record));
    const edit: Edit = { key, title, before, after: written, lost };
    const unread = lost.length ? ` It does not give ${lost.join(", ")} in a form that can be written back.` : "";
    return { kind, edits: [edit], undo: "partial", reason: guess + unread };
  }

  return {
    ...{ key, reads, edits },
    read: () => reads,
    present: (_edit, [response]) => recordIn(response),
    restore({ before, lost = [] }, fields, now) {
      // A tool may clear a field that it is not given, so the others that the write had are given as they are now.
      const required = (name: string): boolean => parametersOf(write).required.includes(name);
      const values = Object.keys(written).flatMap((name) => {
        if (lost.includes(name)) return required(name) ? [[name, written[name]]] : [];
        return [[name, (fields.includes(name) ? before : now)?.[name]]];
      });
      return [{ native: write.native, args: argsFor(Object.fromEntries(values)) }];
    },
  };
}
