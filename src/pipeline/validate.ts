import { adaptArguments } from "../catalog/adapt.ts";
import type { Operation } from "../catalog/operation.ts";
import { SluiceError } from "../core/errors.ts";
import { isBytes, isObject, type JsonObject } from "../core/json.ts";
import type { Guard } from "../policy/guard.ts";
import { matchesAny } from "../policy/rules.ts";
import { Mismatch, nameOf } from "../schema/fault.ts";
import { canWarn, type Leeway, overlap } from "../schema/leeway.ts";
import { structureIn } from "../schema/readings.ts";
import { standalone } from "../schema/refs.ts";
import { requiredOf, signature } from "../schema/signature.ts";
import { validateTask } from "../schema/tasks.ts";
import { untypedIntegerIn } from "../schema/untyped.ts";
import { type Checked, checkArguments } from "../schema/validate.ts";
import type { Effort } from "../schema/walk.ts";
import { TooSlow } from "../threads/compute.ts";
import type { Call, Step } from "./call.ts";

function invalid({ path, schemas }: Operation, problem: string): SluiceError {
  const { text } = signature({ path, schemas }, 900);
  return new SluiceError("invalid_arguments", `${path} ${problem}\n  ${text}\nNothing was sent.`);
}

/** A value that is not an object stands for the only required argument. Where there is none, it may be JSON text. */
export function asObject(operation: Operation, given: unknown): JsonObject {
  if (given === undefined || given === null) return {};
  if (isObject(given) && !isBytes(given)) return given;
  const [name, ...others] = requiredOf(operation.schemas);
  if (name !== undefined && others.length === 0) return { [name]: given };
  const written = typeof given === "string" ? structureIn(given) : undefined;
  if (isObject(written)) return written;
  throw invalid(operation, "takes one object of arguments.");
}

/** The fields that policy's conditions read, under both names where the config renames them. */
function judgedFields({ formerNames, override }: Operation, guard: Guard): string[] {
  const rules = guard
    .policies(false)
    .flatMap((policy) => policy.rules)
    .filter(({ match }) => matchesAny([match], formerNames));
  const fields = rules.flatMap(({ when = [] }) => when.map(({ field }) => field));
  const renamed = Object.entries(override.args ?? {}).filter((names) =>
    names.some((name) => fields.some((field) => overlap(field, name))),
  );
  return [...fields, ...renamed.flat()];
}

export function leewayOf(operation: Operation, args: JsonObject, guard: Guard): Leeway {
  const { provider, spec, override, entry, effect, source } = operation;
  const renames = new Map(Object.entries(override.args ?? {}));
  const passesOn = (name: string): boolean =>
    provider.passesOn?.(spec, renames.get(name)?.split(".")[0] ?? name) === true;
  return {
    // In a write, null may be meant to clear a field. A skill may make such a write.
    nullIsAbsent: effect === "read" || (entry.common.type === "built-in" && source !== "skills"),
    passedOn: [...Object.keys(args), ...requiredOf(operation.schemas)].filter(passesOn),
    judged: judgedFields(operation, guard),
    warn: (override.validate ?? entry.common.validate) === "warn",
  };
}

/** What a person can do about a refusal, if the schema is at fault. */
function adviceOn({ fault }: Mismatch, leeway: Leeway, { source }: Operation): string {
  if (fault.message.includes("Did you mean")) return "";
  if (!leeway.warn && canWarn(leeway, fault))
    return ` If the schema is wrong, a person can set "validate": "warn" on the source ${source}.`;
  return leeway.warn && canWarn({ ...leeway, judged: [] }, fault)
    ? ' "validate": "warn" does not apply, because a policy rule reads these arguments.'
    : "";
}

/** For arguments that are large, or meet a pattern that may backtrack. */
async function checkOnThread(call: Call, args: JsonObject, leeway: Leeway): Promise<Checked> {
  const { input, root, examples, unlisted } = call.operation.schemas;
  const [json, schemas] = [JSON.stringify(args), { input: standalone(input, root), examples, unlisted }];
  const check = (effort: Effort) => call.compute(validateTask, json.length, json, schemas, effort, leeway);
  const { fault, converted, ...rest } = await check("whole").catch((error: unknown) =>
    error instanceof TooSlow ? check("no patterns") : Promise.reject(error),
  );
  return { ...rest, result: fault ? new Mismatch(fault) : (converted ?? args) };
}

/** Only in a write's body or a tool's arguments. In an address, digits read the same as text and as a number. */
function warnOfUntypedInteger(call: Call, args: JsonObject): void {
  const { path, schemas, effect, entry } = call.operation;
  if (effect === "read" || entry.common.type === "built-in") return;
  const place =
    entry.common.type === "mcp" ? untypedIntegerIn(args, schemas, []) : untypedIntegerIn(args.body, schemas, ["body"]);
  if (place)
    call.warn(
      `${path} gets ${nameOf(place)} as text, since it is an integer beyond 2^53 and its schema gives no type there. If the API needs a number, a person can declare it an integer in the schema.`,
    );
}

/** Makes arguments what will be sent: by the config's renames and defaults, in their one spelling. */
export function settleArguments(call: Call, checked: JsonObject): void {
  const { operation } = call;
  const written = adaptArguments(checked, () => operation.offered, operation.override, operation.entry.common.defaults);
  call.args = operation.provider.canonical?.(operation.spec, written) ?? written;
  if (call.args !== written) call.written = written;
}

/** Checks the arguments, and settles them. */
export function validateArguments(guard: Guard): Step {
  return (call, next) => {
    const { operation } = call;
    const { path, provider } = operation;
    const given = asObject(operation, call.given);
    const leeway = (): Leeway => leewayOf(operation, given, guard);
    const accept = ({ result, unchecked, warnings = [] }: Checked): ReturnType<Step> => {
      if (result instanceof Mismatch) throw invalid(operation, result.message + adviceOn(result, leeway(), operation));
      if (unchecked && !provider.upstreamValidates)
        throw invalid(
          operation,
          `cannot check its arguments, because ${unchecked}. A person may need to mend its schema.`,
        );
      if (unchecked) call.warn(`${path} left part of checking its arguments to the upstream, because ${unchecked}.`);
      for (const warning of warnings)
        call.warn(`By its schema, ${path} ${warning} "validate": "warn" lets that through.`);
      warnOfUntypedInteger(call, result);
      settleArguments(call, result);
      return next(call);
    };
    const checked = checkArguments(given, operation.schemas, "quick", leeway);
    return checked ? accept(checked) : checkOnThread(call, given, leeway()).then(accept);
  };
}

/** Lets the source refuse a call before it is planned, or a person is asked. */
export const checkWithSource: Step = (call, next) => {
  const { provider, spec } = call.operation;
  return provider.check?.(spec, call.args, call)?.then(() => next(call)) ?? next(call);
};
