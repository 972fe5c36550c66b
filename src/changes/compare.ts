// Compares records, whatever source they are of. A field that is absent counts as null.
import type { Edit, Edits, Fields } from "../core/changing.ts";
import { sha256 } from "../core/hash.ts";
import { canonical } from "../core/json.ts";
import type { Change, FieldChange } from "../core/outcome.ts";
import { clip, pluralOf } from "../core/text.ts";
import type { Watch } from "../store/ledger.ts";

const MAX_TITLE_CHARS = 200;

export const valueIn = (fields: Fields | undefined, name: string): unknown =>
  fields && Object.hasOwn(fields, name) ? fields[name] : undefined;

export const sameIn = (a: Fields, b: Fields, name: string): boolean =>
  canonical(valueIn(a, name)) === canonical(valueIn(b, name));

/** The fields that an edit changes, or may change: one whose earlier value is not known counts. */
export function changedFields({ before, after, lost = [] }: Edit): string[] {
  const names = Object.keys(after ?? before ?? {});
  return before && after ? names.filter((name) => lost.includes(name) || !sameIn(before, after, name)) : names;
}

export const changesAnything = (edit: Edit): boolean =>
  edit.before === null || edit.after === null ? edit.before !== edit.after : changedFields(edit).length > 0;

function actionOf(edits: Edit[]): Change["action"] {
  if (edits.length && edits.every(({ after }) => after === null)) return "delete";
  return edits.length && edits.every(({ before }) => before === null) ? "create" : "update";
}

/** What a person is shown of a write's edits. */
export function changeOf({ kind, edits }: Edits, rating: Pick<Change, "undo" | "reason">): Change {
  const [only] = edits.length === 1 ? edits : [];
  const fields = edits.flatMap((edit) =>
    changedFields(edit).flatMap((name): FieldChange[] => {
      const [from, to] = (["before", "after"] as const).map(
        (side) => valueIn(edit.shown?.[side], name) ?? valueIn(edit[side], name),
      );
      if ((!edit.before || !edit.after) && (from ?? to ?? null) === null) return [];
      const unread = edit.before && edit.after && from === undefined && edit.lost?.includes(name);
      return [
        { name, from, to, ...(unread && { unread }), ...(!only && { record: clip(edit.title, MAX_TITLE_CHARS) }) },
      ];
    }),
  );
  return {
    title: only ? clip(only.title, MAX_TITLE_CHARS) : `${edits.length} ${pluralOf(kind)}`,
    ...{ action: actionOf(edits), kind, ...(!only && { count: edits.length }), fields, ...rating },
  };
}

/** The run's id is part of each hash, so that equal values in different runs cannot be told. */
const hashIn = (run: string, ...values: unknown[]): string => sha256(canonical([run, ...values])).slice(0, 16);

/** Each record that a key is a part of, with the field that it is in. */
export function holdersOf(key: string): [key: string, field: string][] {
  const steps = key.split("/");
  return steps.slice(1).map((field, at) => [steps.slice(0, at + 1).join("/"), field]);
}

/** The keys by which a record is a part of others. */
export const keysOf = ({ key, partOf = [] }: Edit): string[] => [key, ...partOf];

/** The fields of a record that a part of it can change, such as `comments` and `comments_count` for a comment. */
export const holderField = (name: string): string => name.replace(/^num_|_?count$/i, "");

export function watchOf(run: string, edits: Edit[], side: "before" | "after", address?: string): Watch {
  const vacated = edits.flatMap(({ formerKey }) =>
    formerKey && side === "after" ? [[hashIn(run, formerKey), null]] : [],
  );
  const records = edits.map((edit) => {
    const fields = edit[side];
    const names = Object.keys(edit.after ?? fields ?? {});
    const hashes =
      fields && Object.fromEntries(names.map((name) => [name, hashIn(run, valueIn(fields, name) ?? null)]));
    return [hashIn(run, (side === "before" && edit.formerKey) || edit.key), hashes];
  });
  const holders = address === undefined ? [] : [address, ...edits.flatMap(keysOf)].flatMap(holdersOf);
  const parts = [...new Set(holders.map(([key, field]) => hashIn(run, hashIn(run, key), field)))];
  const made = edits.flatMap(({ key, before }) => (side === "after" && !before ? hashIn(run, key) : []));
  return {
    at: Date.now(),
    made: made.length ? made : undefined,
    records: Object.fromEntries([...vacated, ...records]),
    parts: parts.length ? parts : undefined,
  };
}

/** Whether two writes have a field of some record in common. */
export const overlap = (one: Watch, other: Watch): boolean =>
  Object.entries(one.records).some(([key, fields]) => {
    const others = other.records[key];
    return (
      others !== undefined && (!fields || !others || Object.keys(fields).some((name) => Object.hasOwn(others, name)))
    );
  });

/** Whether anyone but the run itself has changed what was `shown`. `own` is what the run's writes have left. */
export function isStale(run: string, shown: Watch, now: Watch, own: Watch[]): boolean {
  const since = own.filter(({ at }) => at >= shown.at).sort((a, b) => b.at - a.at);
  return Object.keys({ ...shown.records, ...now.records }).some((key) => {
    const [then, present] = [shown.records[key], now.records[key]];
    const written = since.flatMap(({ records }) => (records[key] === undefined ? [] : [records[key]]));
    // A condition may select a record in only one of the looks. One that was not shown passes only if the run made it.
    if (then === undefined) return !since.some(({ made }) => made?.includes(key));
    if (present === undefined) return written.length === 0;
    const existed = written.length ? written[0] !== null : then !== null;
    if (existed !== (present !== null)) return true;
    return Object.entries(present ?? {}).some(([name, hash]) => {
      const expected = [...written, then].find((fields) => fields && Object.hasOwn(fields, name))?.[name];
      const byOwnPart = since.some(({ parts }) => parts?.includes(hashIn(run, key, holderField(name))));
      return hash !== expected && hash !== then?.[name] && !byOwnPart;
    });
  });
}
