import type { Discovery } from "../catalog/discovery.ts";
import type { Changes } from "../changes/changes.ts";
import type { CheckParts } from "../checks/types.ts";
import type { Caller } from "../core/outcome.ts";
import type { Secrets } from "../core/secrets.ts";
import type { Download } from "../store/downloads.ts";
import type { Store } from "../store/store.ts";

/** What the gateway's own operations work with. */
export interface BuiltinParts extends CheckParts {
  store: Store;
  secrets: Secrets;
  discovery: Discovery;
  changes: Changes;
  cancel(run: string, caller: Caller): Promise<unknown>;
  stateDir: string;
  skillsDir: string;
  /** On a server, whose callers are on other machines: gives an expiring link to an export. */
  publish?(file: Download & { pieces: string[] }, caller: string): Promise<string>;
}
