// How a field goes back to having no value. APIs differ most here: some take null, some take an empty text, and many
// ignore both. So only what a schema or a media type promises counts as certain. The rest is tried, and then confirmed.
import { canonical } from "../../../core/json.ts";
import type { Fieldset } from "./bodies.ts";
import { isRecord } from "./records.ts";

const isMergePatch = ({ mediaType }: Fieldset): boolean => /merge-patch/i.test(mediaType);

/** An object after a write that gives only some of its keys. */
export function merged(earlier: unknown, written: unknown): unknown {
  if (!isRecord(earlier) || !isRecord(written)) return written;
  const entries = Object.keys({ ...earlier, ...written }).map((key) => [
    key,
    Object.hasOwn(written, key) ? merged(earlier[key], written[key]) : earlier[key],
  ]);
  return Object.fromEntries(entries);
}

/** The keys, at any depth, that `later` has a value for and `earlier` does not. */
export function addedKeys(later: unknown, earlier: unknown): string[] {
  if (!isRecord(later) || !isRecord(earlier)) return [];
  return Object.keys(later).flatMap((key) =>
    Object.hasOwn(earlier, key) ? addedKeys(later[key], earlier[key]) : later[key] === null ? [] : key,
  );
}

function changesList(earlier: unknown, later: unknown): boolean {
  if (Array.isArray(earlier) && Array.isArray(later)) return canonical(earlier) !== canonical(later);
  return (
    isRecord(earlier) && isRecord(later) && Object.keys(later).some((key) => changesList(earlier[key], later[key]))
  );
}

/** Whether the earlier value of a field can be written again, and what is uncertain about that. */
export function clearing(
  name: string,
  earlier: unknown,
  later: unknown,
  body: Fieldset,
  { replaces, isReference }: { replaces: boolean; isReference: boolean },
): { possible: boolean; doubt?: string } {
  const field = body.form.field(name);
  const doubted = { possible: true, doubt: `${name} had no value, and the API may ignore a write that clears it.` };
  if (/strategic/i.test(body.mediaType) && changesList(earlier, later))
    return { possible: true, doubt: `A patch merges the lists in ${name}, so an item that it adds may stay.` };
  if (isMergePatch(body)) return { possible: true };
  if (earlier === null) {
    if (field.nullable && !body.isForm) return { possible: true };
    const hasEmpty = body.isForm || field.types.length === 0 || (isReference && (field.takes(0) || field.takes("")));
    return replaces || hasEmpty ? doubted : { possible: false };
  }
  if (earlier === "") {
    const promised = field.nullable || replaces || field.keyword("default") === "" || field.keyword("minLength") === 0;
    return promised ? { possible: true } : doubted;
  }
  if (Array.isArray(earlier) && earlier.length === 0 && body.isForm) return doubted;
  const added = replaces ? [] : addedKeys(later, earlier);
  const doubt = `It adds ${added.join(", ")} to ${name}, and the API may keep a key that a write leaves out.`;
  return { possible: true, ...(added.length > 0 && { doubt }) };
}

function withEmptyKeys(earlier: unknown, later: unknown, empty: unknown): unknown {
  if (!isRecord(earlier) || !isRecord(later)) return earlier;
  const entries = Object.keys({ ...earlier, ...later }).map((key) => [
    key,
    Object.hasOwn(earlier, key) ? withEmptyKeys(earlier[key], later[key], empty) : empty,
  ]);
  return Object.fromEntries(entries);
}

/** What is written to bring back an earlier value. With undefined, the field is left out of a PUT. */
export function withKeysCleared(
  name: string,
  earlier: unknown,
  later: unknown,
  body: Fieldset,
  isPut: boolean,
): unknown {
  const field = body.form.field(name);
  if (body.isForm)
    return earlier === null || (Array.isArray(earlier) && earlier.length === 0)
      ? ""
      : withEmptyKeys(earlier, later, "");
  if (isMergePatch(body)) return withEmptyKeys(earlier, later, null);
  if (earlier !== null || field.nullable) return earlier;
  if (isPut) return undefined;
  if (field.types.length === 0) return null;
  return field.takes(0) ? 0 : "";
}
