import { join } from "node:path";
import { Tokens } from "../auth/tokens.ts";
import { builtinSources } from "../builtins/index.ts";
import type { BuiltinParts } from "../builtins/parts.ts";
import { Catalog } from "../catalog/catalog.ts";
import { Discovery } from "../catalog/discovery.ts";
import { LockFile } from "../catalog/lock.ts";
import { Shapes } from "../catalog/shapes.ts";
import { Changes } from "../changes/changes.ts";
import { LiveConfig } from "../config/live.ts";
import type { Config } from "../config/load.ts";
import { stateDirFor } from "../config/places.ts";
import { Secrets } from "../core/secrets.ts";
import type { QuestionMode } from "../core/source.ts";
import { Notifier } from "../people/notifier.ts";
import { Questions } from "../people/questions.ts";
import { createPipelines } from "../pipeline/index.ts";
import { createRehearsal } from "../pipeline/rehearse.ts";
import { Grants } from "../policy/grants.ts";
import { Guard } from "../policy/guard.ts";
import { readerFor } from "../policy/reader.ts";
import { Privacy } from "../privacy/index.ts";
import { Scheduler } from "../runs/scheduler.ts";
import { Turns } from "../runs/turns.ts";
import { Engines } from "../sandbox/registry.ts";
import { Downloads } from "../store/downloads.ts";
import { openStore } from "../store/open.ts";
import { tracingIfAsked } from "../telemetry/index.ts";
import { Pool } from "../threads/pool.ts";
import { Admission } from "./admission.ts";
import { Configurator } from "./configurator.ts";
import { Logins } from "./logins.ts";
import type { HostOptions, Observer } from "./options.ts";
import { sourceContext } from "./source-context.ts";

/** Makes the gateway's parts, and gives each what it needs. */
export async function wire(
  first: Config,
  { readOnly = false, baseUrl, roots, warn, desktop, ...options }: HostOptions,
) {
  const config = new LiveConfig(first);
  const { settings } = config;
  const stateDir = stateDirFor(first.file);
  const skillsDir = join(first.file ? first.dir : stateDir, "skills");

  const store = await openStore(settings().store, stateDir, baseUrl !== undefined);
  const tokens = new Tokens(store.entries("tokens"));
  const downloads = new Downloads(store);
  const shapes = new Shapes((caller) => store.entries(`shapes:${caller}`));
  const privacy = new Privacy((space) => store.entries(space));
  const secrets = new Secrets();
  const modes = new Map<string, QuestionMode[]>();

  const catalog: Catalog = new Catalog(
    (entry) =>
      sourceContext(entry, logins.of(entry), { config, stateDir, store, secrets, team: !!baseUrl, modes, roots }),
    secrets,
  );
  const lock = new LockFile(first.file);
  const guard = new Guard({ config, catalog, lock, readOnly });
  const logins = new Logins({ settings, stateDir, store, secrets, catalog, guard, baseUrl });
  const grants = new Grants(store.entries("grants"), catalog);
  const discovery = new Discovery(
    catalog,
    (caller) => readerFor(caller, { guard, grants, shapes, privacy, secrets }),
    () => settings().limits.replyChars,
    secrets,
    join(stateDir, "search.index"),
  );

  const tracing = await tracingIfAsked(() => settings().tracing.payloads, warn);
  const notifier = new Notifier({ settings, store, baseUrl, desktop, warn: (message) => configurator.warn(message) });
  const pauses: Observer = {
    run: ({ settled, record }) => void settled.then(() => record.status === "paused" && notifier.paused(record)),
  };
  const observers = [...(options.observers ?? []), pauses, ...(tracing ? [tracing] : [])];
  const watchers = observers.flatMap(({ call }) => call ?? []);
  const changes = new Changes({ settings, catalog, guard, privacy, secrets });
  const steps = { changes, guard, grants, catalog, store, tokens, secrets, privacy, shapes, logins, watchers };
  const pool = new Pool();
  const engines = new Engines(first, pool, options.alone);
  const admission = baseUrl ? new Admission(() => settings().server) : undefined;
  const admit = admission?.enter.bind(admission);
  const scheduler = new Scheduler({
    settings,
    catalog,
    guard,
    store,
    engines,
    ...createPipelines(steps),
    rehearse: createRehearsal(steps),
    logins,
    privacy,
    pool,
    turns: new Turns(),
    observers,
    written: () => config.current.written,
    tokens,
    sources: options.sources,
    admit,
  });

  const own: BuiltinParts = {
    ...{ settings, catalog, guard, engines, pool, store, secrets, discovery, stateDir, skillsDir, changes },
    cancel: (run, caller) => scheduler.cancel(run, caller),
    publish: baseUrl
      ? async (file, caller) => `${baseUrl}/downloads/${await downloads.issue(file, caller, settings())}`
      : undefined,
  };
  const builtins = () => builtinSources(own);
  const configurator: Configurator = new Configurator({
    config,
    catalog,
    guard,
    discovery,
    engines,
    privacy,
    secrets,
    store,
    builtins,
    only: options.sources,
    warn,
  });

  return {
    ...{ config, settings, stateDir, baseUrl, store, tokens, downloads, secrets, catalog, lock, guard, logins },
    ...{ discovery, tracing, engines, pool, admission, scheduler, configurator, own, questions: new Questions() },
    ...{ direct: options.direct, grants, notifier, modes },
  };
}

export type Parts = Awaited<ReturnType<typeof wire>>;
