import { tooDeep, withinStack } from "../../core/bounds.ts";
import { complaintIn } from "../../core/complaint.ts";
import { getField } from "../../core/fields.ts";
import { isBytes, isObject, type JsonObject, stringify } from "../../core/json.ts";
import { percentEncode } from "../../core/percent.ts";
import { task } from "../../core/task.ts";
import { readBody } from "../../net/decode.ts";
import { listOf } from "../../schema/refs.ts";
import { PLACEHOLDER } from "./endpoint.ts";
import { doubtAbout, type Refusal, refusalIn } from "./refusal.ts";
import type { ErrorRule } from "./settings.ts";
import { textOf } from "./styles.ts";

interface BodyRead {
  /** Unset for an empty body. */
  json?: string;
  /** What to warn of. It follows "The response". */
  problem?: string;
  refusal?: Refusal;
}

/** The body of a success as JSON text, unless it reports an error. */
export const bodyTask = task(
  "body.read",
  "Reading the answer",
  (bytes: Uint8Array, type: string, errors: ErrorRule | false | undefined): BodyRead => {
    const { value, problem } = readBody(Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength), type);
    if (value === undefined) return {};
    const json = withinStack(() => JSON.stringify(value));
    if (json === undefined) throw tooDeep("The answer");
    if (errors === false) return { json, problem };
    const refusal = refusalIn(value, json, errors);
    return refusal ? { refusal } : { json, problem: problem ?? (errors ? undefined : doubtAbout(value)) };
  },
);

/** Gives an object, or each one in a list, its address in the vendor's UI as `$link`. */
function linked(value: unknown, link: string, args: JsonObject): unknown {
  if (Array.isArray(value)) return value.map((item) => linked(item, link, args));
  if (!isObject(value) || isBytes(value)) return value;
  let complete = true;
  const $link = link.replace(PLACEHOLDER, (_, field: string) => {
    const part = getField(args, field) ?? getField(value, field);
    complete &&= part !== undefined && part !== null;
    return percentEncode(textOf(part));
  });
  return complete ? { ...value, $link } : value;
}

/** The dotted part of a response, or the whole where it has no such part, with links. */
export const presentTask = task(
  "body.present",
  "Reading the answer",
  (json: string, part: string | undefined, link: string | undefined, args: JsonObject) => {
    const whole: unknown = JSON.parse(json);
    const picked = part ? getField(whole, part) : whole;
    const value = picked === undefined ? whole : picked;
    return { json: stringify(link ? linked(value, link, args) : value), missing: picked === undefined };
  },
);

/** Of a GraphQL answer without errors: its data, or one field of that. Nothing for any other answer. */
export const dataTask = task(
  "body.data",
  "Reading the answer",
  (json: string, field: string | undefined, aliases: string | undefined) => {
    const { errors, data } = Object(JSON.parse(json));
    if (listOf(errors).length || !isObject(data)) return undefined;
    const value = field === undefined ? data : data[field];
    // A mutation that was refused often says so in its payload.
    const complaint = Object.values(data).flatMap((payload) => complaintIn(payload) ?? [])[0];
    const alias = aliases && new RegExp(`(?<=[{,]")${aliases}\\d+_(?=\\w+":)`, "g");
    const text = JSON.stringify(value ?? null);
    return { json: alias ? text.replace(alias, "") : text, complaint, missing: value === undefined };
  },
);
