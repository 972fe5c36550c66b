// Sluice's own entry in a client's file: writing it, reading it, and what the client makes of it.
import { existsSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { namesCredential } from "../../config/credentials.ts";
import { keyName } from "../../config/jsonc.ts";
import { findConfig, sluiceHome } from "../../config/places.ts";
import { variablesIn } from "../../config/powers.ts";
import { expand, readDotEnv, type Variables, variablesFor } from "../../config/variables.ts";
import type { JsonObject } from "../../core/json.ts";
import { listOf } from "../../schema/refs.ts";
import { startsSluice } from "../../sources/mcp/nesting.ts";
import { distFile } from "../../system/package.ts";
import { childEnv, NETWORK_VARIABLE } from "../../system/process.ts";
import { type ClientName, HABITS, type Place } from "./clients.ts";
import { objectOf } from "./edit.ts";
import { entriesAt } from "./servers.ts";
import { translate, wordsOf } from "./translate.ts";

/** In place of what a client will ask a person for. */
export const STAND_IN = "not-given-yet";

/** What Sluice itself needs to find a keyring and a browser. */
const DESKTOP_VARIABLE = /^(DBUS_SESSION_BUS_ADDRESS|XDG_(RUNTIME_DIR|CONFIG_HOME)|(WAYLAND_)?DISPLAY|BROWSER)$/;

export interface Launch {
  words: string[];
  env: Record<string, string>;
  cwd: string;
}

export interface OurEntry {
  name: string;
  place: Place;
  written: JsonObject;
  config?: string;
  /** Its `--source` patterns. With none, it serves all. */
  sources: string[];
  /** Its other words after `serve`. */
  flags: string[];
}

/** The entries in a client's file that start Sluice. */
export function ourEntries(place: Place, project: string): OurEntry[] {
  return Object.entries(entriesAt(place)).flatMap(([name, value]) => {
    const written = objectOf(value);
    const all = [written.command, written.args].flat().filter((word) => typeof word === "string");
    if (!startsSluice(all)) return [];
    const words = all
      .slice(all.indexOf("serve") + 1)
      .flatMap((word) => (word === "-c" ? "--config" : word))
      .flatMap((word) => /^(--\w+)=(.*)/s.exec(word)?.slice(1) ?? word);
    const valuesOf = (flag: string): string[] => words.filter((_, at) => words[at - 1] === flag);
    const flags = words.filter(
      (word, at) => ![word, words[at - 1]].some((each) => /^--(config|source)$/.test(each ?? "")),
    );
    const named = valuesOf("--config").at(-1);
    const config = named || place.inProject ? findConfig(named, project)?.file : undefined;
    return { name, place, written, config, sources: valuesOf("--source"), flags };
  });
}

/** A project's file may have come with a pull, and a variable such as `NODE_OPTIONS` can run code. */
export function hasForeignVariables({ place, written }: OurEntry, wrote: JsonObject = {}): boolean {
  const [now, ours] = [written, wrote].map((entry) => objectOf(entry.env ?? entry.environment));
  const isForeign = ([name, value]: [string, unknown]): boolean =>
    !/^SLUICE_(HOME|PASS_ENV)$/.test(name) && value !== ours?.[name];
  return place.inProject && (written.envFile !== undefined || Object.entries(now ?? {}).some(isForeign));
}

export interface Wanted {
  config: string;
  sources: string[];
  forwards: Record<string, string>;
  settings?: JsonObject;
}

/** The entry that has a client start Sluice, in that client's own spelling. What an `earlier` one has besides is kept. */
export function entryFor(client: ClientName, wanted: Wanted, earlier?: OurEntry): JsonObject {
  const { passes, refer } = HABITS[client];
  const before = earlier?.written ?? {};
  const needed = Object.keys(process.env).filter(
    (name) => (passes !== "all" && NETWORK_VARIABLE.test(name)) || (passes === "few" && DESKTOP_VARIABLE.test(name)),
  );
  const forwards = { ...Object.fromEntries(needed.map((name) => [name, refer?.(name)])), ...wanted.forwards };
  const kept = objectOf(before.env ?? before.environment);
  // Each server gets what the client gave every server, and not what it gave just one.
  const single = Object.keys(wanted.forwards).filter(
    (name) => forwards[name] !== refer?.(name) || passes === "few" || (passes === "plain" && !isPlain(name)),
  );
  const pass = new Set([...String(kept.SLUICE_PASS_ENV ?? "*").split(","), ...single.map((name) => `!${name}`)]);
  const env = {
    ...kept,
    ...(refer && forwards),
    ...((process.env.SLUICE_HOME || process.env.XDG_STATE_HOME) && { SLUICE_HOME: sluiceHome() }),
    SLUICE_PASS_ENV: [...pass].join(","),
  };
  // Full paths, because a desktop client has neither the shell's PATH nor its folder.
  const command = process.execPath;
  const args = [
    ...[distFile("sluice.cjs"), "serve", "--config", wanted.config],
    ...wanted.sources.flatMap((source) => ["--source", source]),
    ...(earlier?.flags ?? []),
  ];
  const rest = { ...wanted.settings, ...before };
  if (client === "opencode") return { ...rest, type: "local", command: [command, ...args], environment: env };
  const names = client === "codex" ? [...new Set([...listOf(before.env_vars), ...Object.keys(forwards)])] : [];
  return {
    ...rest,
    ...(client === "vscode" && { type: "stdio" }),
    command,
    args,
    ...(names.length > 0 && { env_vars: names }),
    env,
  };
}

function isPlain(name: string): boolean {
  return (
    !namesCredential(name) &&
    !/token|secret|passw|key|auth|cred|private|cert|^(DATABASE_URL|DB_URI|CONNECTION_STRING)$/i.test(name)
  );
}

/** A client's own environment, as far as this shell shows it. Gemini CLI adds the first `.env` that it finds. */
export function variablesOf(client: ClientName, project: string): Variables {
  const folders = client === "gemini" ? [project, homedir()].flatMap((dir) => [join(dir, ".gemini"), dir]) : [];
  const found = folders.find((dir) => existsSync(join(dir, ".env")));
  return { ...(found && readDotEnv(found)), ...process.env };
}

/** What a client gives each server that it starts. */
export function inheritedFrom(client: ClientName, project: string): Record<string, string> {
  const { passes } = HABITS[client];
  const given = Object.entries(passes === "few" ? {} : variablesOf(client, project)).flatMap(([name, value]) =>
    value !== undefined && (passes === "all" || isPlain(name)) ? [[name, value]] : [],
  );
  return childEnv(Object.fromEntries(given));
}

/** How a client starts one of its entries in a project. */
export function launchOf(place: Place, written: JsonObject, project: string): Launch {
  const { entry, asked } = translate("sluice", written, place, project);
  const unset = Object.fromEntries(variablesIn(entry).map((name) => [name, asked.includes(name) ? STAND_IN : ""]));
  const variables = { ...unset, ...variablesFor(project, {}, variablesOf(place.client, project)) };
  const filled = objectOf(expand(entry, variables, keyName));
  // Codex leaves out a variable that it does not have.
  const env = Object.entries(objectOf(filled.env)).filter(([, value]) => value !== "" || place.client !== "codex");
  return {
    words: wordsOf(filled),
    env: {
      ...inheritedFrom(place.client, project),
      ...Object.fromEntries(env.map(([name, value]) => [name, String(value)])),
    },
    cwd: typeof filled.cwd === "string" ? filled.cwd : project,
  };
}
