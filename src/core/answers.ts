import type { AnswerOptions, ApprovalAnswer, ApprovalRequest } from "./gateway.ts";
import type { Effect, PlanOperation } from "./outcome.ts";
import { plural } from "./text.ts";

export type Said = Exclude<ApprovalAnswer, undefined>;

const OPTIONS = {
  run: { forRun: true },
  plan: { plan: true },
  script: { script: true },
  always: { always: true },
  source: { always: true, wholeSource: true },
} satisfies Record<Exclude<Said, boolean>, AnswerOptions>;

export const isSaid = (answer: unknown): answer is Said =>
  typeof answer === "boolean" || (typeof answer === "string" && Object.hasOwn(OPTIONS, answer));

export const optionsFor = (answer: Said): AnswerOptions => (typeof answer === "boolean" ? {} : OPTIONS[answer]);

export const alreadyText = ({ n, approved, by }: { n: number; approved: boolean; by: string }): string =>
  `Call ${n} had already been ${approved ? "approved" : "rejected"} by ${by}, and that answer stands.`;

export interface Choice {
  answer: Exclude<Said, false>;
  /** What it allows, in words that every surface shows. */
  label: string;
}

const SAME_REASON = "any arguments that policy holds for the same reason";

export const FOR_THE_RUN: Choice = {
  answer: "run",
  label: `These operations, for the rest of this run, with ${SAME_REASON}`,
};

const sourceOf = ({ path }: { path: string }): string => path.split(".")[0] ?? path;

/** What a grant for a whole source covers, given the operations that were shown of it. */
function wholeOf(source: string, shown: PlanOperation[]): string {
  const has = (effect: Effect): boolean => shown.some((each) => sourceOf(each) === source && each.effect === effect);
  const kinds = [
    has("read") && "read",
    (has("write") || has("destructive")) && "write",
    has("destructive") && "destructive call",
  ];
  return `every ${kinds.filter(Boolean).join(" and ")} of ${source}`;
}

/** The ways of saying yes to a request, narrowest first. `lasting` is whether this person may give grants. */
export function choicesFor({ calls, ahead = [], plan }: ApprovalRequest, lasting: boolean): Choice[] {
  const these = calls.length === 1 ? "this call" : `these ${calls.length} calls`;
  const choices: Choice[] = [{ answer: true, label: `Only ${these}` }];
  const { operations = [] } = plan ?? {};
  if (operations.length === 0) return [...choices, FOR_THE_RUN];
  if (ahead.length)
    choices.push({
      answer: "plan",
      label: `The plan: ${these} and the ${plural(ahead.length, "later call")}, exactly as shown`,
    });
  const which = (list: PlanOperation[]): string => {
    if (list.length === 1) return `${list[0]?.path}`;
    return list.length === operations.length ? `the ${list.length} operations` : `${list.length} of the operations`;
  };
  const rules = [...new Set(operations.flatMap(({ heldBy = [] }) => heldBy))].join(" or by ");
  if (calls.some(({ line }) => line) || ahead.length) {
    const given = operations.some(({ stillAsks }) => stillAsks) ? SAME_REASON : "any arguments";
    const including = rules && `. That includes all that is held by ${rules}`;
    choices.push({
      answer: "script",
      label: `This script: ${which(operations)}, with ${given}, until it ends${including}`,
    });
  }
  const open = operations.filter(({ rule }) => !rule);
  if (!lasting || open.length === 0) return choices;
  const unruled = open.some(({ heldBy, stillAsks }) => heldBy ?? stillAsks) ? " that no rule asks about" : "";
  const rest = rules && `. Until this script ends, also all that is held by ${rules}`;
  const sources = [...new Set(open.map(sourceOf))].map((source) => wholeOf(source, open));
  return [
    ...choices,
    { answer: "always", label: `Always: ${which(open)}, with any arguments${unruled}, from now on${rest}` },
    { answer: "source", label: `Always: ${sources.join(", and ")}, where no rule asks${rest}` },
  ];
}
