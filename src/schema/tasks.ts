import { getField } from "../core/fields.ts";
import type { JsonObject } from "../core/json.ts";
import type { Schema, Schemas } from "../core/source.ts";
import { task } from "../core/task.ts";
import { type Fault, Mismatch } from "./fault.ts";
import type { Leeway } from "./leeway.ts";
import { MAX_SHAPE_CHARS, shapeOf, shapeText } from "./shape.ts";
import { type Checked, checkArguments } from "./validate.ts";
import type { Effort } from "./walk.ts";

interface Verdict extends Omit<Checked, "result"> {
  fault?: Fault;
  /** There only when the check changed something. */
  converted?: JsonObject;
}

export const validateTask = task(
  "schema.validate",
  "Checking the arguments",
  (json: string, schemas: Schemas, effort: Effort, leeway: Leeway): Verdict => {
    const args: JsonObject = JSON.parse(json);
    const { result = args, ...rest } = checkArguments(args, schemas, effort, () => leeway) ?? {};
    if (result instanceof Mismatch) return { fault: result.fault };
    return { ...rest, converted: result === args ? undefined : result };
  },
  { risky: true, cpuMs: 500 },
);

/** The dotted part of a result, if it has it, and the shape of what is then given. */
export const shapeTask = task(
  "schema.shape",
  "Reading the result",
  (json: string, part: string | undefined, learn: boolean): { picked?: string; shape?: Schema } => {
    const whole: unknown = JSON.parse(json);
    const picked = part === undefined ? undefined : getField(whole, part);
    const shape = learn ? shapeOf(picked === undefined ? whole : picked) : undefined;
    const fits = shape && JSON.stringify(shape).length <= MAX_SHAPE_CHARS;
    return { picked: JSON.stringify(picked), shape: fits ? shape : undefined };
  },
);

export const shapeTextTask = task("schema.text", "Reading the result", (json: string, budget: number) =>
  shapeText(JSON.parse(json), budget),
);
