import type { ApprovalRequest } from "../core/gateway.ts";
import type { PlanOperation } from "../core/outcome.ts";
import { escapeInvisible, plural } from "../core/text.ts";
import { SET_ASIDE, wasAnySent } from "./account.ts";
import { laidOut } from "./layout.ts";
import {
  type Fact,
  needsTables,
  notesOf,
  type Reviewed,
  readsText,
  summaryOf,
  type Table,
  tablesOf,
} from "./review.ts";
import { argumentText, barred, inRows, tableOf } from "./typed-arguments.ts";

const MAX_SCRIPT_CHARS = 4000;
/** A review that would be longer leaves out the script and the empty lines. */
const MAX_LINES = 70;

type Shown = Reviewed;

const indented = (text: string): string[] => (text ? [`   ${text.replaceAll("\n", "\n   ")}`] : []);

function heading({ path, effect, line }: Shown): string {
  return `${path} (${effect === "destructive" ? "⚠ DESTRUCTIVE" : effect}${line ? `, line ${line}` : ""})`;
}

function callLines(calls: Shown[]): string[] {
  return inRows(calls).flatMap((group) => {
    const table = tableOf(group);
    if (!table)
      return group.flatMap((call) => [`${call.n}. ${heading(call)}`, ...indented(argumentText(call.args ?? {}))]);
    const rows = [["call", ...table.columns], ...table.rows.map((row, at) => [String(group[at]?.n), ...row])];
    const widths = rows[0]?.map((_, column) => Math.max(...rows.map((row) => row[column]?.length ?? 0))) ?? [];
    return [
      `${group.length} × ${heading({ ...group[0], line: group.every(({ line }) => line === group[0].line) ? group[0].line : undefined })}${table.same.length ? ", each with" : ""}`,
      ...indented(table.same),
      ...rows.map((row) => `   ${row.map((cell, column) => cell.padEnd(widths[column] ?? 0)).join("  ")}`.trimEnd()),
    ];
  });
}

function operationLine({ path, effect, summary, rule, heldBy, stillAsks }: PlanOperation): string {
  const held = rule
    ? ` [asked about in every run, by ${rule}]`
    : heldBy
      ? ` [some are held by ${heldBy.join(" and by ")}]`
      : "";
  const others = stillAsks ? ` [after any answer, still asked about by ${stillAsks.join(" and by ")}]` : "";
  return `- ${heading({ n: 0, path, effect })}${summary && `: ${summary.replace(/\s+/g, " ")}`}${held}${others}`;
}

function factLines({ name, text, lines, diff }: Fact, indent: string): string[] {
  return lines
    ? [`${indent}${name}:`, ...lines.map((line) => `${indent}  ${diff ? "| " : ""}${line}`)]
    : [`${indent}${name}: ${text}`];
}

/** `mark` follows the number of each call that waits now. */
function tableLines(
  { path, effect, kind, common, columns, rows, notes }: Table<Shown>,
  mark: (call: Shown) => string,
): string[] {
  const cells = [
    ["call", ...(kind ? [kind] : []), ...columns],
    ...rows.map(({ call, title, cells: own }) => [`${call.n}${mark(call)}`, ...(kind ? [title] : []), ...own]),
  ];
  const widths = cells[0]?.map((_, column) => Math.max(...cells.map((row) => row[column]?.length ?? 0))) ?? [];
  const [head = "", ...body] = cells.map((row) =>
    `   ${row.map((cell, column) => cell.padEnd(widths[column] ?? 0)).join("  ")}`.trimEnd(),
  );
  const inline = common.filter(({ lines }) => !lines).map(({ name, text }) => `${name}: ${text}`);
  return [
    `${rows.length} × ${heading({ n: 0, path, effect })}${common.length ? `, each with ${inline.join(", ")}`.trimEnd() : ""}`,
    ...common.filter(({ lines }) => lines).flatMap((fact) => factLines(fact, "   ")),
    head,
    ...body.flatMap((line, at) => [line, ...(rows[at]?.below ?? []).flatMap((fact) => factLines(fact, "      "))]),
    ...notes.map((note) => `   ${note}`),
  ];
}

function scriptText(script: string): string {
  const whole = laidOut(script.replace(/\r\n?/g, "\n").trimEnd());
  const left = whole.length - MAX_SCRIPT_CHARS;
  const cut = left > 0 ? `\n${plural(left, "more character")} not shown. \`sluice runs ID\` has the whole script.` : "";
  return `The script:\n${barred(whole.slice(0, MAX_SCRIPT_CHARS))}${cut}`;
}

const section = (title: string, lines: string[]): string => (lines.length ? [title, ...lines].join("\n") : "");

function callSections({ run, calls, ahead = [] }: ApprovalRequest): string[] {
  const all = [...calls, ...ahead];
  const asks = `${run} asks to make ${plural(calls.length, "call")}`;
  if (!needsTables(all))
    return [
      [summaryOf(all), ...notesOf(all)].join("\n"),
      section(`${asks}:`, callLines(calls)),
      section(`After that, it is expected to ask for ${plural(ahead.length, "more call")}:`, callLines(ahead)),
    ];
  const mark = (call: Shown): string => (ahead.length && calls.some(({ n }) => n === call.n) ? "*" : "");
  const later = ahead.length ? `, marked *, and is expected to ask for the other ${ahead.length} after that` : "";
  return [`${summaryOf(all)}\n${asks}${later}.`, ...tablesOf(all).map((table) => tableLines(table, mark).join("\n"))];
}

/** What a person reads before they answer. Arguments are never cut, and nothing in them can hide. */
export function approvalText(request: ApprovalRequest): string {
  const { run, script, calls, ahead = [], plan, writes, reads: made, warnings = [] } = request;
  const { reads = [], operations = [], mayCall = [], stopped } = plan ?? {};
  const may = mayCall.length
    ? `${stopped ? "It may still call" : "Depending on results, it may also call"} ${mayCall.join(", ")}.`
    : "";
  const notes = [
    ...calls.flatMap(({ n, setAside }) => (setAside ? `Call ${n} ${SET_ASIDE[setAside]}.` : [])),
    ...warnings.map((warning) => `Warning: ${warning.replace(/\s+/g, " ")}`),
    readsText(made) && `It has read ${readsText(made)}.`,
    writes && wasAnySent(writes) && `So far in this run. ${writes.summary}`,
    [stopped, may].filter(Boolean).join(" "),
  ];
  const first = [
    ...callSections(request),
    section("The later calls use the results of these, which need no approval:", callLines(reads)),
    notes.filter(Boolean).join("\n"),
  ];
  const described = (list: PlanOperation[]): string =>
    section("The operations, as their sources describe them:", list.map(operationLine));
  const joined = (gap: string, ...more: string[]): string =>
    escapeInvisible([...first, ...more].filter(Boolean).join(gap));
  const whole = joined("\n\n", described(operations), calls.some(({ line }) => line) ? scriptText(script) : "");
  if (!needsTables([...calls, ...ahead]) || whole.split("\n").length <= MAX_LINES) return whole;
  // What bears on a wider answer stays: a rule, and an operation of which no call is shown.
  const telling = operations.filter(
    ({ path, rule, heldBy, stillAsks }) => (rule ?? heldBy ?? stillAsks) || mayCall.includes(path),
  );
  return joined(
    "\n",
    described(telling),
    `\`sluice runs ${run}\` has the script, and with --json the exact arguments.`,
  );
}
