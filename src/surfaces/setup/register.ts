import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { stateDirFor } from "../../config/places.ts";
import { sha256 } from "../../core/hash.ts";
import type { JsonObject } from "../../core/json.ts";
import { distFile } from "../../core/package.ts";
import { entryFor, type Launch, type Place } from "./clients.ts";
import { parseFile, readTextFile, valueAt, withValue, writeTextFile } from "./edit.ts";

/** One edit of a client's file, with all that it takes to undo it. */
interface Registration {
  file: string;
  keys: string[];
  /** Absent when we made the file. */
  backup?: string;
  removed: JsonObject;
  /** Of the text that we left. */
  hash: string;
}

function ledgerOf(configFile: string): { file: string; entries: Registration[] } {
  const file = join(stateDirFor(configFile), "registrations.json");
  return { file, entries: existsSync(file) ? JSON.parse(readFileSync(file, "utf8")) : [] };
}

/** Full paths, because a desktop client has neither the shell's PATH nor its folder. */
function launchFor(configFile: string): Launch {
  const { SLUICE_HOME } = process.env;
  return {
    command: process.execPath,
    args: [distFile("sluice.cjs"), "serve", "--config", configFile],
    env: SLUICE_HOME ? { SLUICE_HOME } : undefined,
  };
}

/** Puts Sluice in a client's file, in place of the servers that are now behind it. Returns where the backup is. */
export function register({ client, file, keys }: Place, replaced: string[], configFile: string): string | undefined {
  const before = readTextFile(file);
  const servers: JsonObject = Object(valueAt(parseFile(before, file), keys));
  const names = [...replaced, "sluice"].filter((name) => Object.hasOwn(servers, name));
  const without = names.reduce((text, name) => withValue(text, file, [...keys, name], undefined), before);
  const after = withValue(without, file, [...keys, "sluice"], entryFor(client, launchFor(configFile)));
  parseFile(after, file);
  // Backups hold the clients' secrets, so they go in the private state folder and never in the project.
  const ledger = ledgerOf(configFile);
  const backup = existsSync(file)
    ? join(stateDirFor(configFile), "backups", `${Date.now()}-${ledger.entries.length}-${basename(file)}`)
    : undefined;
  if (backup) {
    mkdirSync(join(backup, ".."), { recursive: true, mode: 0o700 });
    writeFileSync(backup, readFileSync(file), { mode: 0o600 });
  }
  const entry: Registration = {
    file,
    keys,
    backup,
    removed: Object.fromEntries(names.map((name) => [name, servers[name]])),
    hash: sha256(after),
  };
  writeTextFile(ledger.file, JSON.stringify([...ledger.entries, entry]), 0o600);
  writeTextFile(file, after);
  return backup;
}

/** Gives the clients their servers back. A file that has changed since keeps those changes. Returns the files. */
export function unregister(configFile: string): string[] {
  const ledger = ledgerOf(configFile);
  const files = new Set<string>();
  for (let last = ledger.entries.pop(); last; last = ledger.entries.pop()) {
    const { file, keys, backup, removed, hash } = last;
    const now = readTextFile(file);
    parseFile(now, file);
    if (sha256(now) !== hash) {
      const without = withValue(now, file, [...keys, "sluice"], undefined);
      writeTextFile(
        file,
        Object.entries(removed).reduce((text, [name, entry]) => withValue(text, file, [...keys, name], entry), without),
      );
    } else if (backup) writeTextFile(file, readFileSync(backup));
    else rmSync(file);
    files.add(file);
    writeTextFile(ledger.file, JSON.stringify(ledger.entries), 0o600);
  }
  return [...files];
}
