// `overrides.OP.before` and `overrides.OP.undo`: a person's own word on how a write is read and put back.
// The fields of the record are the parts of `before` that the undo's arguments name. Each is paired with the write's
// argument in the same place, or else with the one of the same name, which gives its value afterwards.
import { adaptArguments, scriptArguments } from "../catalog/adapt.ts";
import type { Operation } from "../catalog/operation.ts";
import type { DeclaredCall } from "../config/settings.ts";
import type { Changing, Edit, Fields, Part, Response } from "../core/changing.ts";
import { fromInfo } from "../core/errors.ts";
import { getField, recordTitle } from "../core/fields.ts";
import { canonical, isBytes, isObject, type JsonObject } from "../core/json.ts";

const REFERENCE = /\{(args|before|result)(?:\.([^{}]+))?\}/g;
const NOT_THERE = /\b(ENOENT|not found|no such|does not exist)\b/i;

type Values = Partial<Record<string, unknown>>;

/** Each value that is no object, with its dotted place. */
function leavesOf(value: unknown, place = ""): [place: string, value: unknown][] {
  if (!isObject(value) || isBytes(value)) return [[place, value]];
  return Object.entries(value).flatMap(([key, inner]) => leavesOf(inner, place ? `${place}.${key}` : key));
}

function referencesIn({ args }: DeclaredCall, root: string): { place: string; path: string }[] {
  return leavesOf(args).flatMap(([place, value]) =>
    [...canonical(value).matchAll(REFERENCE)].flatMap(([, from, path = ""]) => (from === root ? { place, path } : [])),
  );
}

/** A text that is one reference becomes its value, whatever the type. An argument whose value is absent is left out. */
function filled(template: unknown, resolve: (root: string, path: string) => unknown): unknown {
  if (Array.isArray(template)) return template.map((item) => filled(item, resolve));
  if (isObject(template)) {
    const entries = Object.entries(template).map(([key, inner]) => [key, filled(inner, resolve)]);
    return Object.fromEntries(entries.filter(([, value]) => value !== undefined));
  }
  if (typeof template !== "string") return template;
  const found = [...template.matchAll(REFERENCE)].map(([text, root = "", path = ""]) => ({
    text,
    value: resolve(root, path),
  }));
  if (found[0]?.text === template) return found[0].value;
  if (found.some(({ value }) => value === undefined)) return undefined;
  return template.replace(REFERENCE, (_text, root: string, path = "") => {
    const value = resolve(root, path);
    return typeof value === "string" ? value : canonical(value);
  });
}

const at = (value: unknown, path: string): unknown => (path ? getField(value, path) : value);
const lastName = (path: string): string | undefined => path.split(".").at(-1);

function recordIn({ value, error }: Response): { value: unknown } | undefined {
  if (!error) return { value };
  if (error.code === "not_found" || getField(error.data, "status") === 404 || NOT_THERE.test(error.message))
    return undefined;
  throw fromInfo(error);
}

/** Templates have the names that scripts use. A text says why they cannot be used. */
export function declaredChanging(
  operation: Operation,
  sent: JsonObject,
  find: (name: string) => Operation | undefined,
): Changing | string {
  const { before, undo } = operation.override;
  const missing = [before, undo].find((declared) => declared && !find(declared.call));
  if (missing) return `Its override names ${missing.call}, which ${operation.source} does not have.`;
  const args = scriptArguments(sent, operation.override);
  const partFor = ({ call, args: template }: DeclaredCall, resolve: (root: string, path: string) => unknown): Part => {
    const { native = call, override = {}, offered = { input: {} } } = find(call) ?? {};
    return { native, args: adaptArguments(Object(filled(template, resolve)), () => offered, override, undefined) };
  };
  const among = (values: Values) => (root: string, path: string) => at(values[root], path);
  const readsResult = before !== undefined && referencesIn(before, "result").length > 0;
  const ofResult = [before, undo].flatMap((declared) => (declared ? referencesIn(declared, "result") : []));
  const reads = before && !readsResult ? [partFor(before, among({ args }))] : [];
  const naming = (before ?? undo) ? referencesIn(before ?? undo ?? { call: "", args: {} }, "args") : [];
  const written = leavesOf(args).filter(
    ([place]) => !naming.some(({ path }) => path === "" || `${place}.`.startsWith(`${path}.`)),
  );
  const paired = (
    undo ? referencesIn(undo, "before") : written.map(([place]) => ({ place, path: lastName(place) ?? place }))
  ).map(({ place, path }) => {
    const twin =
      getField(args, place) === undefined ? written.find(([own]) => lastName(own) === lastName(path))?.[0] : place;
    return { name: path || (lastName(place) ?? place), path, twin };
  });
  const fieldsIn = (value: unknown): JsonObject =>
    Object.fromEntries(paired.map(({ name, path }) => [name, at(value, path)]));
  const key = before && !readsResult ? canonical(reads) : `${operation.native} ${canonical(args)}`;
  const title =
    naming
      .map(({ path }) => at(args, path))
      .filter((value) => typeof value !== "object")
      .join(" ") || operation.path;
  const unpaired = written.filter(
    ([place]) => !paired.some(({ twin }) => twin !== undefined && `${place}.`.startsWith(`${twin}.`)),
  );

  const readsFor = (note: unknown): Part[] =>
    before ? [partFor(before, (root, path) => (root === "result" ? Object(note)[path] : at(args, path)))] : [];

  function editFrom(found: { value: unknown } | undefined, done: Response | undefined): Edit {
    const note = Object.fromEntries(ofResult.map(({ path }) => [path, at(done?.value, path)]));
    const given = Object.fromEntries(written.map(([place, value]) => [lastName(place), value]));
    if (!found) return { key: readsResult ? canonical(readsFor(note)) : key, title, before: null, after: given, note };
    const was = fieldsIn(found.value);
    const named = recordTitle(found.value) ?? title;
    const twinned = paired.some(({ twin }) => twin);
    if (!twinned && written.length === 0 && operation.effect === "destructive")
      return { key, title: named, before: was, after: null, note };
    const after = Object.fromEntries(paired.flatMap(({ name, twin }) => (twin ? [[name, getField(args, twin)]] : [])));
    const present: JsonObject = {};
    for (const [place, value] of unpaired) {
      const short = lastName(place) ?? place;
      const name = Object.hasOwn(after, short) || Object.hasOwn(was, short) ? place : short;
      [after[name], present[name]] = [value, at(found.value, name)];
    }
    const lost = Object.keys(after).filter((name) => was[name] === undefined);
    return { key, title: named, before: { ...was, ...present }, after, lost, note };
  }

  return {
    key,
    reads,
    edits([response], done) {
      const found = response && recordIn(response);
      const edit = editFrom(found, done);
      const rated = (level: "partial" | "none", reason: string) => ({
        kind: "record",
        edits: [edit],
        undo: level,
        reason,
      });
      if (!undo) return rated("none", "Its override has no undo.");
      if (!found && paired.length) return rated("none", "Its declared undo needs a record that was there before.");
      if (done && Object.values(Object(edit.note)).includes(undefined))
        return rated("none", "Its result lacks what its declared undo needs.");
      if (!before) return rated("partial", "Its override has no before, so an undo cannot be checked or confirmed.");
      if (edit.after && edit.before && Object.keys(edit.after).length === 0)
        return rated("none", "None of its arguments pairs with a part of before that its declared undo names.");
      return { kind: "record", edits: [edit], undo: "exact" };
    },
    read: ({ note }) => readsFor(note),
    present(edit, [response]): Fields {
      const found = response && recordIn(response);
      if (!found) return null;
      return edit.before
        ? fieldsIn(found.value)
        : Object.fromEntries(Object.keys(edit.after ?? {}).map((name) => [name, at(found.value, name)]));
    },
    restore(edit, fields, now) {
      const resolve = (root: string, path: string): unknown => {
        if (root !== "before") return root === "result" ? Object(edit.note)[path] : at(args, path);
        const { name = path } = paired.find((each) => each.path === path) ?? {};
        return (now && !fields.includes(name) ? now : edit.before)?.[name];
      };
      return undo ? [partFor(undo, resolve)] : [];
    },
  };
}
