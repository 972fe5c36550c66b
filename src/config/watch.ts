import { unwatchFile, watchFile } from "node:fs";
import { join } from "node:path";
import { messageOf } from "../core/errors.ts";
import { type Config, readConfigFile } from "./load.ts";
import { powersOf, widenings } from "./powers.ts";
import { notTrusted, trustFile, untrusted } from "./trust.ts";

/** Polling sees a file that an editor replaces, on any file system. */
const POLL_MS = 400;

/**
 * Follows edits of a config file. One that is not known to narrow waits for `sluice trust`, since an agent may have made it,
 * and a broken one keeps the last good config. Returns the function that stops watching.
 */
export function watchConfig(
  initial: Config,
  apply: (config: Config) => Promise<void>,
  warn: (message: string) => void,
): () => void {
  const { file, dir } = initial;
  if (!file) return () => {};
  let current = initial;
  const reload = async (): Promise<void> => {
    try {
      const next = readConfigFile(file);
      const wider = widenings(powersOf(current), powersOf(next));
      if (wider.length && untrusted(next).length) throw notTrusted(next, wider);
      current = next;
      await apply(next);
    } catch (error) {
      warn(`An edit of the config was not applied, and the last good config stays. ${messageOf(error)}`);
    }
  };
  const files = [file, join(dir, ".env"), trustFile(file)];
  for (const watched of files) watchFile(watched, { interval: POLL_MS, persistent: false }, reload);
  return () => {
    for (const watched of files) unwatchFile(watched, reload);
  };
}
