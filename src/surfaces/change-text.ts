// A change in a few lines, for lists of calls. `review.ts` has what a person is shown before they answer.
import type { Change, Undoable } from "../core/outcome.ts";
import { clip } from "../core/text.ts";

const MAX_FIELDS = 12;

export const UNDO_WORDS: Record<Undoable, string> = {
  exact: "Can be undone",
  partial: "Can be partly undone",
  none: "Cannot be undone",
};

export const valueText = (value: unknown): string => JSON.stringify(value) ?? "(none)";

/** Starts with a line end, or is empty. */
export function changeText(change: Change | undefined): string {
  if (!change) return "";
  const { title, action, fields, undo, reason } = change;
  const lines = fields.slice(0, MAX_FIELDS).map(({ name, from, to, record }) => {
    const [before, after] = [from, to].map((value) => clip(valueText(value), 80));
    const values = action === "create" ? after : action === "delete" ? before : `${before} → ${after}`;
    return `  ${record ? `${record}: ` : ""}${name}: ${values}`;
  });
  const more = fields.length > MAX_FIELDS ? [`  and ${fields.length - MAX_FIELDS} more fields, which --json has`] : [];
  const head = `${action ? `${action}s ${title.replace(/\s+/g, " ")}. ` : ""}${UNDO_WORDS[undo]}${undo === "exact" ? "." : `: ${reason}`}`;
  return ["", head, ...lines, ...more].join("\n");
}
