// What a source knows of a write: the reads that show what it would replace, and the calls that put that back. All of it
// is pure. The pipeline judges and sends the reads and the calls, and compares records without knowing what they are.
import type { ErrorInfo } from "./errors.ts";
import type { JsonObject } from "./json.ts";
import type { Undoable } from "./outcome.ts";

/** One of a source's operations, with arguments under the upstream's own names. */
export interface Part {
  native: string;
  args: JsonObject;
}

/** What a call gave, in JSON form. With `error`, the upstream refused it, as it does for a record that is not there. */
export interface Response {
  value?: unknown;
  /** The source's own notes on the response, from `Result.about`. */
  about?: JsonObject;
  error?: ErrorInfo;
}

/**
 * A record's fields by name, or null when there is no such record. Two values are the same when their JSON is, whatever
 * the order of keys. So a source gives each in one form, sorts a list that is a set, and leaves out a field that changes
 * by itself, such as the time of the last update.
 */
export type Fields = JsonObject | null;

/** The key under which `present` gives the values of a record's `Rest`. */
export const REST = "(rest)";

/** The fields of a record that an undo compares, but does not write or show. */
export interface Rest {
  /** As they were after a create, or before an update. Each is null, a time, or a text that stands for the value. */
  values: JsonObject;
  /** After a create, those that every write moves. For an update, those that it has changed or may have. */
  moving: string[];
}

/** What one write does to one record. */
export interface Edit {
  /**
   * Names the record within its source, in the same way for every operation that touches it. A key that continues
   * another with `/name` is a part of that record's field `name`, as `/issues/7/labels` is.
   */
  key: string;
  /** The key that it had before, when the write moves it. `read` and `present` must find it under either. */
  formerKey?: string;
  /** Fields of other records that it is a part of as well, each as `key/name`. */
  partOf?: string[];
  /** The record's name for a person, such as "#7 Printer is down". */
  title: string;
  /** For an update, the fields that it writes, in the form that the write takes. For a delete, the whole record. */
  before: Fields;
  /** The same fields afterwards. For a create that has been made, all that an undo must find unchanged. */
  after: Fields;
  /** Fields of `after` whose earlier value cannot be read, or cannot be written. They are not put back. */
  lost?: string[];
  /** A new record is not deleted when these have changed, and an update is not put back until they are as they were. */
  rest?: Rest;
  /** Words for values that mean little to a person, such as labels' names for their ids. They are only shown. */
  shown?: { before?: JsonObject; after?: JsonObject };
  /** The source's own, for `read`, `present` and `restore`. It is stored as JSON, and masked as a result is. */
  note?: unknown;
}

export interface Edits {
  /** What the records are, in the singular: "issue", "row", "file". */
  kind: string;
  edits: Edit[];
  /** `exact` promises that `restore` leaves every record as it was. With `none`, an undo does not try. */
  undo: Undoable;
  /** Why it is not exact, in a sentence. */
  reason?: string;
  /** What an undo leaves even when it succeeds, in a sentence: a new id, or the rows that a cascade took. */
  remains?: string;
  /** The upstream makes the change some time after its response, as after HTTP's 202. An undo then waits to see it. */
  deferred?: boolean;
  /** Names the state that the reads saw, such as a strong ETag. The write then gets it as `CallContext.version`. */
  version?: string;
}

/** One write, with its arguments. At an undo it is made again from the recorded arguments, in which values may be masked. */
export interface Changing {
  /** Writes of one run that have the same key are made one after the other. It is the record's key, where there is one. */
  key: string;
  /** The reads that show what it would replace. There should be one, or none for a write that only adds. */
  reads: Part[];
  /**
   * Given a response for each of `reads`. It is called before the write, and again with the write's own response once
   * that is `done`. It throws when a read has failed for another reason than that there is no such record.
   */
  edits(responses: Response[], done?: Response): Edits;
  /** The reads that show one record as it is now. With none, an undo cannot check or confirm it, and says so. */
  read(edit: Edit): Part[];
  /** That record, with every field of `before` and `after` that can be read, in their form. It throws as `edits` does. */
  present(edit: Edit, responses: Response[]): Fields;
  /**
   * The calls that take a record back to `before`, in order. Of an update they write only `fields`, and leave the others
   * as `now` has them. Before a create has been made, this is called to learn the operations, and may lack the id.
   */
  restore(edit: Edit, fields: string[], now: Fields): Part[];
}
