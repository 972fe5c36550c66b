import { existsSync } from "node:fs";
import { homedir } from "node:os";
import { dirname, resolve } from "node:path";
import { parseEnv } from "node:util";
import { messageOf } from "../../core/errors.ts";
import { isObject, type JsonObject } from "../../core/json.ts";
import { listOf } from "../../schema/refs.ts";
import { startsSluice } from "../../sources/mcp/nesting.ts";
import type { Place } from "./clients.ts";
import { parseFile, readTextFile, valueAt } from "./edit.ts";
import { variableName } from "./secrets.ts";

/** A server in a client's file. */
export interface FoundServer {
  name: string;
  place: Place;
  /** In Sluice's spelling, with any secrets still in it. */
  entry: JsonObject;
}

const record = (value: unknown): JsonObject => (isObject(value) ? value : {});

/** Each client's way to write a variable, in ours. What only the client can fill in becomes a variable to set. */
function withOurVariables(text: string, name: string, { client, file }: Place, project: string): string {
  const fromFile = (_match: string, path: string): string =>
    readTextFile(resolve(dirname(file), path.replace(/^~/, homedir()))).trim();
  const ours = text
    .replace(/\$?\{file:([^}]+)\}/g, fromFile)
    .replace(/\$\{input:([^}]+)\}/g, (_match, id: string) => `\${${variableName(name, id)}}`)
    .replace(/\$?\{env:(\w+)\}/g, "${$1}")
    .replaceAll("${workspaceFolder}", project);
  return client === "gemini" ? ours.replace(/\$([A-Za-z_]\w*)/g, "${$1}") : ours;
}

function translate(name: string, given: JsonObject, place: Place, project: string): JsonObject {
  // Zed once nested the command, and OpenCode gives it as a list.
  const nested = record(given.command);
  const [command, ...leading] = Array.isArray(given.command) ? given.command : [nested.path ?? given.command];
  const variable = (key: unknown): string => `\${${key}}`;
  const envFile =
    typeof given.envFile === "string"
      ? resolve(project, withOurVariables(given.envFile, name, place, project))
      : undefined;
  const seconds = given.tool_timeout_sec ?? (place.client === "zed" ? given.timeout : undefined);
  const entry = {
    command,
    args: [...leading, ...listOf(nested.args ?? given.args)],
    env: {
      ...(envFile && parseEnv(readTextFile(envFile))),
      ...Object.fromEntries(
        listOf(given.env_vars)
          .filter((key) => typeof key === "string")
          .map((key) => [key, variable(key)]),
      ),
      ...record(nested.env ?? given.env ?? given.environment),
    },
    cwd: given.cwd,
    url: given.url ?? given.serverUrl ?? given.httpUrl,
    transport: given.type === "sse" || given.transport === "sse" ? "sse" : undefined,
    headers: {
      ...record(given.headers ?? given.http_headers),
      ...Object.fromEntries(
        Object.entries(record(given.env_http_headers)).map(([header, key]) => [header, variable(key)]),
      ),
      ...(typeof given.bearer_token_env_var === "string" && {
        Authorization: `Bearer ${variable(given.bearer_token_env_var)}`,
      }),
    },
    include: given.includeTools ?? given.enabled_tools,
    exclude: given.excludeTools ?? given.disabled_tools ?? given.disabledTools,
    timeoutMs:
      typeof seconds === "number"
        ? Math.round(seconds * 1000)
        : /^(gemini|claude-code)$/.test(place.client)
          ? given.timeout
          : undefined,
    disabled: given.disabled === true || given.enabled === false || undefined,
  };
  const stated = Object.entries(entry).filter(
    ([key, value]) =>
      value !== undefined &&
      value !== null &&
      (key === "include" || typeof value !== "object" || Object.keys(value).length > 0),
  );
  return JSON.parse(JSON.stringify(Object.fromEntries(stated)), (_key, value: unknown) =>
    typeof value === "string" ? withOurVariables(value, name, place, project) : value,
  );
}

/** The servers in clients' files. A file that cannot be read is named in `problems`, and is never edited. */
export function findServers(places: Place[], project: string): { servers: FoundServer[]; problems: string[] } {
  const servers: FoundServer[] = [];
  const problems = new Set<string>();
  for (const place of places.filter(({ file }) => existsSync(file))) {
    try {
      for (const [name, given] of Object.entries(
        record(valueAt(parseFile(readTextFile(place.file), place.file), place.keys)),
      )) {
        const entry = translate(name, record(given), place, project);
        const { type, headersHelper } = record(given);
        if (type === "ws" || headersHelper)
          problems.add(
            `${place.file}: "${name}" stays with its client, since Sluice has no ${headersHelper ? "headersHelper" : "WebSocket transport"}.`,
          );
        else if ((entry.command ?? entry.url) === "")
          problems.add(`${place.file}: "${name}" stays with its client, since its command or url is empty.`);
        else if (
          typeof (entry.command ?? entry.url) === "string" &&
          !startsSluice([entry.command, ...listOf(entry.args)].map(String))
        )
          servers.push({ name, place, entry });
      }
    } catch (error) {
      problems.add(
        `${messageOf(error).includes(place.file) ? "" : `${place.file}: `}${messageOf(error)} It was left as it is.`,
      );
    }
  }
  return { servers, problems: [...problems] };
}
