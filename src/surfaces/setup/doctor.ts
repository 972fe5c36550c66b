import { statSync } from "node:fs";
import { join } from "node:path";
import type { Slot } from "../../catalog/slot.ts";
import { exposures } from "../../config/exposure.ts";
import { type Config, readConfigFile } from "../../config/load.ts";
import { userConfigFile } from "../../config/places.ts";
import { notTrusted, untrusted } from "../../config/trust.ts";
import { asSluiceError, type ErrorCode, EXIT_CODES, fromInfo, SluiceError } from "../../core/errors.ts";
import { canonical } from "../../core/json.ts";
import { LOCAL } from "../../core/outcome.ts";
import { clip, plural } from "../../core/text.ts";
import { checkFor } from "../../gateway/browse.ts";
import { Host, type Setup } from "../../gateway/host.ts";
import type { Arguments } from "../cli/arguments.ts";
import { requireConfig } from "../cli/connect.ts";
import { print } from "../cli/output.ts";
import { paint } from "../cli/terminal.ts";
import { CLIENTS, tilde } from "./clients.ts";
import { hasForeignVariables, launchOf } from "./entry.ts";
import { registeredEntries } from "./move.ts";
import { differences, type Reach, reachOf, reachOfEntry } from "./reach.ts";

interface Finding {
  check: string;
  status: "ok" | "warning" | "failed";
  /** For a warning or a failure, the cause and the fix. */
  message: string;
  code?: ErrorCode;
}

const ok = (check: string, message: string): Finding => ({ check, status: "ok", message });
const warning = (check: string, message: string): Finding => ({ check, status: "warning", message });

function failed(check: string, thrown: unknown, fix = ""): Finding {
  const { code, message } = asSluiceError(thrown, "unavailable");
  return { check, status: "failed", code, message: `${message}${fix && ` ${fix}`}` };
}

function privacy({ dir, dotEnv }: Config): Finding[] {
  const file = join(dir, ".env");
  const open = process.platform !== "win32" && Object.keys(dotEnv).length > 0 && (statSync(file).mode & 0o077) !== 0;
  return open ? [warning("variables", `Other users can read ${file}. Run \`chmod 600\` on it.`)] : [];
}

async function checkSource({ guard, logins }: Setup, slot: Slot): Promise<Finding[]> {
  const { name, options, common } = slot.entry;
  const check = `source ${name}`;
  const began = Date.now();
  const { checked, reached, unchecked } = await checkFor(slot, guard, LOCAL);
  // A login that is missing is no fault of the source, but it cannot be listed without one.
  const fault = (await slot.fault(LOCAL.name)) ?? slot.error;
  if (fault) {
    const earlier = "at" in fault && Date.parse(fault.at) < began;
    const byHand = options.command && /exited with|did not respond/.test(fault.message);
    const fix = earlier
      ? `That was at ${fault.at}. No harmless read can show whether it still holds, so it stands until a call succeeds.`
      : byHand
        ? "Run its command by hand to see why."
        : "";
    return [failed(check, fromInfo(fault), fix)];
  }
  const held = slot.operations.filter((operation) => guard.heldBack(operation));
  const warnings = [
    ...slot.warnings.slice(0, 5),
    ...(held.length
      ? [`${plural(held.length, "operation")} changed upstream and are held back. Run \`sluice sync\`.`]
      : []),
  ];
  const login = await logins.state(name);
  if (login === "missing" || login === "expired")
    warnings.unshift(`Its login is ${login}. Run \`sluice login ${name}\`.`);
  else if (unchecked) warnings.unshift(unchecked);
  const summary = `${common.type}, ${plural(slot.operations.length, "operation")}${login === "valid" ? ", logged in" : ""}`;
  return [
    ...(common.type === "built-in"
      ? []
      : [
          checked
            ? ok(check, `${summary}. ${checked}.`)
            : warning(check, `${summary}. ${reached ? "It could not be checked" : "It was not contacted"}.`),
        ]),
    ...warnings.map((message) => warning(check, message)),
  ];
}

/** Runs a script in each optional engine that the config turns on. */
async function checkEngines(host: Host): Promise<Finding[]> {
  const { engine, python, typecheck } = host.settings.sandbox;
  const access = host.accessFor(LOCAL);
  const run = async (language: string): Promise<void> => {
    const { error } = await access.runs.execute("1 + 1", language, {}, {});
    if (error) throw fromInfo(error);
  };
  const trials: [check: string, wanted: boolean, () => Promise<unknown>][] = [
    ["type checking", typecheck, () => access.check("1 + 1", "typescript")],
    ["engine deno", engine === "deno", () => run("typescript")],
    ["engine python", python, () => run("python")],
  ];
  const findings: Finding[] = [];
  for (const [check, wanted, trial] of trials)
    if (wanted)
      findings.push(
        await trial().then(
          () => ok(check, "It works."),
          (error: unknown) => failed(check, error),
        ),
      );
  return findings;
}

/** Starts each entry for a config as its client would. What works `here`, in this shell, must work the same there. */
async function checkClients(config: string, here: Reach = {}): Promise<Finding[]> {
  const findings: Finding[] = [];
  for (const { found, project, wrote = {} } of registeredEntries(config)) {
    const { place, name, written } = found;
    const check = `client ${place.client}`;
    const where = `"${name}" in ${tilde(place.file)}`;
    const again = `\`sluice init --register ${place.client}\``;
    const sameProgram = canonical([written.command, written.args]) === canonical([wrote.command, wrote.args]);
    if (hasForeignVariables(found, wrote) || (place.inProject && !sameProgram)) {
      findings.push(
        warning(check, `${where} is not as this version wrote it, so it was not started. Read it, then run ${again}.`),
      );
      continue;
    }
    try {
      const there = await reachOfEntry(launchOf(place, written, place.inProject ? project : process.cwd()));
      const known = Object.entries(there).map(([source, own]) => [
        source,
        here[source]?.error ? own : (here[source] ?? own),
      ]);
      const changes = differences(Object.fromEntries(known), there).join(" ");
      if (changes)
        throw new SluiceError("config", `Started as ${CLIENTS[place.client]} would start ${where}, ${changes}`);
      findings.push(ok(check, `${where} reaches ${Object.keys(there).join(", ") || "no source"}`));
    } catch (error) {
      findings.push(failed(check, error, `Give the entry what it lacks, or run ${again}.`));
    }
  }
  return findings;
}

async function checkAll(args: Arguments, findings: Finding[]): Promise<void> {
  let check = "config";
  try {
    const found = requireConfig(args);
    const config = readConfigFile(found.file);
    findings.push(
      ok(check, found.file),
      ...[...config.warnings, ...exposures(config)].map((message) => warning("config", message)),
      ...privacy(config),
    );
    check = "trust";
    if (found.needsTrust && untrusted(config).length) throw notTrusted(config, untrusted(config));
    check = "store";
    const host = await Host.open(config);
    let here: Reach;
    try {
      const { catalog, lock, stateDir } = host.setup;
      await host.checkStore();
      findings.push(ok(check, config.settings.store.type === "sqlite" ? stateDir : "PostgreSQL"));
      check = "lock file";
      lock.read();
      findings.push(...(await Promise.all(catalog.slots.map((slot) => checkSource(host.setup, slot)))).flat());
      findings.push(...host.setup.configurator.deadRules().map((message) => warning("policy", message)));
      findings.push(...(await checkEngines(host)));
      here = reachOf(catalog.slots);
    } finally {
      await host.close();
    }
    check = "clients";
    findings.push(...(await checkClients(found.file, here)));
    if (found.needsTrust) findings.push(...(await checkClients(userConfigFile())));
  } catch (error) {
    findings.push(failed(check, error));
  }
}

/** Exits with the status of the first failure. */
export default async function doctor(args: Arguments): Promise<number> {
  const findings: Finding[] = [];
  await checkAll(args, findings);
  const code = findings.find((finding) => finding.code)?.code;
  const width = Math.max(...findings.map(({ check }) => check.length));
  const colours = { ok: "green", warning: "yellow", failed: "red" } as const;
  await print(args, { ok: !code, checks: findings }, () =>
    findings
      .map(
        ({ check, status, message }) =>
          `${paint(status.padEnd(7), colours[status])}  ${paint(`${check.padEnd(width)}  ${clip(message.replace(/\s+/g, " "), 600)}`)}`,
      )
      .join("\n"),
  );
  return code ? EXIT_CODES[code] : 0;
}
