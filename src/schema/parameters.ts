import { isObject } from "../core/json.ts";
import type { Schema, Schemas } from "../core/source.ts";
import { firstSentence, stripInvisible } from "../core/text.ts";
import { DECIMAL, JSON_VALUE, OR_ELSE, takesFile, UPLOAD } from "./forms.ts";
import {
  alternativesOf,
  deref,
  isBinary,
  isIntOrString,
  isReadOnly,
  listOf,
  membersOf,
  typesOf,
  withProperties,
} from "./refs.ts";

const MAX_DEPTH = 3;
const MAX_PARAMETERS = 400;

/** One argument, or one dotted field of an argument, as a command line or a form needs it. */
export interface Parameter {
  name: string;
  /** JSON Schema's type names, and `bytes`. Empty for any. */
  types: string[];
  /** Of a list's items. */
  items?: string[];
  /** Of a list's objects, each as `name?: type`. */
  fields?: string[];
  /** Of an open object's values. */
  values?: string[];
  /** What else it, or each of its items, takes, which `types` cannot say. */
  form?: "file" | "text or file" | "decimal" | "int-or-string" | "json";
  required?: boolean;
  /** It is taken, but help and forms leave it out. */
  unlisted?: boolean;
  choices?: unknown[];
  description?: string;
}

function variantsOf(schema: unknown, root: unknown): Schema[] {
  const own = deref(schema, root);
  const others = isObject(schema) ? listOf(schema[OR_ELSE]).filter((other) => !isBinary(deref(other, root))) : [];
  return [own, ...[...alternativesOf(own), ...listOf(own.allOf), ...others].map((inner) => deref(inner, root))];
}

function formOf(variants: Schema[]): Parameter["form"] {
  if (variants.some(takesFile)) return "file";
  if (variants.some((each) => each[UPLOAD])) return "text or file";
  if (variants.some(isIntOrString)) return "int-or-string";
  if (variants.some(({ format }) => format === JSON_VALUE)) return "json";
  return variants.some((each) => each[DECIMAL]) ? "decimal" : undefined;
}

function typeNames(schema: unknown, root: unknown): string[] {
  const names = variantsOf(schema, root).flatMap((variant) => {
    if (isBinary(variant)) return ["bytes"];
    const literals = ("const" in variant ? [variant.const] : listOf(variant.enum)).map((value) =>
      value === null ? "null" : typeof value,
    );
    return [
      ...typesOf(variant),
      ...literals,
      ...((variant.nullable ?? variant["x-nullable"]) === true && variant.type ? ["null"] : []),
      ...(variant.properties ? ["object"] : []),
      ...(variant.items ? ["array"] : []),
    ];
  });
  return [...new Set(names)];
}

function fieldsOf(schema: unknown, root: unknown): string[] | undefined {
  const fields = new Map<string, string>();
  for (const [index, variant] of variantsOf(schema, root).entries()) {
    const { properties, required } = membersOf(variant, root);
    for (const [key, raw] of Object.entries(properties).slice(0, 50)) {
      if (fields.has(key) || isReadOnly(raw, root)) continue;
      const type = typeNames(raw, root).join("|") || "any";
      fields.set(key, `${stripInvisible(key)}${index === 0 && required.includes(key) ? "" : "?"}: ${type}`);
    }
  }
  return fields.size ? [...fields.values()] : undefined;
}

/** The arguments, outermost first. */
export function parametersOf({ input: listed, root = listed, unlisted }: Schemas): Parameter[] {
  const input = unlisted ? withProperties(listed, unlisted) : listed;
  const found = new Map<string, Parameter>();
  const queue = [{ schema: Object(input), prefix: "", depth: 0, needed: true }];
  for (const { schema, prefix, depth, needed } of queue) {
    for (const [index, variant] of variantsOf(schema, root).entries()) {
      const { properties, required } = membersOf(variant, root);
      for (const [key, raw] of Object.entries(properties)) {
        const name = prefix + key;
        if (found.has(name) || isReadOnly(raw, root) || (depth > 0 && found.size >= MAX_PARAMETERS)) continue;
        const variants = variantsOf(raw, root);
        const text = [isObject(raw) ? raw.description : undefined, variants[0]?.description].find(
          (each) => typeof each === "string",
        );
        const [items, values] = [
          variants.find((each) => each.items)?.items,
          variants.find((each) => isObject(each.additionalProperties))?.additionalProperties,
        ];
        const choices = variants.flatMap((each) => listOf(each.enum));
        const isRequired = needed && index === 0 && required.includes(key);
        found.set(name, {
          name,
          unlisted: (depth === 0 && unlisted && Object.hasOwn(unlisted, key)) || undefined,
          types: typeNames(raw, root),
          items: items ? typeNames(items, root) : undefined,
          fields: items ? fieldsOf(items, root) : undefined,
          values: values ? typeNames(values, root) : undefined,
          form: formOf([...variants, deref(items, root)]),
          required: isRequired || undefined,
          choices: choices.length ? choices.slice(0, 50) : undefined,
          description: text ? firstSentence(stripInvisible(text), 100) : undefined,
        });
        if (depth < MAX_DEPTH) queue.push({ schema: raw, prefix: `${name}.`, depth: depth + 1, needed: isRequired });
      }
    }
  }
  return [...found.values()];
}
