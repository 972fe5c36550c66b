// Compares the fields of a record that an undo does not write, which its source gives as `Edit.rest`.
import { keysOf } from "../../changes/compare.ts";
import { type Edit, type Fields, REST } from "../../core/changing.ts";
import { getField } from "../../core/fields.ts";
import { isObject, type JsonObject } from "../../core/json.ts";
import type { Reversible } from "./target.ts";

/** Upstreams give times in whole seconds, and some set them a moment after their response. */
const SLACK_MS = 2000;

const restIn = (now: Fields | undefined): JsonObject => [getField(now, REST)].find(isObject) ?? {};

/** The fields of `edit.rest` that have another value now. Of a new record, a read may show less than its create did. */
export function movedIn({ before, rest }: Edit, now: Fields | undefined): string[] {
  const present = restIn(now);
  return Object.entries(rest?.values ?? {}).flatMap(([name, value]) =>
    (before || Object.hasOwn(present, name)) && (present[name] ?? null) !== value ? name : [],
  );
}

/** A write of the run, with the time when it, or an earlier undo of it, was last sent. */
export interface Own {
  write: Reversible;
  edit: Edit;
  at: number;
}

/** Whether a write is to the record at `key` or to a part of it, or sets a field to the record's id. */
function touches({ write, edit }: Own, key: string): boolean {
  const keys = [...keysOf(edit), edit.formerKey ?? edit.key, write.changing.key];
  const id = key.split("/").at(-1);
  const values = Object.values(edit.after ?? {}).flat();
  return keys.some((each) => `${each}/`.startsWith(`${key}/`)) || values.some((value) => String(value) === id);
}

export interface Use {
  /** The fields that show someone's change. */
  changed: string[];
  /** Those that must be as they were just before the record is deleted. */
  check: string[];
}

/**
 * For a record that the run made, among all of its `writes`, last first. Its later writes to the record explain a time
 * that is no later than they are. What else they have changed, such as a count, must be back once they have been undone.
 */
export function signsOfUse(edit: Edit, now: Fields, writes: Own[]): Use | undefined {
  const place = writes.findIndex((each) => each.edit === edit);
  const write = writes[place]?.write;
  if (!edit.rest || !write) return undefined;
  const { values, moving } = edit.rest;
  const own = writes
    .slice(0, place)
    .filter((each) => each.write.operation.source === write.operation.source && touches(each, edit.key));
  if (own.length === 0) return { changed: movedIn(edit, now), check: Object.keys(values) };
  const spanMs = Math.max(...own.map(({ at }) => at)) - write.ended + SLACK_MS;
  const isLate = (name: string): boolean =>
    [values[name], restIn(now)[name]].every((time) => /^\d{4}-/.test(String(time))) &&
    Date.parse(String(restIn(now)[name])) - Date.parse(String(values[name])) > spanMs;
  return { changed: moving.filter(isLate), check: Object.keys(values).filter((name) => !moving.includes(name)) };
}
