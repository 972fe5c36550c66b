import { existsSync, readFileSync } from "node:fs";
import { homedir } from "node:os";
import { basename, dirname, join, sep } from "node:path";
import { parse } from "dotenv";
import { SluiceError } from "../core/errors.ts";
import { isObject } from "../core/json.ts";
import { decodeText } from "../core/text.ts";
import type { KeyPath, Locate } from "./jsonc.ts";
import { userConfigFile } from "./places.ts";
import { foreignReference, referenceInValue } from "./references.ts";

export type Variables = Record<string, string | undefined>;

export function readDotEnv(dir: string): Variables {
  const file = join(dir, ".env");
  return existsSync(file) ? parse(decodeText(readFileSync(file), file)) : {};
}

/** The environment wins over `.env`, and both over the names that editors' own configs use. */
export function variablesFor(dir: string, dotEnv: Variables, env: Variables = process.env): Variables {
  const given = { ...dotEnv, ...env };
  const cwd = process.cwd();
  // The user's own config is in no project.
  const project = dir === dirname(userConfigFile()) ? cwd : dir.replace(/[\\/]\.(vscode|cursor)$/, "");
  const workspaceFolder = given.workspaceFolder || project;
  const editors = { cwd, userHome: homedir(), pathSeparator: sep, workspaceFolderBasename: basename(workspaceFolder) };
  return { ...editors, ...given, workspaceFolder };
}

export const VARIABLE = /\$\{(?:env:)?([A-Za-z_]\w*)(?::-([^}]*))?\}/g;
const VARIABLE_OR_SIGN = new RegExp(`${VARIABLE.source}|\\$\\{([/$])\\}`, "g");

/** Text that `expand` gives back as it is. */
export function literal(text: string): string {
  return text.replaceAll("${", () => "${$}{");
}

/** A copy of a config's value in which `change` has replaced each string. */
export function mapText(value: unknown, change: (text: string, path: KeyPath) => string, path: KeyPath = []): unknown {
  const inner = (item: unknown, key: PropertyKey): unknown => mapText(item, change, [...path, key]);
  if (Array.isArray(value)) return value.map(inner);
  if (isObject(value)) return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, inner(item, key)]));
  return typeof value === "string" ? change(value, path) : value;
}

/** Expands `${VAR}`, `${env:VAR}` and `${VAR:-default}` in every string. `seen` hears of each variable that had a value. */
export function expand(
  value: unknown,
  variables: Variables,
  locate: Locate,
  seen?: (name: string, value: string) => void,
): unknown {
  return mapText(value, (item, path) => {
    // A default ends at the first brace, so a variable inside one is not expanded.
    const unexpanded = item.replace(VARIABLE_OR_SIGN, (_match, _name, fallback = "") => `x${fallback}`);
    const foreign = foreignReference(unexpanded, path);
    if (foreign)
      throw new SluiceError(
        "config",
        `${locate(path)}: Sluice cannot expand "${foreign}…". Put the value in a variable or in .env, and write \${NAME}.${foreign.startsWith("$") ? " For a plain dollar sign, write ${$}." : ""}`,
      );
    return item.replace(VARIABLE_OR_SIGN, (_match, name: string, fallback?: string, sign?: string) => {
      if (sign) return sign === "/" ? sep : sign;
      const found = Object.hasOwn(variables, name) ? variables[name] : undefined;
      const held = found && referenceInValue(found, path);
      if (held)
        throw new SluiceError(
          "config",
          `${locate(path)}: the variable ${name} holds the reference "${held}…", which Sluice cannot expand. Give it the value itself.`,
        );
      if (found) seen?.(name, found);
      const text = found || (fallback ?? found);
      if (text !== undefined) return text;
      throw new SluiceError(
        "config",
        `${locate(path)}: the variable ${name} is not set. Set it, or add it to a .env file beside the config.`,
      );
    });
  });
}
