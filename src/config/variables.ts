import { existsSync, readFileSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { parseEnv } from "node:util";
import { SluiceError } from "../core/errors.ts";
import { isObject } from "../core/json.ts";
import { decodeText } from "../core/text.ts";
import type { KeyPath, Locate } from "./jsonc.ts";

export type Variables = Record<string, string | undefined>;

export function readDotEnv(dir: string): Variables {
  const file = join(dir, ".env");
  return existsSync(file) ? { ...parseEnv(decodeText(readFileSync(file), file)) } : {};
}

/** The environment wins over `.env`. The last two are what editors' own configs use. */
export function variablesFor(dir: string, dotEnv: Variables): Variables {
  return {
    workspaceFolder: dir.replace(/[\\/]\.(vscode|cursor)$/, ""),
    userHome: homedir(),
    ...dotEnv,
    ...process.env,
  };
}

export const VARIABLE = /\$\{(?:env:)?([A-Za-z_]\w*)(?::-([^}]*))?\}/g;

/** Expands `${VAR}`, `${env:VAR}` and `${VAR:-default}` in every string. `seen` hears of each variable that had a value. */
export function expand(
  value: unknown,
  variables: Variables,
  locate: Locate,
  seen?: (name: string, value: string) => void,
): unknown {
  const visit = (item: unknown, path: KeyPath): unknown => {
    if (Array.isArray(item)) return item.map((inner, index) => visit(inner, [...path, index]));
    if (isObject(item))
      return Object.fromEntries(Object.entries(item).map(([key, inner]) => [key, visit(inner, [...path, key])]));
    if (typeof item !== "string") return item;
    return item.replace(VARIABLE, (_match, name: string, fallback: string | undefined) => {
      const found = Object.hasOwn(variables, name) ? variables[name] : undefined;
      if (found) seen?.(name, found);
      const text = found || (fallback ?? found);
      if (text !== undefined) return text;
      throw new SluiceError(
        "config",
        `${locate(path)}: the variable ${name} is not set. Set it, or add it to a .env file beside the config.`,
      );
    });
  };
  return visit(value, []);
}
