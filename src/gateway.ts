import { exposures } from "./config/exposure.ts";
import { keyName } from "./config/jsonc.ts";
import { type Config, readConfig, readConfigFile } from "./config/load.ts";
import { watchConfig } from "./config/watch.ts";
import { fromInfo, SluiceError } from "./core/errors.ts";
import type { Gateway, GatewayConfig, ResumeOptions } from "./core/gateway.ts";
import { stringify, toJsonForm } from "./core/json.ts";
import { LOCAL, type Outcome } from "./core/outcome.ts";
import { clip } from "./core/text.ts";
import { Hub, type HubOptions } from "./hub.ts";
import { answerRun } from "./runs/approvals.ts";
import { BATCH } from "./runs/batch.ts";
import type { Attendance } from "./runs/runs.ts";
import { createSource } from "./sources/index.ts";

/** Opens a hub that follows edits of its config file. */
export async function openHub(config: Config, options: HubOptions = {}): Promise<Hub> {
  const hub = await Hub.open(config, options);
  const apply = (next: Config): Promise<void> => hub.apply(next).then(() => exposures(next).forEach(hub.warn));
  exposures(config).forEach(hub.warn);
  hub.onClose(
    watchConfig(config, apply, (message) => {
      // On a team server, the config is no business of the callers'.
      if (!hub.baseUrl) hub.unapplied = clip(hub.secrets.redact(message).replace(/\s+/g, " "), 500);
      hub.warn(message);
    }),
  );
  return hub;
}

/** The value of a run that was one call, or its error. */
function plainValue({ status, run, value, error, calls }: Outcome): unknown {
  if (!error) return value;
  throw fromInfo(status === "paused" ? { ...error, path: calls[0]?.path, data: { run } } : error);
}

const hubs = new WeakMap<Gateway, Hub>();

export function hubOf(gateway: Gateway): Hub {
  const hub = hubs.get(gateway);
  if (hub) return hub;
  throw new SluiceError("usage", "That is not a gateway from createGateway.");
}

export async function openGateway(config: GatewayConfig | { configFile: string }): Promise<Gateway> {
  const { configFile } = config;
  const warn = (message: string): void => process.emitWarning(message, "SluiceWarning");
  const hub = await openHub(typeof configFile === "string" ? readConfigFile(configFile) : readConfig(config), { warn });

  const attend = async (
    { signal, onApproval }: ResumeOptions,
    begin: (attendance: Attendance) => Promise<Outcome>,
  ): Promise<Outcome> => {
    const attendance = { caller: LOCAL, signal };
    return hub.attend(
      await begin(attendance),
      attendance,
      onApproval && ((request) => onApproval(request)),
      "callback",
    );
  };

  const gateway: Gateway = {
    search: async (query, options = {}) => (await hub.discovery.search(query, options, LOCAL)).hits,
    describe: (name) => hub.discovery.describe(name, LOCAL),
    async call(path, args, options = {}) {
      const code = stringify({ path, args: toJsonForm(args), raw: options.raw });
      return plainValue(await attend(options, (attendance) => hub.runs.start(code, BATCH, {}, attendance)));
    },
    execute(code, options = {}) {
      const { language = "typescript", input, dryRun, readOnly, only, timeoutMs } = options;
      return attend(options, (attendance) =>
        hub.runs.start(code, language, { input: toJsonForm(input), dryRun, readOnly, only, timeoutMs }, attendance),
      );
    },
    async generate(prompt, { onScript, ...options } = {}) {
      const { generateScript } = await import("./builtins/llm/generate.ts");
      const written = await generateScript(prompt, hub, LOCAL, options.signal);
      if ((await onScript?.(written.script)) === false) return written;
      return { ...written, outcome: await gateway.execute(written.script, options) };
    },
    approve: (run, options = {}) => answerRun(hub.store, run, true, options, LOCAL),
    reject: (run, options = {}) => answerRun(hub.store, run, false, options, LOCAL),
    resume: (run, options = {}) => attend(options, (attendance) => hub.runs.resume(run, attendance)),
    cancel: (run) => hub.runs.cancel(run, LOCAL),
    async addSource(name, source) {
      const added = readConfig({ sources: { [name]: source } }, hub.config.dir, keyName, hub.config.dotEnv);
      for (const secret of added.secrets) hub.secrets.add(secret);
      for (const entry of added.sources) {
        if (entry.error) throw entry.error;
        await hub.catalog.put(entry, createSource);
      }
    },
    async removeSource(name) {
      if (hub.catalog.requireSlot(name, hub.viewFor(LOCAL)).entry.common.type === "built-in")
        throw new SluiceError("usage", `${name} is built in, and cannot be removed.`);
      await hub.catalog.remove(name);
    },
    close: () => hub.close(),
  };
  hubs.set(gateway, hub);
  return gateway;
}
