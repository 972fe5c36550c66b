import { OPERATORS } from "../../core/conditions.ts";
import type { OperationSpec, Schema } from "../../core/source.ts";
import { listOf, objectOf, TEXT } from "../schemas.ts";

export const ROW: Schema = { type: "object", additionalProperties: true };
export const CONDITION = objectOf({ field: TEXT, op: { enum: [...OPERATORS] }, value: {} });

const restoring = { type: "boolean", description: "Set by an undo." };

/** The arguments that only a look-up or an undo gives. They are no part of what a lock file or a grant holds. */
export const FOR_LOOK_UP = {
  lookUp: { type: "boolean", description: "Set by the look-up before a write." },
  restoring,
};
export const FOR_UNDO = {
  restoring,
  spellings: { type: "object", additionalProperties: TEXT, description: "Set by an undo." },
};

/** Beside `execute` they narrow it, so that whatever restricts it restricts them. */
export function rowOperations(names: string, max: number, besideExecute: boolean): OperationSpec<string>[] {
  const where = {
    anyOf: [ROW, listOf(CONDITION)],
    description: "Values that columns must equal, or a list of conditions. All must hold. It cannot be empty.",
  };
  const operation = (native: string, does: string, more: Record<string, Schema>): OperationSpec<string> => ({
    native,
    effect: "destructive",
    description: `${does} The table needs a primary key, and more than ${max} rows are refused. A person sees the rows, and can undo it. Tables: ${names}.`,
    input: objectOf({ table: TEXT, where, ...more }),
    output: objectOf({ changes: { type: "integer" }, rows: listOf(ROW) }),
    unlisted: FOR_UNDO,
    ...(besideExecute && { narrows: "execute" }),
  });
  return [
    operation("update", "Sets columns of the rows that match, and returns them as stored.", { set: ROW }),
    operation("delete", "Deletes the rows that match, and returns them.", {}),
  ];
}
