import type { ErrorInfo } from "../../core/errors.ts";
import { stringify } from "../../core/json.ts";
import type { CallSummary, Outcome } from "../../core/outcome.ts";
import { task } from "../../core/task.ts";
import { clip, plural } from "../../core/text.ts";
import { type Image, replaceImages } from "../../data/images.ts";
import { preview } from "../../data/preview.ts";
import { shapeText } from "../../schema/shape.ts";
import { accountOf } from "../account.ts";

const MAX_IMAGES = 8;
/** A sample of rows says as much in this as in the whole budget. */
const SAMPLE_CHARS = 2400;

/** What a model is told of a run. */
export interface Reply {
  text: string;
  images?: Image[];
  isError?: boolean;
  /** An operation's whole result, which then stands for the rest. */
  result?: object;
}

export function errorText({ code, line, message, data }: ErrorInfo): string {
  const details = data === undefined ? "" : stringify(data);
  return `${code}${line ? ` at line ${line}` : ""}: ${message}${details && !message.includes(details) ? `\ndata: ${clip(details, 600)}` : ""}`;
}

function pending({ n, path, args, request }: CallSummary): string {
  return `${n}. ${path}(${clip(stringify(args ?? {}), 1000)})${request === undefined ? "" : ` ${clip(stringify(request), 600)}`}`;
}

/** Lines within `budget` characters. Each gets an equal share, and when that is too little, the middle ones go. */
function fitLines(lines: string[], budget: number): string {
  if (lines.reduce((sum, line) => sum + line.length + 1, 0) <= budget) return lines.join("\n");
  const room = Math.max(
    1,
    Math.floor((budget - 30) / Math.min(100, Math.max(...lines.slice(0, 1000).map((line) => line.length + 1)))),
  );
  const [head, tail] = [Math.ceil(room / 2), Math.floor(room / 2)];
  const kept =
    lines.length <= room
      ? lines
      : [...lines.slice(0, head), `… ${lines.length - room} more lines`, ...lines.slice(lines.length - tail)];
  return clip(kept.map((line) => clip(line, Math.max(30, Math.floor(budget / kept.length) - 1))).join("\n"), budget);
}

/** Calls to one operation that ended alike are counted together. Handles differ only in their last number. */
function callLines({ status: state, calls, error }: Outcome): string[] {
  // In a paused run, a call that is under way is a skill that waits for the calls inside it.
  const underWay = (call: CallSummary): boolean => state === "paused" && call.status === "unknown" && !call.error;
  const groups = new Map<string, CallSummary[]>();
  for (const call of calls.filter(
    (each) => each.status !== "waiting" && each.status !== "planned" && !underWay(each),
  )) {
    const key = `${call.status} ${call.path}`;
    const group = groups.get(key) ?? [];
    group.push(call);
    groups.set(key, group);
  }
  return [...groups.values()].flatMap((group) => {
    const [first] = group;
    if (!first) return [];
    const { path, status, result, error: own } = first;
    const numbers = group.slice(1).map(({ n }) => `_${n}`);
    const others = numbers.length > 3 ? ` … ${numbers.at(-1)}` : numbers.map((number) => `, ${number}`).join("");
    const why = own && own.message !== error?.message ? `: ${clip(own.message.split("\n")[0] ?? "", 160)}` : "";
    return `${path}${group.length > 1 ? ` ×${group.length}` : ""} ${status}${result ? ` (${result}${others})` : why}`;
  });
}

function usageLine({ usage }: Outcome): string[] {
  return usage ? [`llm used ${usage.inputTokens} input and ${usage.outputTokens} output tokens`] : [];
}

export interface Wording {
  /** The tool that resumes a run. */
  tool: string;
  /** What leads the `sluice` command to this gateway, from any folder. */
  flags?: string;
  /** More about how a person can approve. */
  advice?: string;
  /** The run's page in the console. */
  link?: string;
  /** Resuming waits for the answer. */
  waits?: boolean;
}

function counted(calls: { path: string }[]): string {
  const counts = new Map<string, number>();
  for (const { path } of calls) counts.set(path, (counts.get(path) ?? 0) + 1);
  return clip([...counts].map(([path, count]) => (count > 1 ? `${path} ×${count}` : path)).join(", "), 500);
}

function headOf(outcome: Outcome, { tool, flags = "", advice, link, waits }: Wording): string {
  const { status, run, error, calls, ahead = [] } = outcome;
  const resume = `${tool}({ resume: "${run}" })`;
  if (status === "running") return `running: ${run} is still under way. Collect it with ${resume}.`;
  if (status !== "paused") return error ? errorText(error) : "";
  const waiting = calls.filter((call) => call.status === "waiting");
  if (waiting.length === 0) return `paused: ${run} was interrupted. Continue it with ${resume}.`;
  if (!outcome.plan) return `paused: ${error?.message} Continue it with ${resume}.`;
  return [
    `approval_required: ${run} is paused. ${plural(waiting.length, "call")} not sent yet, for want of a person's approval, which you cannot give.`,
    [
      `Ask them to ${link ? `answer at ${link} in their browser, or to ` : ""}run \`sluice approve ${run}${flags}\` (or \`reject\`).`,
      ahead.length ? "With `--plan`, one answer covers the later calls too." : "",
      advice,
      waits ? `Having told them, call ${resume} at once: it waits for their answer.` : `Then call ${resume}.`,
      `Do not send the ${tool === "resume" ? "call" : "script"} again.`,
    ]
      .filter(Boolean)
      .join(" "),
    ...waiting.slice(0, 20).map(pending),
    ...(ahead.length ? [`Later calls that will need approval: ${counted(ahead)}.`] : []),
  ].join("\n");
}

/** What a reply that has no value says of its run. It is never cut for the sake of a long error. */
function fateOf(outcome: Outcome): string {
  const { status, run } = outcome;
  if (status === "done") return "";
  return [status === "failed" && `${run} failed.`, accountOf(outcome)].filter(Boolean).join(" ");
}

function valueText(value: unknown, json: string, result: string | undefined, budget: number): string {
  const whole = typeof value === "string" ? value || '""' : json;
  if (whole.length <= budget) return whole;
  const note = result
    ? "Cut to fit this reply. Scripts see all of it: use sluice.query({id, …}) or sluice.result({id, offset, limit})."
    : "Cut to fit this reply. Scripts see all of it: filter it there.";
  const room = Array.isArray(value) || json.includes(":[") ? Math.min(budget, SAMPLE_CHARS) : budget;
  return preview(value, room, { shape: shapeText(value, Math.floor(Math.min(500, room / 5))), result, note });
}

/** The value or the error, then logs, warnings and calls, all within one budget. */
export function replyFor(outcome: Outcome, budget: number, wording: Wording): Reply {
  const images: Image[] = [];
  const given = stringify(outcome.value);
  const value = replaceImages(outcome.value, given, (image) =>
    images.length < MAX_IMAGES ? `[image ${images.push(image)}]` : "[image left out]",
  );
  const json = value === outcome.value ? given : stringify(value);
  const fate = clip(fateOf(outcome), Math.floor(budget * 0.2));
  const head = [clip(headOf(outcome, wording), Math.floor(budget * 0.6) - fate.length), fate]
    .filter(Boolean)
    .join("\n");
  const sections = [
    ["Planned, not sent:", outcome.calls.filter(({ status }) => status === "planned").map(pending), 0.4],
    ["Logs:", outcome.logs, 0.3],
    ["Warnings:", outcome.warnings, 0.1],
    ["Calls:", [...callLines(outcome), ...usageLine(outcome)], 0.15],
  ] as const;
  const used = sections.filter(([, lines]) => lines.length);
  const wanted = outcome.value === undefined ? 0 : Math.min(json.length + 2, (budget - head.length) * 0.7);
  let room = budget - head.length - 2 - wanted;
  let shares = used.reduce((sum, [, , share]) => sum + share, 0);
  const texts = new Map<string, string>();
  // Short sections go first, so that what they leave is there for the long ones.
  const size = (lines: readonly string[]): number => lines.reduce((sum, line) => sum + line.length, 0);
  for (const [title, lines, share] of [...used].sort((a, b) => size(a[1]) / a[2] - size(b[1]) / b[2])) {
    const text = `${title}\n${fitLines([...lines], Math.max(1, Math.floor((room * share) / shares) - title.length - 3))}`;
    texts.set(title, text);
    room -= text.length + 2;
    shares -= share;
  }
  const body = outcome.value === undefined ? "" : valueText(value, json, outcome.result, Math.floor(room + wanted));
  const text = [head, body, ...used.map(([title]) => texts.get(title))].filter(Boolean).join("\n\n");
  return {
    text: clip(text || "Done, with no value.", budget),
    images,
    isError: outcome.status === "failed" || undefined,
  };
}

/** For an outcome whose value is large. */
export const replyTask = task(
  "reply.write",
  "Writing the reply",
  (outcome: Outcome, value: string, budget: number, wording: Wording) =>
    replyFor({ ...outcome, value: JSON.parse(value) }, budget, wording),
);
