// What a person is shown of a pause, for the terminal, forms and the console alike: a summary, and a table for each
// operation with the values before and after. Every argument is either shown as a field's new value or has a place of its
// own, and none is cut. Only values that are not sent, such as those of a deleted record, are shortened.
import { structuredPatch } from "diff";
import { canonical } from "../core/json.ts";
import type { CallSummary, Change, Effect, FieldChange } from "../core/outcome.ts";
import { clip, plural, pluralOf } from "../core/text.ts";
import { earlierText, UNDO_WORDS, valueText } from "./change-text.ts";
import { argumentText, fieldsOf, inRows } from "./typed-arguments.ts";

/** A longer value has lines of its own below its row. */
const MAX_CELL_CHARS = 60;
const MAX_COLUMNS = 6;
const MAX_LISTED = 8;
const MAX_TITLE_CHARS = 48;
/** Beyond this many changed lines, a text is shown whole. */
const MAX_EDITS = 1000;

export type Reviewed = Pick<CallSummary, "n" | "path" | "effect" | "args" | "change" | "line">;

/** One thing that is said of a call. With `lines`, it is too long for a cell. `-`, `+` and a space start a diff's lines. */
export interface Fact {
  name: string;
  text: string;
  lines?: string[];
  diff?: boolean;
}

export interface Row<Call> {
  call: Call;
  title: string;
  cells: string[];
  below: Fact[];
}

export interface Table<Call> {
  path: string;
  effect?: Effect;
  /** The heading of the titles, which is absent when no record is known. */
  kind?: string;
  /** What is the same in every row. */
  common: Fact[];
  columns: string[];
  rows: Row<Call>[];
  notes: string[];
}

const isShort = (text: string): boolean => text.length <= MAX_CELL_CHARS && !text.includes("\\n");

function valueFact(name: string, value: unknown): Fact {
  const text = valueText(value);
  return isShort(text) ? { name, text } : { name, text, lines: argumentText(value).split("\n") };
}

function diffOf(from: string, to: string): string[] | undefined {
  const options = { context: 2, maxEditLength: MAX_EDITS };
  const hunks = structuredPatch("", "", `${from}\n`, `${to}\n`, undefined, undefined, options)?.hunks;
  return hunks?.flatMap(({ oldStart, lines }) => [
    ...(oldStart > 1 ? [`@ line ${oldStart}`] : []),
    ...lines.map((line) => line.replaceAll("\r", "\\r")),
  ]);
}

function fieldFact(field: FieldChange, action: Change["action"]): Fact {
  const { name, from, to, record, unread } = field;
  const label = record ? `${record.replace(/\s+/g, " ")}: ${name}` : name;
  if (action === "create") return valueFact(label, to);
  const [before, after] = [earlierText(field), valueText(to)];
  const text = `${before} → ${after}`;
  if (isShort(before) && isShort(after)) return { name: label, text };
  const whole = (value: unknown): string =>
    typeof value === "string" ? value : (JSON.stringify(value, null, 2) ?? "");
  const marked = (mark: string, value: unknown): string[] =>
    whole(value)
      .split("\n")
      .map((line) => mark + line);
  const sameType = typeof from === typeof to;
  const lines = (sameType && diffOf(whole(from), whole(to))) || [
    ...marked("-", unread ? before : from),
    ...marked("+", to),
  ];
  return { name: label, text, lines, diff: true };
}

/** What a deleted record held, in one line for each record. */
function deletedFacts({ fields }: Change): Fact[] {
  const records = new Map<string | undefined, string[]>();
  for (const { record, name, from } of fields)
    records.set(record, [...(records.get(record) ?? []), `${name}: ${clip(valueText(from), 40)}`]);
  return [...records].map(([record, held]) => ({
    name: record?.replace(/\s+/g, " ") ?? "held",
    text: clip(held.join(", "), record ? 160 : 80),
  }));
}

function factsOf({ args, change }: Reviewed): Fact[] {
  const { fields = [], action } = change ?? {};
  const isNewValue = (name: string, value: unknown): boolean =>
    action !== "delete" &&
    fields.some(
      (field) =>
        `.${name}`.endsWith(`.${field.name}`) && field.to !== undefined && canonical(field.to) === canonical(value),
    );
  const given = fieldsOf(args ?? {}).filter(([name, value]) => name !== "" && !isNewValue(name, value));
  const shown = change && action === "delete" ? deletedFacts(change) : fields.map((field) => fieldFact(field, action));
  const taken = new Set(shown.map(({ name }) => name));
  return [...given.map(([name, value]) => valueFact(taken.has(name) ? `${name} (sent)` : name, value)), ...shown];
}

/** Why calls cannot be wholly undone, or may do more than their rows show. */
export function notesOf(calls: Reviewed[]): string[] {
  const numbers = new Map<string, number[]>();
  for (const { n, change } of calls) {
    if (!change) continue;
    const { undo, notLookedUp, reason, follows, count } = change;
    const notes = [
      undo !== "exact" && `${notLookedUp ? "Not known" : UNDO_WORDS[undo]}\n${reason.replace(/\s+/g, " ")}`,
      follows &&
        "Changed before\nAn earlier call changes the same fields first. The values before are the present ones.",
      count === 0 && "Matches nothing now\nIf it matches other records when its turn comes, it asks again.",
    ];
    for (const note of notes) if (note) numbers.set(note, [...(numbers.get(note) ?? []), n]);
  }
  return [...numbers].map(([note, which]) =>
    note.replace(
      "\n",
      which.length === calls.length ? ": " : ` (${which.length === 1 ? "call" : "calls"} ${which.join(", ")}): `,
    ),
  );
}

function tableOf<Call extends Reviewed>(calls: [Call, ...Call[]]): Table<Call> {
  const facts = calls.map(factsOf);
  const [first = [], ...others] = facts;
  const isCommon = ({ name, text }: Fact): boolean =>
    others.length > 0 && facts.every((own) => own.some((fact) => fact.name === name && fact.text === text));
  const common = first.filter(isCommon);
  const rest = facts.map((own) => own.filter(({ name }) => !common.some((fact) => fact.name === name)));
  const short = calls
    .flatMap(({ change }, at) => (change?.count === undefined ? (rest[at] ?? []) : []))
    .filter(({ lines }) => !lines);
  const columns = [...new Set(short.map(({ name }) => name))].slice(0, MAX_COLUMNS);
  const kinds = new Set(calls.flatMap(({ change }) => (change?.action ? (change.kind ?? "record") : [])));
  const rows = calls.map((call, at): Row<Call> => {
    const own = rest[at] ?? [];
    const inCells = columns.map((name) => own.find((fact) => fact.name === name && !fact.lines));
    const title = call.change?.action ? clip(call.change.title.replace(/\s+/g, " "), MAX_TITLE_CHARS) : "";
    return {
      call,
      title,
      cells: inCells.map((fact) => fact?.text ?? ""),
      below: own.filter((fact) => !inCells.includes(fact)),
    };
  });
  const [{ path, effect }] = calls;
  return {
    path,
    effect,
    kind: kinds.size > 1 ? "record" : [...kinds][0],
    common,
    columns,
    rows,
    notes: notesOf(calls),
  };
}

/** Calls of which no present values are known are listed in their order, unless that takes many separate entries. */
export const needsTables = (calls: Reviewed[]): boolean =>
  calls.some(({ change }) => change?.action) || inRows(calls).length > MAX_LISTED;

/** A table for each operation, in the order of their first calls. */
export function tablesOf<Call extends Reviewed>(calls: Call[]): Table<Call>[] {
  const groups = new Map<string, [Call, ...Call[]]>();
  for (const call of calls) {
    const key = `${call.path} ${call.effect}`;
    if (!groups.get(key)?.push(call)) groups.set(key, [call]);
  }
  return [...groups.values()].map(tableOf);
}

const STATE_VERBS: Record<string, string> = { closed: "closes", open: "reopens", opened: "reopens" };

/** The words before a number of records. */
function verbOf({ action, fields, follows }: Change): string {
  if (action !== "update") return action === "create" ? "adds" : "deletes";
  const names = [...new Set(fields.map(({ name }) => name))];
  const [{ to } = { to: undefined }] = fields;
  const state =
    names.length === 1 &&
    /^(state|status)$/.test(names[0] ?? "") &&
    typeof to === "string" &&
    Object.hasOwn(STATE_VERBS, to);
  if (state) return `${STATE_VERBS[to]}`;
  if (names.length === 0) return follows ? "changes" : "writes no new value to";
  return names.length > 3 ? "changes" : `changes the ${clip(names.join(" and ").replace(/\s+/g, " "), 60)} of`;
}

/** How many of the calls can be undone. It is empty when none of them is a write. */
export function undoText(calls: Reviewed[]): string {
  const changes = calls.flatMap(({ change }) => change ?? []);
  const tally = (level: Change["undo"], lookedUp = true): number =>
    changes.filter(({ undo, notLookedUp }) => undo === level && !notLookedUp === lookedUp).length;
  const [exact, partial, none, unknown] = [tally("exact"), tally("partial"), tally("none"), tally("none", false)];
  const mixed = [
    `${exact} of ${plural(changes.length, "write")} can be undone`,
    partial && `${partial} only partly`,
    none && `${none} not at all`,
    unknown && `${unknown} not known yet`,
  ];
  const all = changes.length === 1 ? "It" : `All ${changes.length} writes`;
  if (changes.length === 0) return "";
  if (exact === changes.length) return `${all} can be undone`;
  if (none === changes.length) return `${changes.length === 1 ? "It cannot" : "None of it can"} be undone`;
  return mixed.filter(Boolean).join(", ");
}

/** What the calls do, and how many of them can be undone: "Closes 25 issues, adds 15 comments. All 40 can be undone." */
export function summaryOf(calls: Reviewed[]): string {
  const counts = new Map<string, { verb: string; kind?: string; count: number }>();
  for (const { path, change } of calls) {
    const known = change?.action && change.count !== 0 ? change : undefined;
    const [verb, kind] = known ? [verbOf(known), known.kind ?? "record"] : [`calls ${path}`];
    const { count = 0 } = counts.get(`${verb} ${kind}`) ?? {};
    counts.set(`${verb} ${kind}`, { verb, kind, count: count + (known?.count ?? 1) });
  }
  const does = [...counts.values()]
    .map(({ verb, kind, count }) =>
      kind
        ? `${verb} ${count} ${count === 1 ? kind : pluralOf(kind)}`
        : `${verb} ${count === 1 ? "once" : `${count} times`}`,
    )
    .join(", ");
  const undone = undoText(calls);
  return `${does.charAt(0).toUpperCase()}${does.slice(1)}.${undone && ` ${undone}.`}`;
}

export const readsText = (reads: Record<string, number> = {}): string =>
  Object.entries(reads)
    .map(([path, count]) => (count > 1 ? `${path} ×${count}` : path))
    .join(", ");
