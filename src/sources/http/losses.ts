// Values that a request has no form for. They are refused where leaving them out could change what a write does.
import { isBytes, isObject } from "../../core/json.ts";
import type { CallContext } from "../../core/source.ts";
import { isJsonType } from "../../net/decode.ts";
import type { HttpRequest } from "../../net/message.ts";
import { isUpload } from "../../schema/forms.ts";
import { isForm } from "./media.ts";
import { refuse } from "./refuse.ts";

type Field = [name: string, value: unknown];

export const fieldsIn = (value: unknown): Field[] => (isObject(value) && !isBytes(value) ? Object.entries(value) : []);

export const isFile = (value: unknown): boolean => isUpload(value) && isBytes(value.content);

/** An empty list has no form in a query, and a filter that is left out matches everything. */
export function warnOfEmptyLists(query: Field[], call: CallContext): void {
  for (const [name, value] of query)
    if (Array.isArray(value) && value.length === 0)
      call.warn(
        `"${name}" is an empty list, which a query cannot hold. The request went without it, unfiltered by it.`,
      );
}

/** Nor has it one in a form. */
export function warnOfEmptyFields({ headers }: HttpRequest, body: unknown, call: CallContext): void {
  for (const [name, value] of isForm(headers["content-type"]) ? fieldsIn(body) : [])
    if (Array.isArray(value) && value.length === 0)
      call.warn(
        `"${name}" is an empty list, which a form cannot hold, so it was left out. Many APIs clear a field for "".`,
      );
}

/** A write's null may be meant to clear a field. In a read, it counts as left out. */
export function refuseNulls(fields: Field[], place: string, { effect }: CallContext): void {
  const [name] = (effect !== "read" && fields.find(([, value]) => value === null)) || [];
  if (name !== undefined)
    refuse(
      `"${name}" is null, which ${place} cannot hold. Leave it out, or pass "" if the API clears a field for that.`,
    );
}

/** Refuses a file among the fields of a body that has no place for one. */
export function refuseFiles(fields: Field[], mediaType: string, fix: string): void {
  const [name] = fields.find(([, value]) => isFile(value)) ?? [];
  if (name !== undefined && (isJsonType(mediaType) || /urlencoded/i.test(mediaType)))
    refuse(`"${name}" is a file, which a body in ${mediaType} cannot hold. ${fix}`);
}
