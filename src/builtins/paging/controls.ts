// What an operation's schemas and a call's arguments say about paging.
import { getField } from "../../core/fields.ts";
import { isObject, type JsonObject } from "../../core/json.ts";
import { fold } from "../../core/names.ts";
import type { Schema, Schemas } from "../../core/source.ts";
import { deref, membersOf, typesOf } from "../../schema/refs.ts";
import { USUAL_LISTS } from "./read-page.ts";
import { words } from "./signs.ts";

/** An argument that could say where a page starts, or how long it is. */
export interface Control {
  field: string;
  schema: Schema;
}

/** Declared arguments, also inside objects such as `body`, and whatever else the caller gave there. */
export function controlsOf({ input, root = input }: Schemas, args: JsonObject): Control[] {
  const inside = ({ field, schema }: Control): Control[] => {
    const given = field ? getField(args, field) : args;
    const { properties } = membersOf(schema, root);
    const keys = new Set([...Object.keys(properties), ...Object.keys(isObject(given) ? given : {})]);
    return [...keys].map((key) => ({ field: field ? `${field}.${key}` : key, schema: deref(properties[key], root) }));
  };
  const top = inside({ field: "", schema: deref(input, root) });
  const second = top.flatMap(inside);
  // A GraphQL document names its own cursor variable.
  const variable = /\bafter\s*:\s*\$(\w+)/.exec(typeof args.query === "string" ? args.query : "")?.[1];
  return [
    ...(variable ? [{ field: `variables.${variable}`, schema: { title: "after" } }] : []),
    ...top,
    ...second,
    ...second.filter(({ field }) => /\.(options|pag\w+)$/.test(field)).flatMap(inside),
  ];
}

const isScalar = (schema: Schema): boolean =>
  !typesOf(schema).some((type) => type === "object" || type === "boolean" || type === "array");

/** The first control with one of these names, which are in order of trust. */
export function control(controls: Control[], names: string[], accept = isScalar): Control | undefined {
  const namesOf = ({ field, schema }: Control): unknown[] => [
    fold(field.split(".").at(-1) ?? "").replace(/[$[\]]/g, ""),
    // As in `page: { number }`.
    fold(field.split(".").slice(-2).join("")),
    schema.title,
  ];
  return names.flatMap((name) => controls.filter((each) => namesOf(each).includes(name) && accept(each.schema)))[0];
}

const SIZES = words("limit perpage pagesize maxresults first top count size rows maxitems pagelen pagelimit take");

/** How many items a call asks for. */
export function sizeAsked(controls: Control[], args: JsonObject): number | undefined {
  const sizes = SIZES.flatMap((name) => control(controls, [name]) ?? []);
  const values = [...sizes.map(({ field }) => getField(args, field)), ...sizes.map(({ schema }) => schema.default)];
  return values.map(Number).find((size) => size > 0);
}

export interface Promised {
  /** The names of the response's declared fields, as facts are named. */
  fields: string[];
  /** Its list, if that has one of the usual names. */
  usualList?: string;
}

/** What an operation declares of its response. */
export function promisedBy({ output, root = output }: Schemas): Promised {
  const fieldsOf = (schema: unknown): [string, unknown][] =>
    Object.entries(membersOf(deref(schema, root), root).properties).slice(0, 100);
  const below = ([key, schema]: [string, unknown]): [string, unknown][] =>
    fieldsOf(schema).map(([inner, each]) => [`${key}.${inner}`, each]);
  const top = fieldsOf(output);
  const second = top.flatMap(below);
  const lists = top.flatMap(([key, schema]) => (typesOf(deref(schema, root)).includes("array") ? key : []));
  return {
    fields: [...top, ...second, ...second.slice(0, 100).flatMap(below)].map(([key]) =>
      key.split(".").map(fold).join("."),
    ),
    usualList: USUAL_LISTS.find((name) => lists.includes(name)),
  };
}
