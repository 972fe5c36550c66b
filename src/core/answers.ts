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
  const named = (list: PlanOperation[]): string => {
    const which =
      list.length === operations.length ? `the ${list.length} operations` : `${list.length} of the operations`;
    const limited = list.some(({ stillAsks }) => stillAsks);
    return `${list.length === 1 ? list[0]?.path : which}, with ${limited ? SAME_REASON : "any arguments"}`;
  };
  if (calls.some(({ line }) => line) || ahead.length)
    choices.push({ answer: "script", label: `This script: ${named(operations)}, until it ends` });
  const open = operations.filter(({ rule }) => !rule);
  if (!lasting || open.length === 0) return choices;
  const ruled = operations.filter(({ rule }) => rule).map(({ path }) => path);
  const rest = ruled.length ? `; and ${ruled.join(", ")} until this script ends` : "";
  const sources = [...new Set(open.map(sourceOf))].map((source) => wholeOf(source, open));
  return [
    ...choices,
    { answer: "always", label: `Always: ${named(open)}, from now on${rest}` },
    { answer: "source", label: `Always: ${sources.join(", and ")}, where no rule asks${rest}` },
  ];
}
