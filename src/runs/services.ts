import type { Catalog, View } from "../catalog/catalog.ts";
import type { Settings } from "../config/settings.ts";
import type { Caller } from "../core/outcome.ts";
import type { Handler } from "../pipeline/call.ts";
import type { LoginPrompts } from "../pipeline/login.ts";
import type { Engines } from "../sandbox/engines.ts";
import type { Store } from "../store/store.ts";
import type { Observer } from "./observer.ts";

/** What runs need from the gateway. `settings` is read at each use, since the config can change. */
export interface Services {
  readonly settings: Settings;
  readonly catalog: Catalog;
  readonly store: Store;
  readonly engines: Engines;
  readonly pipeline: Handler;
  readonly logins: LoginPrompts;
  readonly observers: readonly Observer[];
  viewFor(caller: Caller): View;
}
