// Keywords of our own, for the forms of an argument that a request can carry and a published schema does not name.
import { isBytes, isObject } from "../core/json.ts";
import type { Schema } from "../core/source.ts";

/** It also takes bytes, or an `Upload`. The value is `file` where that is what it is for, and otherwise `text`. */
export const UPLOAD = "x-upload";
/** A number that is sent as text, so that it may be given with its exact digits: `"1512085950.000200"`. */
export const DECIMAL = "x-decimal";
/** Schemas to try when this one does not fit. Unlike with `anyOf`, this one's fields stay the argument's fields. */
export const OR_ELSE = "orElse";

export interface Upload {
  filename: string;
  /** Bytes or text. */
  content: unknown;
  contentType?: string;
}

export function isUpload(value: unknown): value is Upload {
  return (
    isObject(value) &&
    typeof value.filename === "string" &&
    (isBytes(value.content) || typeof value.content === "string") &&
    (value.contentType === undefined || typeof value.contentType === "string")
  );
}

export function takesFile(schema: Schema): boolean {
  return schema[UPLOAD] === "file";
}

export function isDecimal(value: unknown): value is string {
  return typeof value === "string" && /^-?\d{1,100}\.\d{1,100}$/.test(value);
}

/** The `format` of a value of any type that a command line gives as JSON, so that 3 is a number. */
export const JSON_VALUE = "json-value";
