// What a table's definition means for an undo. It is read again at each look-up, since a trigger or a foreign key can be
// added at any time.
import type { Edits } from "../../core/changing.ts";

export type Verb = "insert" | "update" | "delete";

/** A foreign key that refers to the table. */
export interface Reference {
  /** The table that has it, by name and as SQL. */
  name: string;
  sql: string;
  from: string[];
  to: string[];
  /** Whether the database deletes or changes the referring rows, where it could have refused. */
  onDelete: boolean;
  onUpdate: boolean;
  /** The role sees all of the referring rows. */
  visible: boolean;
}

export interface Traits {
  columns: string[];
  /** The database computes them, and takes no value for them. */
  generated: string[];
  /** The writes that run a trigger or a rule. */
  triggers: Verb[];
  references: Reference[];
  /** The writes that the role may not make to every column. */
  denied: Verb[];
  /** SQL that holds for a row which a constraint would now refuse. */
  invalid?: string;
  /** Why the database may refuse to take a row back, in a sentence. */
  doubt?: string;
  /** Why no write to the table can be undone, in a sentence. */
  obstacle?: string;
}

export type Rating = Pick<Edits, "undo" | "reason" | "remains">;

const INVERSE = { insert: "delete", update: "update", delete: "insert" } as const;

/** `written` are an update's columns. A `restoring` delete is refused where it would cascade. */
export function ratingOf(table: string, traits: Traits, verb: Verb, written: string[], restoring: boolean): Rating {
  const { triggers, references, denied, doubt, obstacle } = traits;
  const inverse = INVERSE[verb];
  if (obstacle) return { undo: "none", reason: obstacle };
  if (inverse !== "update" && denied.includes(inverse))
    return { undo: "none", reason: `An undo must ${inverse} rows of ${table}, which this role may not do in full.` };
  const unseen = references.some(({ onDelete, visible }) => onDelete && !visible);
  if (verb === "insert" && unseen)
    return { undo: "none", reason: "Deleting the row again could cascade to rows that this role cannot see." };
  const reached = references.filter(({ onDelete, onUpdate, to }) =>
    verb === "delete" ? onDelete && !restoring : onUpdate && to.some((name) => written.includes(name)),
  );
  const names = [...new Set(reached.map(({ name }) => name))].join(", ");
  const remains = [
    names && `Its foreign keys may delete or change rows of ${names}, and no copy of those is kept.`,
    (triggers.includes(verb) || triggers.includes(inverse)) &&
      `${table} has a trigger or a rule, and what that does is not put back.`,
  ]
    .filter(Boolean)
    .join(" ");
  if (remains) return { undo: "partial", remains };
  return doubt ? { undo: "partial", reason: doubt } : { undo: "exact" };
}
