import { SluiceError } from "../../core/errors.ts";
import { getField, withField } from "../../core/fields.ts";
import type { JsonObject } from "../../core/json.ts";
import { didYouMean } from "../../core/names.ts";
import type { Parameter } from "../../schema/parameters.ts";
import { usage } from "./arguments.ts";
import { adviceOnUnknown, doubtful, meaningOf, soleRequired, type Target } from "./bare-words.ts";
import { asJson, findParameter, flagName, valueFor } from "./flag-values.ts";

const FLAG = /^--([^=]+)(?:=(.*))?$/s;

function unknownFlag(name: string, { path, parameters, ours }: Target): SluiceError {
  const known = [
    ...parameters.flatMap((each) => [flagName(each), flagName(each).replace("--body.", "--")]),
    ...ours.map((flag) => `--${flag}`),
  ];
  return new SluiceError(
    "invalid_arguments",
    `${path} has no parameter --${name}.${didYouMean(`--${name}`, known) || adviceOnUnknown(name, { path, parameters })} Nothing was sent.`,
  );
}

function isSwitch({ types }: Parameter, next: string | undefined): boolean {
  if (!types.includes("boolean")) return false;
  if (next === undefined || next.startsWith("--")) return true;
  const isValue = /^(true|false)$/i.test(next) || (next === "null" && types.includes("null"));
  return types.every((type) => /^(boolean|null)$/.test(type)) && !isValue;
}

/** A flag's parameter and its text, which is taken from `rest` unless the flag holds it or is a switch. */
function readFlag(
  name: string,
  inline: string | undefined,
  rest: string[],
  target: Target,
): [Parameter, string | boolean] {
  const { parameters } = target;
  const parameter = findParameter(parameters, name);
  const negated = !parameter && name.startsWith("no-") && findParameter(parameters, name.slice(3));
  if (negated && inline !== undefined) throw usage(`--${name} takes no value.`);
  if (negated) return [negated, false];
  if (!parameter) throw unknownFlag(name, target);
  if (inline !== undefined) return [parameter, inline];
  if (isSwitch(parameter, rest[0])) return [parameter, true];
  const text = rest.shift();
  if (text === undefined) throw usage(`--${name} needs a value.`);
  if (findParameter(parameters, FLAG.exec(text)?.[1] ?? ""))
    throw usage(`--${name} needs a value. If that is ${text}, write --${name}=${text}.`);
  return [parameter, text];
}

/** An operation's arguments from the words of a command line, on top of those in `base`. */
export function argumentsFrom(
  words: string[],
  parameters: Parameter[],
  base: JsonObject,
  path: string,
  ours: string[],
): JsonObject {
  const target = { path, parameters, ours };
  const rest = [...words];
  let args = base;
  let flagged: JsonObject = {};
  let pair: string | undefined;
  const set = (parameter: Parameter, given: string | boolean, isJson = false): void => {
    const before = getField(flagged, parameter.name);
    const json = isJson && before === undefined ? asJson(String(given)) : undefined;
    const read = (text: string): unknown => valueFor(text, parameter, flagName(parameter), before);
    const value = json !== undefined ? json : typeof given === "boolean" ? given : read(given);
    flagged = withField(flagged, parameter.name, value);
    // A parameter whose own name holds a dot is no field of another.
    const nested = parameters.some((other) => parameter.name.startsWith(`${other.name}.`));
    args = nested ? withField(args, parameter.name, value) : { ...args, [parameter.name]: value };
  };
  for (let word = rest.shift(); word !== undefined; word = rest.shift()) {
    const [, name, inline] = FLAG.exec(word) ?? [];
    if (name !== undefined) {
      set(...readFlag(name, inline, rest, target));
      continue;
    }
    const meaning = meaningOf(word, target);
    if ("args" in meaning) {
      const twice = Object.keys(meaning.args).find((key) => Object.hasOwn(args, key));
      if (twice !== undefined) throw usage(`"${twice}" is given twice. Put the JSON first, and flags add to it.`);
      args = { ...args, ...meaning.args };
      continue;
    }
    const text = meaning.text ?? (FLAG.test(rest[0] ?? "") ? undefined : rest.shift());
    if (text === undefined) throw usage(`${word} needs a value.`);
    if (meaning.named) pair ??= word;
    set(meaning.parameter, text, meaning.json);
  }
  const sole = soleRequired(parameters);
  if (pair !== undefined && sole?.types.includes("string") && !Object.hasOwn(args, sole.name))
    throw doubtful(`${path} needs the parameter "${sole.name}", and ${pair} sets another.`, pair, sole);
  return args;
}
