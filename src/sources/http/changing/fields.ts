// The fields that an update changes, with their values before and after in the form that the write takes. They are those
// of its body, those that a PUT leaves out and may reset, and those that its response shows it to have reset.
import type { Edit, Response, Rest } from "../../../core/changing.ts";
import { getField } from "../../../core/fields.ts";
import { canonical, type JsonObject } from "../../../core/json.ts";
import { fold } from "../../../core/names.ts";
import type { Write } from "./addresses.ts";
import { envelopesFor, type Fieldset, fieldsetOf, writableIn } from "./bodies.ts";
import { addedKeys, clearing, merged, withKeysCleared } from "./emptying.ts";
import { comparable, inForm, isSameInEffect, pickShownBy, rawValue } from "./forms.ts";
import { haveSameOutput, outputForm, type Place } from "./places.ts";
import { fieldOf, isBlank, isGuard, isRecord, isVolatile, kindOf, recordLike, wordsFor } from "./records.ts";
import { restOfUpdated } from "./rest.ts";

interface Note {
  envelope?: string;
  /** By field, how the write names the records in it. */
  picks: JsonObject;
  /** The earlier values as they were read, with those that the write needs beside them. */
  earlier: JsonObject;
  /** Set when the write resets the fields that it leaves out. */
  resets?: boolean;
}

interface Update {
  before: JsonObject;
  after: JsonObject;
  lost: string[];
  rest?: Rest;
  shown: Edit["shown"];
  note: Note;
  doubts: string[];
}

/** Fields of a body that are about the request, and not the record. */
const OF_REQUEST = /^(expand|idempotency_?key)$/i;

const same = (a: unknown, b: unknown): boolean => canonical(a) === canonical(b);
const objectAt = (value: unknown, name: string): JsonObject => [getField(value, name)].find(isRecord) ?? {};

function fieldsetFor({ action, args }: Write, note: unknown): Fieldset {
  const envelope = getField(note, "envelope");
  return fieldsetOf(action, args, typeof envelope === "string" ? [envelope] : []);
}

function valueIn(record: JsonObject, name: string, body: Fieldset, picks: JsonObject, doubts: string[] = []): unknown {
  const pick = typeof picks[name] === "string" ? picks[name] : undefined;
  return inForm(rawValue(record, name), body.form.field(name), body.given[name], { name, pick, doubts });
}

/** Many APIs use PUT for an update of some fields, so only these signs say that it replaces the record. */
function replacesRecord({ action, address, addresses }: Write, { get }: Place, { form }: Fieldset): boolean {
  if (
    action.endpoint.method !== "PUT" ||
    /\bpartial|only the (fields|specified|provided)|unchanged/i.test(action.words)
  )
    return false;
  const asRead = { ...action, endpoint: { ...action.endpoint, output: action.endpoint.body?.schema } };
  const said = /\b(replac|overwrit)/i.test(action.words);
  return said || addresses.at("PATCH", address) !== undefined || form.names.length === 0 || haveSameOutput(asRead, get);
}

export function updateOf(
  write: Write,
  place: Place,
  read: { record: JsonObject; envelope?: string },
  done: Response | undefined,
): Update {
  const { record } = read;
  const body = fieldsetOf(write.action, write.args, [read.envelope, ...envelopesFor(kindOf(write.address), record)]);
  const { form, given } = body;
  const isPut = write.action.endpoint.method === "PUT";
  const replaces = replacesRecord(write, place, body);
  const result = recordLike(record, done);
  const declared = read.envelope ? outputForm(place.get).field(read.envelope) : outputForm(place.get);
  const note: Note = { envelope: body.envelope, picks: {}, earlier: {} };
  const shown: Record<"before" | "after", JsonObject> = { before: {}, after: {} };
  const update: Update = { before: {}, after: {}, lost: [], shown, note, doubts: [] };
  const { before, after, lost, doubts } = update;

  /** Takes in a field's earlier value. A read may leave out a field that has no value. */
  function take(name: string): boolean {
    const raw = rawValue(record, name);
    const later = result && rawValue(result, name);
    note.picks[name] = pickShownBy([later, raw].flat(), given[name]);
    const readable =
      raw !== undefined ||
      later !== undefined ||
      (!result && !isBlank(record) && declared.declares(name) && declared.field(name).keyword("writeOnly") !== true);
    const value = readable ? valueIn(record, name, body, note.picks, doubts) : undefined;
    if (value === undefined) return false;
    if (raw === undefined) doubts.push(`The read does not show ${name}, so it is taken to have had no value.`);
    note.earlier[name] = value;
    before[name] = comparable(value, name, form.field(name));
    if (!same(raw, value) && ![value].flat().some(isRecord))
      [shown.before[name], shown.after[name]] = [wordsFor(raw), wordsFor(later)];
    return true;
  }
  const inResult = (name: string): unknown =>
    result && (rawValue(result, name) !== undefined || replaces)
      ? comparable(valueIn(result, name, body, note.picks), name, form.field(name))
      : undefined;

  for (const [name, written] of Object.entries(given)) {
    if (isGuard(name) && same(written, fieldOf(record, name))) {
      note.earlier[name] = written;
      doubts.push(`The write needs the record's present ${name}, which every write changes.`);
      continue;
    }
    if (OF_REQUEST.test(name) && !form.required.includes(name) && fieldOf(record, name) === undefined) continue;
    if (Array.isArray(fieldOf(record, `${name}s`)) && form.declares(`${name}s`))
      doubts.push(`The write of ${name} may change ${name}s too.`);
    if (isVolatile(name)) {
      // A call often sends back the whole record that it has read.
      if (same(written, fieldOf(record, name))) continue;
      doubts.push(`The API may set ${name} by itself.`);
    }
    if (!take(name)) {
      after[name] = written;
      lost.push(name);
      continue;
    }
    const expected = comparable(isPut ? written : merged(before[name], written), name, form.field(name));
    const actual = inResult(name);
    after[name] = actual === undefined ? expected : actual;
    if (
      !same(after[name], before[name]) &&
      !isSameInEffect(expected, after[name]) &&
      !(isBlank(written) && isBlank(actual))
    )
      doubts.push(
        `The API shows ${name} otherwise than it was written, so it may not take the earlier value as it was read.`,
      );
    if (done && actual === undefined && addedKeys(before[name], written).length > 0)
      doubts.push(`The response does not show whether ${name} was merged or replaced.`);
  }

  for (const name of writableIn(body, record).filter((each) => !Object.hasOwn(given, each))) {
    if (rawValue(record, name) === undefined) {
      if (replaces && form.declares(name) && !declared.declares(name))
        doubts.push(`The PUT may reset ${name}, which the read does not show.`);
      continue;
    }
    const earlier = valueIn(record, name, body, note.picks);
    if (earlier !== undefined && (isPut || form.required.includes(name))) note.earlier[name] = earlier;
    if (name === "id") continue;
    const reset = form.field(name).keyword("default") ?? (Array.isArray(earlier) ? [] : null);
    const mayReset = !result && (replaces || (isPut && done)) && !isBlank(rawValue(record, name));
    const actual = mayReset ? reset : inResult(name);
    if (actual === undefined || same(actual, comparable(earlier, name, form.field(name)))) continue;
    // Any other difference may be someone else's write. `assignee` and `assignees` are two names of one thing.
    const shrank = Array.isArray(actual) && Array.isArray(earlier) && actual.length < earlier.length;
    const isPart = write.addresses.below(write.address).includes(name);
    const wasReset = !isPart && (isBlank(actual) || same(actual, reset) || shrank);
    if (Object.hasOwn(given, `${name}s`)) continue;
    // A flag that is reset may be turned on as well as off.
    const isOwn = (wasReset && !isBlank(earlier)) || (typeof actual === "boolean" && form.declares(name) && !isPart);
    if (!isPut && !isOwn && !Object.hasOwn(given, name.replace(/s$/, ""))) continue;
    after[name] = actual;
    if (!take(name)) lost.push(name);
    note.resets ||= wasReset && result !== undefined;
  }

  for (const name of Object.keys(before).filter((each) => !same(before[each], after[each]))) {
    const isReference =
      [record, result ?? {}].some((each) => isRecord(rawValue(each, name))) ||
      declared.field(name).types.includes("object");
    const { possible, doubt } = clearing(name, before[name], after[name], body, { replaces, isReference });
    if (!possible) lost.push(name);
    else if (doubt) doubts.push(doubt);
  }
  if (done) noteSideEffects(write, place, update, { record, result, body });
  return update;
}

/** Finds the fields that the response shows to have changed too, and that an undo does not write. */
function noteSideEffects(
  write: Write,
  place: Place,
  update: Update,
  { record, result, body }: { record: JsonObject; result: JsonObject | undefined; body: Fieldset },
): void {
  const { before, after, lost, doubts } = update;
  update.rest = restOfUpdated(record, result, after, body.form);
  if (!result) return;
  const stems = Object.keys(after).map((name) => fold(name).replace(/(?<=.)(ids?|s)$/, ""));
  // `body_html` follows `body`, and `assignee` follows `assignees`. The read after an undo confirms that they do.
  const follows = (name: string): boolean =>
    stems.some((stem) => (body.form.declares(name) ? fold(name) === stem : fold(name).includes(stem)));
  // A response often leaves empty a field that only a read works out.
  const isShown = (name: string): boolean =>
    body.form.declares(name)
      ? Object.hasOwn(result, name) || (haveSameOutput(place.get, write.action) && !isBlank(record[name]))
      : !isBlank(result[name]);
  const changed = update.rest.moving.filter((name) => isShown(name) && !follows(name));
  if (changed.length) doubts.push(`${changed.join(", ")} has changed too, and may not come back.`);
  // An undo of a write that has changed nothing else sends no call, so it has no read that would find these.
  if (Object.keys(before).some((name) => !same(before[name], after[name]))) return;
  for (const name of changed) after[name] = isBlank(result[name]) ? (result[name] ?? null) : "(another value)";
  lost.push(...changed);
}

/** The record with every field that an undo compares or has to send. */
export function presentFields(write: Write, { before, after, note }: Edit, record: JsonObject): JsonObject {
  const body = fieldsetFor(write, note);
  const names = new Set([...writableIn(body, record), ...Object.keys({ ...objectAt(note, "earlier"), ...before })]);
  const entries = [...names].flatMap((name) => {
    if (rawValue(record, name) === undefined && !Object.hasOwn(before ?? {}, name)) return [];
    const value = comparable(valueIn(record, name, body, objectAt(note, "picks")), name, body.form.field(name));
    // A field that was cleared may be shown as null, as an empty text or not at all.
    const isCleared = (side: JsonObject | null): boolean => Object.hasOwn(side ?? {}, name) && isBlank(side?.[name]);
    if (isBlank(value) && isCleared(after) && !isCleared(before) && typeof after?.[name] !== "number")
      return [[name, after?.[name]]];
    return value === undefined ? [] : [[name, value]];
  });
  return Object.fromEntries(entries);
}

/** Has the earlier values of `fields`, and the present ones of those that the write requires or would reset. */
export function bodyToRestore(
  write: Write,
  { before, after, note }: Edit,
  fields: string[],
  now: JsonObject,
): JsonObject {
  const body = fieldsetFor(write, note);
  const { form, given } = body;
  const earlier = objectAt(note, "earlier");
  const whole = write.action.endpoint.method === "PUT" || getField(note, "resets") === true;
  const unchanged = Object.keys(earlier).filter((name) => same(before?.[name], after?.[name]));
  const carried = [...form.required, ...unchanged, ...(whole ? Object.keys({ ...earlier, ...now }) : [])];
  const values = new Map<string, unknown>();
  for (const name of carried) {
    const value = [now, earlier, given].find((each) => Object.hasOwn(each, name))?.[name];
    if (value !== undefined && (value !== null || (form.field(name).nullable && !body.isForm))) values.set(name, value);
  }
  for (const name of fields) {
    const value = withKeysCleared(name, earlier[name], after?.[name], body, write.action.endpoint.method === "PUT");
    if (value === undefined) values.delete(name);
    else values.set(name, value);
  }
  return body.wrap(Object.fromEntries(values));
}
