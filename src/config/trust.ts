import { readFileSync, renameSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { SluiceError } from "../core/errors.ts";
import { beyondFirstTrust, type FirstTrust, firstTrustOf } from "./first-trust.ts";
import type { Config } from "./load.ts";
import { stateDirFor } from "./places.ts";
import { type Powers, powersOf, widenings } from "./powers.ts";

/** The file keeps the trusted powers under the key `grant`, which released versions read. */
type Stored = FirstTrust & { grant?: Powers };

export function trustFile(configFile: string): string {
  return join(stateDirFor(configFile), "trust.json");
}

function store(file: string, stored: Stored): void {
  writeFileSync(`${file}.${process.pid}`, JSON.stringify(stored), { mode: 0o600 });
  renameSync(`${file}.${process.pid}`, file);
}

export function trust(config: Config): void {
  if (config.file) store(trustFile(config.file), { ...firstTrustOf(config), grant: powersOf(config) });
}

/** The parts of a config that the user has not trusted. */
export function untrusted(config: Config): string[] {
  if (!config.file) return ["the whole file"];
  const file = trustFile(config.file);
  let stored: Stored;
  try {
    stored = JSON.parse(readFileSync(file, "utf8"));
  } catch {
    return ["the whole file"];
  }
  if (stored.grant) return widenings(stored.grant, powersOf(config));
  // Unlike the time of the last write, that of the last change cannot be set back.
  const touched = [config.file, join(config.dir, ".env")].some(
    (path) => (statSync(path, { throwIfNoEntry: false })?.ctimeMs ?? 0) > statSync(file).mtimeMs,
  );
  const parts = beyondFirstTrust(stored, config, touched);
  try {
    // From here on, edits are judged in full.
    if (parts.length === 0) store(file, { ...stored, grant: powersOf(config) });
  } catch {
    // The state folder is read-only, and the old trust goes on serving.
  }
  return parts;
}

export function notTrusted(config: Config, parts: string[]): SluiceError {
  const message = `${config.file} is not trusted (${parts.join(", ")}), and it can start programs. A person should read it, then run \`sluice trust\` in its folder.`;
  return new SluiceError("config", message);
}
