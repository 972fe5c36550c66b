// What a client reaches by itself, and what it reaches through an entry.
import spawn from "cross-spawn";
import type { Slot } from "../../catalog/slot.ts";
import type { Config } from "../../config/load.ts";
import { messageOf, SluiceError } from "../../core/errors.ts";
import { clip } from "../../core/text.ts";
import { within } from "../../core/time.ts";
import { killTree, OWN_GROUP, supervise, tailOf } from "../../system/process.ts";
import { objectOf } from "./edit.ts";
import type { Launch } from "./entry.ts";
import { isTool, PATIENCE_MS, probe } from "./probe.ts";
import { allows, type ToolRule } from "./tool-rules.ts";

/** By source, the native names of its operations, or why it has none. */
export type Reach = Record<string, { operations: string[]; error?: string }>;

/** A client's switches are for tools, and leave a server's resources and prompts. */
export function leftOn(rules: ToolRule[], offered: string[]): string[] {
  return offered.filter((native) => !isTool(native) || allows(rules, native));
}

/** Of sources that have just been listed. */
export function reachOf(slots: Slot[]): Reach {
  return Object.fromEntries(
    slots
      .filter(({ entry }) => entry.common.type !== "built-in")
      .map((slot) => [
        slot.entry.name,
        {
          operations: slot.operations.map(({ native }) => native),
          error: slot.confirmed ? undefined : (slot.error ?? slot.unavailable()).message,
        },
      ]),
  );
}

/** Starts servers with the environment that their client gives them, and applies the client's own rules. */
export async function reachOfServers(
  config: Config,
  rules: Map<string, ToolRule[]>,
  env: Launch["env"],
): Promise<Reach> {
  if (rules.size === 0) return {};
  const sources = config.sources.map((entry) => {
    const { options } = entry;
    return options.command ? { ...entry, options: { ...options, env: { ...env, ...objectOf(options.env) } } } : entry;
  });
  const probed = await probe({ ...config, sources }, [...rules.keys()]);
  return Object.fromEntries(
    probed.sources.map(({ name, offered, error }) => [
      name,
      { operations: leftOn(rules.get(name) ?? [], offered), error: error?.message },
    ]),
  );
}

/** Starts an entry, which lists its sources anew and exits. */
export async function reachOfEntry({ words: [command = "", ...args], env, cwd }: Launch): Promise<Reach> {
  const child = supervise(
    spawn(command, [...args, "--check", "--json"], { ...OWN_GROUP, cwd, env, stdio: ["ignore", "pipe", "pipe"] }),
  );
  const [output, errors] = [tailOf(child.stdout, Number.POSITIVE_INFINITY), tailOf(child.stderr)];
  const ended = new Promise<string>((resolve) => {
    child.once("error", (error) => resolve(messageOf(error))).once("close", () => resolve(errors()));
  });
  const said = await within(PATIENCE_MS + 15_000, ended);
  killTree(child);
  try {
    // A module source may have printed something first.
    return JSON.parse(output().slice(Math.max(0, output().search(/^\{\s*"sources"/m)))).sources;
  } catch {
    throw new SluiceError("unavailable", `Sluice does not start that way: ${clip(said || "it gave no answer", 400)}`);
  }
}

/** In words, for the sources of `before`. */
export function differences(before: Reach, after: Reach): string[] {
  return Object.entries(before).flatMap(([name, { operations }]) => {
    const now = Object.hasOwn(after, name) ? after[name] : undefined;
    if (!now || now.error) return `${name} fails: ${now?.error?.split("\n")[0] ?? "the entry does not serve it."}`;
    const only = (verb: string, these: string[], those: string[]): string[] => {
      const names = these.filter((each) => !those.includes(each));
      return names.length ? [`${name} ${verb} ${clip(names.join(", "), 300)}.`] : [];
    };
    return [...only("loses", operations, now.operations), ...only("gains", now.operations, operations)];
  });
}
