import { existsSync, mkdirSync, realpathSync } from "node:fs";
import { homedir } from "node:os";
import { dirname, join, resolve } from "node:path";
import { fingerprint } from "../core/fingerprint.ts";

export const CONFIG_NAME = "sluice.json";

function platformDir(xdg: string, unix: string, windows: string): string {
  const chosen = process.env[process.platform === "win32" ? windows : xdg];
  if (chosen) return join(chosen, "sluice");
  return join(homedir(), process.platform === "darwin" ? "Library/Application Support" : unix, "sluice");
}

export function sluiceHome(): string {
  return resolve(process.env.SLUICE_HOME || platformDir("XDG_STATE_HOME", ".local/state", "LOCALAPPDATA"));
}

export function userConfigFile(): string {
  return join(platformDir("XDG_CONFIG_HOME", ".config", "APPDATA"), CONFIG_NAME);
}

export interface FoundConfig {
  file: string;
  /** Found by looking upwards, so it may have come with a cloned repository. */
  needsTrust: boolean;
}

/** `--config`, then `SLUICE_CONFIG`, then the nearest `sluice.json` upwards, then the user's own. */
export function findConfig(flag?: string, cwd = process.cwd()): FoundConfig | undefined {
  const named = flag ?? process.env.SLUICE_CONFIG;
  if (named) return { file: resolve(cwd, named), needsTrust: false };
  const own = userConfigFile();
  for (let dir = cwd; ; dir = dirname(dir)) {
    const file = join(dir, CONFIG_NAME);
    if (existsSync(file)) return { file, needsTrust: file !== own };
    if (dirname(dir) === dir) return existsSync(own) ? { file: own, needsTrust: false } : undefined;
  }
}

/** The private folder for one config file's state. Configs given as objects share one. */
export function stateDirFor(file: string | undefined): string {
  const dir = join(sluiceHome(), file ? fingerprint(existsSync(file) ? realpathSync(file) : file) : "library");
  mkdirSync(dir, { recursive: true, mode: 0o700 });
  return dir;
}
