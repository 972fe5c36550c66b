// A change in a few lines, for lists of calls. `review.ts` has what a person is shown before they answer.
import type { Change, FieldChange, Undoable } from "../core/outcome.ts";
import { clip } from "../core/text.ts";

const MAX_FIELDS = 12;

export const UNDO_WORDS: Record<Undoable, string> = {
  exact: "Can be undone",
  partial: "Can be partly undone",
  none: "Cannot be undone",
};

export const valueText = (value: unknown): string => JSON.stringify(value) ?? "(none)";

export const earlierText = ({ from, unread }: FieldChange): string => (unread ? "(not known)" : valueText(from));

/** Starts with a line end, or is empty. */
export function changeText(change: Change | undefined): string {
  if (!change) return "";
  const { title, action, fields, undo, reason } = change;
  const lines = fields.slice(0, MAX_FIELDS).map((field) => {
    const { name, to, record } = field;
    const [before, after] = [earlierText(field), valueText(to)].map((text) => clip(text, 80));
    const values = action === "create" ? after : action === "delete" ? before : `${before} → ${after}`;
    return `  ${record ? `${record}: ` : ""}${name}: ${values}`;
  });
  const more = fields.length > MAX_FIELDS ? [`  and ${fields.length - MAX_FIELDS} more fields, which --json has`] : [];
  const head = `${action ? `${action}s ${title.replace(/\s+/g, " ")}. ` : ""}${UNDO_WORDS[undo]}${undo === "exact" ? "." : `: ${reason}`}`;
  return ["", head, ...lines, ...more].join("\n");
}
