// The fields of a request's body, which may be inside an envelope such as `{ "data": … }`.
import type { JsonObject } from "../../../core/json.ts";
import { fold } from "../../../core/names.ts";
import { chosenBody } from "../body-schema.ts";
import { isForm } from "../media.ts";
import type { Action } from "./addresses.ts";
import { Form, inForm, rawValue } from "./forms.ts";
import { isRecord, isVolatile } from "./records.ts";

export interface Fieldset {
  form: Form;
  /** The key of its envelope. */
  envelope?: string;
  /** The fields that the call gives. */
  given: JsonObject;
  mediaType: string;
  /** Whether it is sent as a form, which can hold neither null nor an empty list. */
  isForm: boolean;
  wrap(fields: JsonObject): JsonObject;
}

export function bodyForm({ endpoint: { body, root }, named }: Action, args: JsonObject = {}): Form {
  return new Form(body && (args.body === undefined ? body : chosenBody(body, named, args, root)).schema, root);
}

/** `envelopes` are the keys that may be one. */
export function fieldsetOf(action: Action, args: JsonObject, envelopes: (string | undefined)[]): Fieldset {
  const { body, root } = action.endpoint;
  const { mediaType = "" } =
    (body && args.body !== undefined ? chosenBody(body, action.named, args, root) : body) ?? {};
  const whole = bodyForm(action, args);
  const outer = isRecord(args.body) ? args.body : undefined;
  const envelope = (outer ? Object.keys(outer) : whole.names).find(
    (key) =>
      envelopes.some((each) => each !== undefined && fold(each) === fold(key)) &&
      (outer ? isRecord(outer[key]) : whole.field(key).types.includes("object")),
  );
  const common = { mediaType, isForm: isForm(mediaType) };
  if (envelope === undefined) return { ...common, form: whole, given: outer ?? {}, wrap: (fields) => fields };
  const inner = outer?.[envelope];
  const beside = Object.entries(outer ?? {}).filter(([key]) => !/idempotency/i.test(key));
  return {
    ...common,
    envelope,
    form: whole.field(envelope),
    given: isRecord(inner) ? inner : {},
    wrap: (fields) => ({ ...Object.fromEntries(beside), [envelope]: fields }),
  };
}

/** The keys that may be the envelope of a body for a record: the usual ones, unless the record has such a field itself. */
export const envelopesFor = (kind: string, record: JsonObject = {}): string[] =>
  ["data", kind].filter((key) => rawValue(record, key) === undefined);

/** The fields that a body can hold of a record. Without a schema, they are all that the server does not change itself. */
export function writableIn({ form }: Pick<Fieldset, "form">, record: JsonObject): string[] {
  const open = form.isOpen ? Object.keys(record).filter((name) => !form.declares(name)) : [];
  return [...form.names, ...open].filter((name) => !isVolatile(name));
}

/** As much of a record as a body can hold. */
export function bodyFrom({ form }: Pick<Fieldset, "form">, record: JsonObject, doubts: string[] = []): JsonObject {
  const entries = [...new Set([...writableIn({ form }, record), ...form.required])].flatMap((name) => {
    const raw = rawValue(record, name);
    const value =
      raw === undefined || raw === null ? undefined : inForm(raw, form.field(name), undefined, { name, doubts });
    return value === undefined ? [] : [[name, value]];
  });
  return Object.fromEntries(entries);
}
