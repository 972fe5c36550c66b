// What is known of an operation's paging before its first call.
import type { Operation } from "../../catalog/operation.ts";
import type { Paging } from "../../config/settings.ts";
import { isObject, type JsonObject } from "../../core/json.ts";
import { deref, listOf, propertyAt } from "../../schema/refs.ts";
import { requiredOf } from "../../schema/signature.ts";
import { controlsOf, promisedBy } from "./controls.ts";
import type { Subject } from "./next-step.ts";
import type { Wrapping } from "./read-page.ts";

const HTTP_TYPES = ["openapi", "rest", "express"];
/** Servers such as GitHub's refuse a connection without a page size. */
const CONNECTION_SIZE = 50;

export function wrappingOf({ entry, override, spec }: Operation): Wrapping {
  const { type } = entry.common;
  if (HTTP_TYPES.includes(type)) return "http";
  if (override.result === undefined) return "none";
  if (type === "graphql") return spec.detail ? "graphql field" : "graphql document";
  return type === "mcp" ? type : "none";
}

/** A connection's arguments, with a page size, and with a `select` that has what paging needs. */
function forConnection({ schemas, declared, entry }: Operation, given: JsonObject): JsonObject {
  const { input, root } = schemas;
  const args = { ...given };
  const sized = "first" in args || "last" in args || "first" in (entry.common.defaults ?? {});
  if (!sized && propertyAt(input, "first", root)) args.first = CONNECTION_SIZE;
  const present = (schema: unknown): unknown => listOf(deref(schema, root).anyOf)[0] ?? schema;
  const info = present(propertyAt(present(declared.output), "pageInfo", root)?.schema);
  const fields = ["hasNextPage", "endCursor", ...("last" in args ? ["hasPreviousPage"] : [])];
  const missing = fields.filter((name) => propertyAt(info, name, root) && !String(args.select).includes(name));
  if (typeof args.select !== "string" || !args.select.trim() || missing.length === 0) return args;
  return { ...args, select: args.select.replace(/^\s*\{?/, `$& pageInfo { ${missing.join(" ")} } `) };
}

export function firstArguments(operation: Operation, given: unknown): JsonObject {
  const bare = given === undefined || given === null ? {} : { [requiredOf(operation.schemas)[0] ?? "args"]: given };
  const args = isObject(given) ? given : bare;
  return operation.entry.common.type === "graphql" ? forConnection(operation, args) : args;
}

/** An override's declaration, over the source's. The source's holds for the operations that take its argument. */
function declaredFor({ entry, override, schemas }: Operation): Paging {
  const { paging: common = {} } = entry.common;
  const { input, root = input } = schemas;
  const takes = (field: string): boolean => {
    if (propertyAt(input, field, root)) return true;
    // The generic verbs' `query` lists no fields, and takes any.
    const parent = propertyAt(input, field.split(".").slice(0, -1).join("."), root);
    return parent !== undefined && !deref(parent.schema, root).properties;
  };
  const { items, total } = common;
  if (override.paging?.by) return { items, total, ...override.paging };
  return { ...(common.argument && !takes(common.argument) ? {} : common), ...override.paging };
}

export function subjectOf(operation: Operation, args: JsonObject): Subject {
  return {
    controls: controlsOf(operation.schemas, args),
    promised: promisedBy(operation.declared),
    declared: declaredFor(operation),
    get: /^(GET |get$)/.test(operation.native),
    selective: operation.entry.common.type === "graphql",
  };
}
