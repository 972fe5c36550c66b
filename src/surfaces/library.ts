import { readConfig, readConfigFile } from "../config/load.ts";
import { fromInfo, SluiceError } from "../core/errors.ts";
import type { Gateway, GatewayConfig, ResumeOptions } from "../core/gateway.ts";
import { decoded, toJsonForm } from "../core/json.ts";
import { didYouMean } from "../core/names.ts";
import { LOCAL, type Outcome } from "../core/outcome.ts";
import type { Access, Attendance } from "../gateway/access.ts";
import { Host } from "../gateway/host.ts";
import { requireSendable } from "../sandbox/request.ts";
import { failureOf } from "./account.ts";

/** The value of a run that was one call, or its error. */
function plainValue<Value>(outcome: Outcome): Value {
  const { status, run, value, calls, link } = outcome;
  const error = failureOf(outcome);
  // The caller of `call` vouches for the type.
  if (!error) return value as Value;
  throw fromInfo(
    status === "paused" ? { ...error, path: calls[0]?.path, data: { run, ...(link && { link }) } } : error,
  );
}

const parsed = (outcome: Outcome): Outcome =>
  "value" in outcome ? { ...outcome, value: decoded(outcome.value) } : outcome;

const RUN_OPTIONS = ["signal", "onApproval", "dryRun", "readOnly", "only", "timeoutMs"];
const SCRIPT_OPTIONS = [...RUN_OPTIONS, "input", "language"];

/** An option that is dropped, such as a misspelt `dryRun`, could let a write through. */
function requireKnown(method: string, options: object, known: string[]): void {
  const [name] = Object.entries(options).find(([key, value]) => value !== undefined && !known.includes(key)) ?? [];
  if (name === undefined) return;
  const hint = didYouMean(name, known) || ` It takes ${known.join(", ")}.`;
  throw new SluiceError("usage", `${method} has no option "${name}".${hint} Nothing was sent.`);
}

const accesses = new WeakMap<Gateway, Access>();

export function accessOf(gateway: Gateway): Access {
  const access = accesses.get(gateway);
  if (access) return access;
  throw new SluiceError("usage", "That is not a gateway from createGateway.");
}

export async function openGateway(config: GatewayConfig | { configFile: string }, alone = false): Promise<Gateway> {
  const configFile = "configFile" in config ? config.configFile : undefined;
  const host = await Host.open(typeof configFile === "string" ? readConfigFile(configFile) : readConfig(config), {
    watch: true,
    alone,
    warn: (message) => process.emitWarning(message, "SluiceWarning"),
  });
  const access = host.accessFor(LOCAL);
  const { catalog, runs } = access;
  runs.canBeAsked([]);

  const attend = async (
    { signal, onApproval }: ResumeOptions,
    begin: (attendance: Attendance) => Promise<Outcome>,
  ): Promise<Outcome> =>
    parsed(
      await runs.attend(
        await begin({ signal }),
        { signal },
        onApproval &&
          (async (request) => {
            try {
              return await onApproval(request);
            } catch (error) {
              // The run stays paused, and whoever catches this needs its id.
              throw error instanceof Error && Object.isExtensible(error)
                ? Object.assign(error, { run: request.run })
                : error;
            }
          }),
        "callback",
      ),
    );

  const gateway: Gateway = {
    search: async (query, options = {}) => (await catalog.search(query, options)).hits,
    describe: (name) => catalog.describe(name),
    async call(path, args, options = {}) {
      requireKnown("call", options, [...RUN_OPTIONS, "raw"]);
      requireSendable(args);
      const { dryRun, readOnly, only, timeoutMs } = options;
      const batch = { path, args: toJsonForm(args), raw: options.raw };
      return plainValue(
        await attend(options, (attendance) => runs.call(batch, { dryRun, readOnly, only, timeoutMs }, attendance)),
      );
    },
    async execute(code, options = {}) {
      const { language = "typescript", input, dryRun, readOnly, only, timeoutMs } = options;
      requireKnown("execute", options, SCRIPT_OPTIONS);
      requireSendable(input);
      return attend(options, (attendance) =>
        runs.execute(code, language, { input: toJsonForm(input), dryRun, readOnly, only, timeoutMs }, attendance),
      );
    },
    async generate(prompt, { onScript, ...options } = {}) {
      requireKnown("generate", options, SCRIPT_OPTIONS);
      const written = await access.generate(prompt, options.signal);
      if ((await onScript?.(written.script)) === false) return written;
      return { ...written, outcome: await gateway.execute(written.script, options) };
    },
    approve: async (run, options = {}) => (await runs.answer(run, true, options)).calls,
    reject: async (run, options = {}) => (await runs.answer(run, false, options)).calls,
    grants: () => runs.grants(),
    revokeGrant: (id) => runs.revokeGrant(id),
    async resume(run, options = {}) {
      if ("dryRun" in options && options.dryRun)
        throw new SluiceError("usage", "A run keeps the options that it started with, so resume cannot be a dry run.");
      return attend(options, (attendance) => runs.resume(run, attendance));
    },
    cancel: (run) => runs.cancel(run).then(parsed),
    async undo(run, options = {}) {
      requireKnown("undo", options, ["signal", "onApproval", "dryRun", "calls"]);
      return attend(options, (attendance) => runs.undo(run, options.calls, { dryRun: options.dryRun }, attendance));
    },
    addSource: (name, source) => host.setup.configurator.addSource(name, source),
    removeSource: (name) => host.setup.configurator.removeSource(name),
    close: () => host.close(),
  };
  accesses.set(gateway, access);
  return gateway;
}
