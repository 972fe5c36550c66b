import type { Discovery } from "../catalog/discovery.ts";
import type { Config } from "../config/load.ts";
import type { Secrets } from "../core/secrets.ts";
import type { Source, SourceContext } from "../core/source.ts";
import type { Format } from "../data/export.ts";
import type { Services } from "../runs/services.ts";

export interface Download {
  name: string;
  format: Format;
  value: unknown;
}

/** What the gateway's own operations work with. */
export interface BuiltinParts extends Services {
  readonly config: Config;
  readonly secrets: Secrets;
  readonly stateDir: string;
  readonly discovery: Discovery;
  /** Set by a server whose callers are on other machines. It gives an expiring link to an export. */
  readonly publish?: (file: Download) => Promise<string>;
}

/** The sources of the gateway itself, by name. Like the others, they load on first use. */
export function builtinSources(parts: BuiltinParts): Record<string, (context: SourceContext) => Promise<Source>> {
  return {
    sluice: async () => (await import("./sluice.ts")).sluiceSource(parts),
    skills: async () => (await import("./skills/source.ts")).skillsSource(parts),
    ...(parts.settings.llm.enabled && { llm: async () => (await import("./llm/source.ts")).llmSource(parts) }),
  };
}
