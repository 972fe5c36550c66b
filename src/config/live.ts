import { statSync } from "node:fs";
import { canonical } from "../core/json.ts";
import { type Config, readConfigFile } from "./load.ts";
import type { Settings } from "./settings.ts";

type Policy = Settings["policy"];

/** How long a read goes by the last look at the file. */
const LOOK_MS = 400;
/** A file's times are coarse on some systems, so one that changed this shortly before it was read is read again. */
const COARSE_MS = 20;

/** The config that is in force. Parts read it at each use, since an edit of the file replaces it. */
export class LiveConfig {
  current: Config;
  /** Why the file's last edit is not in force, while it is not. */
  unapplied: string | undefined;
  /** The policy in the file when that was last read. */
  #written: Policy;
  #readAt: number;
  #lookedAt: number;
  #inode: number | undefined;
  #policies: { of: [Policy, Policy]; list: Policy[] } | undefined;

  constructor(config: Config) {
    this.current = config;
    this.#written = config.settings.policy;
    this.#readAt = this.#lookedAt = config.readAt;
  }

  readonly settings = (): Settings => this.current.settings;

  /**
   * The policy in force and, where it differs, the one that the file has now. A call must pass both. So a tightening
   * holds at once, in a process that follows no edits and while the rest of an edit waits for trust, and a loosening
   * does not. The list stays the same object until either changes.
   */
  policies(fresh: boolean): readonly Policy[] {
    const { readAt, settings } = this.current;
    if (readAt > this.#readAt) [this.#readAt, this.#written] = [readAt, settings.policy];
    if (fresh || Date.now() - this.#lookedAt > LOOK_MS) this.#look();
    const [inForce, written] = [settings.policy, this.#written];
    if (this.#policies?.of[0] !== inForce || this.#policies.of[1] !== written) {
      const same = inForce === written || canonical(inForce) === canonical(written);
      this.#policies = { of: [inForce, written], list: same ? [inForce] : [written, inForce] };
    }
    return this.#policies.list;
  }

  #look(): void {
    const { file } = this.current;
    this.#lookedAt = Date.now();
    if (!file) return;
    try {
      const { ctimeMs, ino } = statSync(file);
      const replaced = (this.#inode ?? ino) !== ino;
      this.#inode = ino;
      if (!replaced && ctimeMs < this.#readAt - COARSE_MS) return;
      this.#readAt = this.#lookedAt;
      const { policy } = readConfigFile(file).settings;
      if (canonical(policy) !== canonical(this.#written)) this.#written = policy;
    } catch {
      // A file that is broken or gone leaves the last good policy.
    }
  }
}
