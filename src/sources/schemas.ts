import type { Schema } from "../core/source.ts";

export const TEXT: Schema = { type: "string" };
export const BYTES: Schema = { type: "string", format: "binary" };

export function text(description: string): Schema {
  return { type: "string", description };
}

export function listOf(items: Schema): Schema {
  return { type: "array", items };
}

/** An object with just these properties. All are required unless `required` names fewer. */
export function objectOf(properties: Record<string, Schema>, required = Object.keys(properties)): Schema {
  return { type: "object", properties, required, additionalProperties: false };
}
