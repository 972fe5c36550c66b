// Words that follow no flag. Other command lines for MCP take `name=value`, `name:value`, `name:=json` and a JSON object.
// Any other word is the value of the only required argument. A word that could be read in two ways is refused.
import { SluiceError } from "../../core/errors.ts";
import { isObject, type JsonObject } from "../../core/json.ts";
import { didYouMean, editDistance, fold } from "../../core/names.ts";
import { clip, shellWord } from "../../core/text.ts";
import type { Parameter } from "../../schema/parameters.ts";
import { usage } from "./arguments.ts";
import { asJson, findParameter, flagName } from "./flag-values.ts";

export interface Target {
  path: string;
  parameters: Parameter[];
  /** Sluice's own flags. */
  ours: string[];
}

export type Meaning =
  | { args: JsonObject }
  /** `text` is absent for `name:`, whose value is the next word. With `json`, it may be JSON of any type. */
  | { parameter: Parameter; text: string | undefined; json?: boolean; named?: boolean };

const PAIR = /^([A-Za-z_$][\w$.[\]-]*)(:=|=|:(?!\/\/|\\))(.*)$/s;

export function soleRequired(parameters: Parameter[]): Parameter | undefined {
  const [only, ...others] = parameters.filter(({ required, name }) => required && !name.includes("."));
  return others.length ? undefined : only;
}

/** A refusal that says how to pass the word itself. */
export function doubtful(problem: string, word: string, sole: Parameter | undefined): SluiceError {
  const takes = [...(sole?.types ?? []), ...(sole?.items ?? [])];
  const fits = takes.length === 0 || takes.includes("string") || (takes.includes("object") && isObject(asJson(word)));
  const asText = sole && fits ? ` To pass the word itself, write ${flagName(sole)} ${shellWord(clip(word, 100))}.` : "";
  return new SluiceError("invalid_arguments", `${problem}${asText} Nothing was sent.`);
}

/** For a name that is like none of the parameters. Only JSON can give a field that the schema does not list. */
export function adviceOnUnknown(name: string, { path, parameters }: Pick<Target, "path" | "parameters">): string {
  const help = ` See \`sluice call ${path} --help\`.`;
  const field = name.replace(/^body\./, "");
  if (!/^[\w-]+$/.test(field) || !parameters.some((each) => each.name.startsWith("body."))) return help;
  return `${help} A field that the body's schema does not list goes in JSON: --args '{"body": {"${field}": …}}'.`;
}

function pairIn(word: string, { path, parameters, ours }: Target): Meaning | undefined {
  const [, name, sign, text = ""] = PAIR.exec(word) ?? [];
  if (name === undefined) return undefined;
  const parameter = findParameter(parameters, name);
  if (parameter && sign === ":") return { parameter, text: text.trimStart() || undefined, named: true };
  if (parameter) return { parameter, text, json: sign === ":=", named: true };
  const sole = soleRequired(parameters);
  const flag = ours.find((each) => fold(each) === fold(name));
  if (flag) throw doubtful(`${path} has no parameter "${name}". For Sluice's own flag, write --${flag}.`, word, sole);
  const names = parameters.map((each) => each.name.replace(/^body\./, ""));
  // Searches and ids often hold a colon, as in is:open, and base64 ends in equals signs.
  const isValue =
    sign === ":"
      ? name.length < 4 || names.every((each) => editDistance(fold(each), fold(name), 1) > 1)
      : /^=?$/.test(text);
  if (isValue && sole) return undefined;
  const hint = didYouMean(name, names) || adviceOnUnknown(name, { path, parameters });
  throw doubtful(`${path} has no parameter "${name}".${hint}`, word, sole);
}

function objectIn(word: string, { path, parameters }: Target): Meaning | undefined {
  if (!/^\s*\{/.test(word)) return undefined;
  const sole = soleRequired(parameters);
  const isParameter = (key: string): boolean => parameters.some(({ name }) => name === key);
  const args = asJson(word);
  if (!isObject(args)) {
    if (sole && !isParameter(/^\s*\{\s*["']?([\w$-]+)["']?\s*:/.exec(word)?.[1] ?? "")) return undefined;
    throw doubtful("The arguments are not JSON. Put double quotes around each name and text.", word, sole);
  }
  if (!sole) return { args };
  const keys = Object.keys(args);
  if (sole.types.length > 0 && !sole.types.includes("object")) {
    if (keys.some(isParameter) || !sole.types.includes("string")) return { args };
    throw doubtful(`${path} has none of these parameters, and needs "${sole.name}".`, word, sole);
  }
  if (!keys.every(isParameter) || !(sole.types.length ? isObject(args[sole.name]) : sole.name in args))
    return undefined;
  if (!parameters.some(({ name, types }) => name === `${sole.name}.${sole.name}` && types.includes("object")))
    return { args };
  throw doubtful(
    `This JSON could be all the arguments, or only "${sole.name}". For all, put --args before it.`,
    word,
    sole,
  );
}

export function meaningOf(word: string, target: Target): Meaning {
  const meaning = objectIn(word, target) ?? pairIn(word, target);
  if (meaning) return meaning;
  const parameter = soleRequired(target.parameters);
  if (parameter) return { parameter, text: word };
  throw usage(`"${word}" belongs to no flag. See \`sluice call ${target.path} --help\`.`);
}
