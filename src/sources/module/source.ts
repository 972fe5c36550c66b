import * as z from "zod";
import { check } from "../../config/check.ts";
import { isErrorCode, messageOf, SluiceError } from "../../core/errors.ts";
import { isBytes, isObject, type JsonObject, toBytes, toJsonForm } from "../../core/json.ts";
import { EFFECTS } from "../../core/outcome.ts";
import type { CallContext, Schema, Source, SourceContext } from "../../core/source.ts";
import { requireSendable } from "../../sandbox/request.ts";
import { objectOf } from "../schemas.ts";
import type { OperationContext, StandardSchema } from "./define.ts";
import { lossIn } from "./losses.ts";

const isFunction = (value: unknown): boolean => typeof value === "function";
const schema = z.custom<object>((value) => isObject(value) || isStandard(value), "expected a schema").optional();

const definitionKeys = z.strictObject({
  description: z.string().optional(),
  operations: z.record(
    z.string(),
    z.strictObject({
      description: z.string().optional(),
      effect: z.enum(EFFECTS).default("destructive"),
      input: schema,
      output: schema,
      run: z.custom<(args: unknown, context: OperationContext) => unknown>(isFunction, "expected a function"),
    }),
  ),
  close: z.custom<() => unknown>(isFunction, "expected a function").optional(),
});

function isStandard(value: unknown): value is StandardSchema {
  // ArkType's schemas are functions.
  return (isObject(value) || typeof value === "function") && "~standard" in value;
}

/** Undefined for a Standard Schema whose library cannot write JSON Schema. */
function jsonSchemaOf(given: object | undefined, side: "input" | "output"): Schema | undefined {
  if (!isStandard(given)) return isObject(given) ? given : undefined;
  const converters: unknown = Reflect.get(given["~standard"], "jsonSchema");
  const convert = isObject(converters) && converters[side];
  if (typeof convert !== "function") return undefined;
  try {
    return { ...convert({ target: "draft-2020-12", libraryOptions: { unrepresentable: "any" } }) };
  } catch {
    return undefined;
  }
}

function withBytes(value: unknown): unknown {
  if (isBytes(value)) return new Uint8Array(toBytes(value));
  if (Array.isArray(value)) return value.map(withBytes);
  if (!isObject(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, withBytes(item)]));
}

/** Runs the schema's own checks too, which brings its defaults, refinements and transforms. */
async function parsed(input: object | undefined, args: JsonObject, name: string): Promise<unknown> {
  if (!isStandard(input)) return withBytes(args);
  const result = await input["~standard"].validate(withBytes(args));
  if (!result.issues) return result.value;
  const problems = result.issues.map(({ message, path = [] }) => {
    const field = path.map((part) => String(typeof part === "object" ? part.key : part)).join(".");
    return field ? `"${field}": ${message}` : message;
  });
  throw new SluiceError("invalid_arguments", `${name} refused its arguments. ${problems.join("; ")}\nNothing was run.`);
}

/** By name, since the author's copy of the class may not be ours. */
function failure(error: unknown): SluiceError {
  if (error instanceof SluiceError) return error;
  if (isObject(error) && error.name === "SluiceError" && isErrorCode(error.code))
    return new SluiceError(error.code, messageOf(error), {
      data: toJsonForm(error.data),
      unanswered: error.unanswered === true,
      answered: error.answered === true,
    });
  return new SluiceError("upstream_error", messageOf(error));
}

function resultOf(value: unknown, name: string, call: CallContext): unknown {
  try {
    const loss = lossIn(value);
    if (loss) call.warn(`The result of ${name} held ${loss}.`);
    return toJsonForm(value);
  } catch (error) {
    throw new SluiceError("upstream_error", `The result of ${name} cannot be turned into JSON: ${messageOf(error)}`, {
      answered: true,
    });
  }
}

/** The source that a `defineSource` object declares. `where` names it in errors. */
export function definedSource(
  given: unknown,
  where: string,
  context: SourceContext,
  env: Record<string, string> = {},
): Source {
  const definition = check(definitionKeys, given, (path) => [where, path.join(".")].filter(Boolean).join(": "));
  return {
    fixedListing: true,
    passesOn: () => true,
    async list() {
      const warnings: string[] = [];
      const operations = Object.entries(definition.operations).map(([native, { description, effect, ...sides }]) => {
        const input = sides.input ? jsonSchemaOf(sides.input, "input") : objectOf({});
        if (!input) warnings.push(`${native}: its schema gives no JSON Schema, so models do not see its arguments.`);
        return { native, description, effect, input, output: jsonSchemaOf(sides.output, "output") };
      });
      return { operations, description: definition.description, warnings };
    },
    async invoke({ native }, args, call) {
      const operation = definition.operations[native];
      if (!operation) throw new SluiceError("not_found", `${context.name} has no operation ${native}.`);
      try {
        const value = await operation.run(await parsed(operation.input, args, `${context.name}.${native}`), {
          get signal() {
            return call.signal;
          },
          caller: call.caller.name,
          get env() {
            return { ...process.env, ...env };
          },
          async call(path, inner) {
            requireSendable(inner);
            return withBytes(await call.call(path, toJsonForm(inner)));
          },
          progress: (progress) => call.progress(progress),
          warn: (message) => call.warn(message),
          secret: (secret) => context.secret(secret),
        });
        return { value: resultOf(value, `${context.name}.${native}`, call) };
      } catch (error) {
        throw failure(error);
      }
    },
    close: async () => void (await definition.close?.()),
  };
}
