// The address of a record that has just been created. The `Location` header and the record's own URL say it best, and
// otherwise each parameter of the address is taken from the field that its name and type point to.
import type { Response } from "../../../core/changing.ts";
import { getField } from "../../../core/fields.ts";
import type { JsonObject } from "../../../core/json.ts";
import { fold } from "../../../core/names.ts";
import { percentDecode } from "../../../core/percent.ts";
import { segmentsOf } from "../endpoint.ts";
import { type Action, pathKeysOf } from "./addresses.ts";
import { Form } from "./forms.ts";
import { fieldOf, isRecord, isScalar } from "./records.ts";

const SELF = ["url", "self", "uri", "href", "selfLink", "links.self", "_links.self.href"];

/** The values in an address whose end has a shape. */
function valuesIn(address: unknown, shape: string[]): string[] | undefined {
  if (typeof address !== "string") return undefined;
  const steps = segmentsOf(address.replace(/(\.json)?([?#].*)?$/, "")).slice(-shape.length);
  const fits = steps.length === shape.length && shape.every((step, at) => step === "{}" || step === steps[at]);
  return fits ? steps.filter((_, at) => shape[at] === "{}").map(percentDecode) : undefined;
}

const formOf = ({ named, endpoint }: Action, key: string): Form => new Form(named.get(key)?.schema, endpoint.root);

/** The fields that may hold the value of a record's own parameter, the likeliest first. */
function fieldsFor(parameter: string, description = ""): string[] {
  const name = fold(parameter);
  if (/(number|index|iid)$/.test(name)) return [parameter, "number", "iid", "index"];
  const suffix = /(uuid|uid|sid|gid|id|key|slug|name|code|token)$/.exec(name)?.[1];
  if (suffix?.endsWith("id")) return [parameter, suffix, "id"];
  if (suffix) return [parameter, suffix];
  const [ids, names] = [
    ["id", "uid"],
    ["slug", "key", "username", "login", "name"],
  ];
  return [parameter, ...(/name/i.test(description) && !/\bid\b/i.test(description) ? names : [...ids, ...names])];
}

/** The value of one parameter of a record's address, among the record's fields. */
export function idIn(record: JsonObject, item: Action, key: string): unknown {
  const form = formOf(item, key);
  // An id that is a number is often declared as a text, but a parameter such as `{repo}` then takes a name.
  const fits = (value: unknown): boolean => isScalar(value) && value !== "" && (form.takes(value) || /id$/i.test(key));
  const named = fieldsFor(key, item.named.get(key)?.description).map((name) => fieldOf(record, name));
  // A record with no `name` may have one field such as `rule_name`.
  const longer = Object.keys(record).filter((name) => key === "name" && /_name$/.test(name) && fits(record[name]));
  return (
    named.find(fits) ?? (new Set(longer.map((name) => record[name])).size === 1 ? record[longer[0] ?? ""] : undefined)
  );
}

/** Whether a record has both an id and a name that its parameter could take, and nothing says which it does. */
export function isAmbiguous(record: JsonObject, item: Action, shape: string[], done: Response): boolean {
  const key = pathKeysOf(item).at(-1) ?? "";
  const { description = "" } = item.named.get(key) ?? {};
  if (statedValues(record, shape, done) || fieldOf(record, key) !== undefined) return false;
  const fields = fieldsFor(key, description);
  const takesEither = fields.includes("id") && fields.includes("name") && !/\bid(entifier)?\b/i.test(description);
  return takesEither && [record.id, record.name].every((value) => isScalar(value) && formOf(item, key).takes(value));
}

const statedValues = (record: JsonObject, shape: string[], done: Response): string[] | undefined =>
  [done.about?.location, ...SELF.map((name) => getField(record, name))]
    .map((address) => valuesIn(address, shape))
    .find(Boolean);

/** The values of all of `item`'s parameters, of which `known` has the first few or none. */
export function valuesFor(
  item: Action,
  shape: string[],
  known: unknown[],
  record: JsonObject,
  done: Response,
): unknown[] | undefined {
  const keys = pathKeysOf(item);
  const typed = (value: unknown, at: number): unknown => {
    const form = formOf(item, keys[at] ?? "");
    if (typeof value === "number") return form.takes(value) ? value : String(value);
    return /^[1-9]\d{0,14}$/.test(String(value)) && !form.takes("") ? Number(value) : value;
  };
  const linked = statedValues(record, shape, done);
  const values = keys.map((key, at) => {
    const given = known[at] ?? linked?.[at];
    if (given !== undefined) return given;
    if (at === keys.length - 1) return idIn(record, item, key);
    const holder = fieldOf(record, key);
    return isRecord(holder) ? idIn(holder, item, key) : holder;
  });
  return values.every(isScalar) ? values.map(typed) : undefined;
}
