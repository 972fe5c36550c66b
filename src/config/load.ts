import { readFileSync, statSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { messageOf, SluiceError, systemCode } from "../core/errors.ts";
import { isObject, type JsonObject } from "../core/json.ts";
import { nearest } from "../core/names.ts";
import { decodeText } from "../core/text.ts";
import { check } from "./check.ts";
import { credentialsIn, credentialsInText, namesCredential } from "./credentials.ts";
import { keyName, type Locate, parseJsonc } from "./jsonc.ts";
import { type Settings, settings } from "./settings.ts";
import { readSources, type SourceEntry } from "./sources.ts";
import { expand, readDotEnv, type Variables, variablesFor } from "./variables.ts";

const MAX_CONFIG_MB = 16;

export interface Config {
  file?: string;
  /** Where relative paths start. */
  dir: string;
  settings: Settings;
  sources: SourceEntry[];
  /** As written, before variables are expanded. Trust is given to this and to `dotEnv`. */
  written: JsonObject;
  dotEnv: Variables;
  variables: Variables;
  /** The credentials in it, and in the variables that it uses. */
  secrets: string[];
  warnings: string[];
  /** A time just before it was read. */
  readAt: number;
}

export function readConfigFile(path: string): Config {
  const file = resolve(path);
  const readAt = Date.now();
  let bytes: Buffer;
  try {
    if (statSync(file).size > MAX_CONFIG_MB * 2 ** 20) throw new Error(`it is over ${MAX_CONFIG_MB} MB`);
    bytes = readFileSync(file);
  } catch (error) {
    const cause =
      systemCode(error) === "ENOENT" ? "it does not exist. Check the path, or run `sluice init`" : messageOf(error);
    throw new SluiceError("config", `Cannot read the config ${file}: ${cause}.`);
  }
  const { value, locate } = parseJsonc(decodeText(bytes, file), file);
  return { ...readConfig(value, dirname(file), locate, readDotEnv(dirname(file))), file, readAt };
}

export function readConfig(
  value: unknown,
  dir = process.cwd(),
  locate: Locate = keyName,
  dotEnv: Variables = {},
): Config {
  if (!isObject(value))
    throw new SluiceError("config", `${locate([]) || "config"}: expected an object, such as {"sources": {}}.`);
  const written = withoutClientKeys(value);
  const variables = variablesFor(dir, dotEnv);
  const secrets: string[] = [];
  const seen = (name: string, text: string): void => {
    if (namesCredential(name)) secrets.push(text);
  };
  const { sources, mcpServers, ...rest } = written;
  const expanded = expand(rest, variables, locate, seen);
  const parsed = check(settings, { ...(isObject(expanded) && expanded), sources, mcpServers }, locate, rest);
  const warnings: string[] = [];
  const entries = readSources(parsed, locate, warnings, (entry, at) => expand(entry, variables, at, seen));
  const { store, llm, privacy, search } = parsed;
  const { webhook } = parsed.policy.notify;
  secrets.push(
    ...entries.flatMap(({ options }) => credentialsIn(options)),
    ...[store.url, llm.baseUrl, search.embedder?.baseUrl, webhook?.url].flatMap((url) => credentialsInText(url ?? "")),
    ...[store.key, llm.apiKey, privacy.key, search.embedder?.apiKey, webhook?.secret].flatMap((key) => key ?? []),
  );
  return { dir, settings: parsed, sources: entries, written, dotEnv, variables, secrets, warnings, readAt: Date.now() };
}

/** An MCP client's file is a valid config. Its other settings are dropped, unless one looks like a misspelling of ours. */
function withoutClientKeys(config: JsonObject): JsonObject {
  if ("sources" in config || !("mcpServers" in config || "servers" in config)) return config;
  const { servers, ...rest } = config;
  const ours = Object.keys(settings.shape);
  const misspelt = (key: string): boolean => nearest(key, ours).some((name) => Math.abs(name.length - key.length) < 3);
  const kept = Object.entries(rest).filter(([key]) => ours.includes(key) || misspelt(key));
  return { mcpServers: servers, ...Object.fromEntries(kept) };
}
