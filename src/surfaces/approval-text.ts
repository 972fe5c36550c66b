import type { ApprovalRequest } from "../core/gateway.ts";
import type { CallSummary, PlanOperation } from "../core/outcome.ts";
import { escapeInvisible, plural } from "../core/text.ts";
import { SET_ASIDE, wasAnySent } from "./account.ts";
import { laidOut } from "./layout.ts";
import { argumentText, barred, inRows, tableOf } from "./typed-arguments.ts";

const MAX_SCRIPT_CHARS = 4000;

type Shown = Pick<CallSummary, "n" | "path" | "effect" | "line" | "args">;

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

function operationLine({ path, effect, summary, rule, stillAsks }: PlanOperation): string {
  const others = stillAsks ? ` [after any answer, still asked about by ${stillAsks.join(" and by ")}]` : "";
  const asks = `${rule ? ` [asked about in every run, by ${rule}]` : ""}${others}`;
  return `- ${heading({ n: 0, path, effect })}${summary && `: ${summary.replace(/\s+/g, " ")}`}${asks}`;
}

function scriptText(script: string): string {
  const whole = laidOut(script.replace(/\r\n?/g, "\n").trimEnd());
  const left = whole.length - MAX_SCRIPT_CHARS;
  const cut = left > 0 ? `\n${plural(left, "more character")} not shown. \`sluice runs ID\` has the whole script.` : "";
  return `The script:\n${barred(whole.slice(0, MAX_SCRIPT_CHARS))}${cut}`;
}

/** What a person reads before they answer. Arguments are never cut, and nothing in them can hide. */
export function approvalText({ run, script, calls, ahead = [], plan, writes }: ApprovalRequest): string {
  const { reads = [], operations = [], mayCall = [], stopped } = plan ?? {};
  const section = (title: string, lines: string[]): string => (lines.length ? [title, ...lines].join("\n") : "");
  const may = mayCall.length
    ? `${stopped ? "It may still call" : "Depending on results, it may also call"} ${mayCall.join(", ")}.`
    : "";
  const sections = [
    section(`${run} asks to make ${plural(calls.length, "call")}:`, callLines(calls)),
    calls.flatMap(({ n, setAside }) => (setAside ? `Call ${n} ${SET_ASIDE[setAside]}.` : [])).join("\n"),
    writes && wasAnySent(writes) ? `So far in this run. ${writes.summary}` : "",
    section(`After that, it is expected to ask for ${plural(ahead.length, "more call")}:`, callLines(ahead)),
    section("Those use the results of these, which need no approval:", callLines(reads)),
    [stopped, may].filter(Boolean).join(" "),
    section("The operations, as their sources describe them:", operations.map(operationLine)),
    calls.some(({ line }) => line) ? scriptText(script) : "",
  ];
  return escapeInvisible(sections.filter(Boolean).join("\n\n"));
}
