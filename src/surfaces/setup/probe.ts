import type { Config } from "../../config/load.ts";
import type { ErrorInfo } from "../../core/errors.ts";
import { stringify } from "../../core/json.ts";
import { type Effect, LOCAL } from "../../core/outcome.ts";
import type { Probed as Contact } from "../../core/source.ts";
import { plural } from "../../core/text.ts";
import { within } from "../../core/time.ts";
import { checkFor } from "../../gateway/browse.ts";
import { Host } from "../../gateway/host.ts";
import { countTokens } from "../token-count.ts";
import { toolDefinitions } from "../tools/definitions.ts";
import { proposedEffects } from "./draft.ts";

/** A server behind npx may have to be downloaded first. */
export const PATIENCE_MS = 90_000;

/** A server's resources and prompts are operations too. */
export const isTool = (native: string): boolean => !/^(resources|prompts)\/(list|read|get)$/.test(native);

export interface Probed {
  name: string;
  type: string;
  operations: number;
  /** Native names: of all that the upstream has, and of what `include` and `exclude` leave. */
  offered: string[];
  kept: string[];
  effects: [native: string, effect: Effect][];
  warnings: string[];
  error?: ErrorInfo;
  /** What a harmless read showed, when one was asked for. */
  contact?: Contact & { fault?: ErrorInfo };
}

export interface Probe {
  sources: Probed[];
  /** Tokens of the MCP servers' own tool definitions, and of Sluice's. */
  tokens: { before: number; after: number };
}

/** Lists the named sources of a config, which also fills the cache for their first real use. With `contact`, it also checks them as `doctor` does. */
export async function probe(config: Config, names: string[], contact = false): Promise<Probe> {
  const host = await Host.open(config);
  try {
    const slots = names.flatMap((name) => host.setup.catalog.slot(name) ?? []);
    await within(PATIENCE_MS, Promise.all(slots.map((slot) => slot.refresh())));
    const contacts = await Promise.all(
      (contact ? slots : []).map(async (slot) => ({
        ...(await checkFor(slot, host.setup.guard, LOCAL)),
        fault: await slot.fault(LOCAL.name),
      })),
    );
    const sources = slots.map((slot, at) => ({
      contact: contacts[at],
      name: slot.entry.name,
      type: slot.entry.common.type,
      operations: slot.operations.length,
      offered: slot.listing?.operations.map(({ native }) => native) ?? [],
      kept: slot.operations.map(({ native }) => native),
      effects: proposedEffects(slot),
      warnings: slot.warnings,
      error: slot.listing ? undefined : (slot.error ?? slot.unavailable()).toJSON(),
    }));
    const tools = slots
      .filter(({ entry }) => entry.common.type === "mcp")
      .flatMap(({ operations }) => operations.filter(({ native }) => isTool(native)));
    const before =
      tools.length &&
      (await countTokens(
        stringify(
          tools.map(({ spec }) => ({ name: spec.native, description: spec.description, inputSchema: spec.input })),
        ),
      ));
    return {
      sources,
      tokens: { before, after: before && (await countTokens(stringify(toolDefinitions(host.accessFor(LOCAL))))) },
    };
  } finally {
    await host.close();
  }
}

export function probedLine({ name, type, operations, effects, error }: Probed): [string, string] {
  if (error)
    return [
      name,
      error.code === "auth_required"
        ? `needs a login: \`sluice login ${name}\``
        : `failed: ${error.message.split("\n")[0]}`,
    ];
  return [
    name,
    `${type}, ${plural(operations, "operation")}${effects.length ? `; ${effects.length} effects guessed from names` : ""}`,
  ];
}
