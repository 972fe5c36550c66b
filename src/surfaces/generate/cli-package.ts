import { existsSync, statSync } from "node:fs";
import { basename, resolve } from "node:path";
import type { Slot } from "../../catalog/slot.ts";
import type { Config } from "../../config/load.ts";
import { VARIABLE } from "../../config/variables.ts";
import type { JsonObject } from "../../core/json.ts";
import { kebabCase } from "../../core/names.ts";
import { distFile } from "../../system/package.ts";
import { readTextFile } from "../setup/edit.ts";
import { withoutSecrets } from "../setup/secrets.ts";

const PATH_KEYS = ["spec", "schema", "proto", "entry", "module", "manifest", "path", "cwd", "files"];

export function commandName({ entry }: Slot): string {
  return (
    kebabCase(entry.global)
      .replace(/[^a-z\d-]/g, "")
      .replace(/^-+/, "") || "api"
  );
}

/** The files of a package whose command is one source. It holds no secret: those become variables. */
export function cliPackage(
  slot: Slot,
  { dir, settings }: Config,
  sluice = `file:${resolve(distFile(".."))}`,
): Record<string, string> {
  const { name, global } = slot.entry;
  const command = commandName(slot);
  const entry: JsonObject = withoutSecrets(
    name,
    Object(settings.sources[name] ?? settings.mcpServers[name] ?? slot.entry.options),
    {},
  );
  const files: Record<string, string> = {};
  if (entry.command) entry.cwd ??= ".";
  const carry = (key: string, path: unknown): unknown => {
    const file = typeof path === "string" && !/:\/\/|\$\{/.test(path) ? resolve(dir, path) : undefined;
    if (!file || (key !== "files" && !existsSync(file))) return path;
    // A spec that stands alone travels with the package. Anything else stays where it is.
    const text = /^(spec|schema)$/.test(key) && statSync(file).isFile() ? readTextFile(file) : undefined;
    if (text === undefined || /\$ref["']?\s*:\s*["']?[^#"'\s]/.test(text)) return file;
    files[`api/${basename(file)}`] = text;
    return `./api/${basename(file)}`;
  };
  for (const key of PATH_KEYS.filter((each) => each in entry))
    entry[key] = Array.isArray(entry[key]) ? entry[key].map((path) => carry(key, path)) : carry(key, entry[key]);
  const variables = [
    ...new Set([...JSON.stringify(entry).matchAll(VARIABLE)].map(([, variable]) => `\`${variable}\``)),
  ];
  const rules = settings.policy.rules.filter(
    ({ match }) => /^[^.]*\*/.test(match) || [name, global].some((head) => match.startsWith(`${head}.`)),
  );
  const json = (value: unknown): string => `${JSON.stringify(value, null, 2)}\n`;
  return {
    ...files,
    "sluice.json": json({
      [name in settings.sources ? "sources" : "mcpServers"]: { [name]: entry },
      policy: { ...settings.policy, rules },
    }),
    "package.json": json({
      name: `${command}-cli`,
      version: "0.1.0",
      description: slot.description || `The ${name} API as a command`,
      bin: { [command]: "bin.cjs" },
      files: ["bin.cjs", "sluice.json", "api"],
      dependencies: { "sluice-gateway": sluice },
    }),
    "bin.cjs": `#!/usr/bin/env node
process.env.SLUICE_COMMAND = ${JSON.stringify(command)};
process.argv.splice(2, 0, "api", ${JSON.stringify(global)}, "--config", require("node:path").join(__dirname, "sluice.json"));
require("sluice-gateway/cli");
`,
    "README.md": `# ${command}\n\nThe ${name} API as a command, made by \`sluice generate cli\`.\n\n\`\`\`sh\nnpm install --global --install-links .\n${command} --help\n\`\`\`\n${variables.length ? `\nIt reads ${variables.join(", ")} from the environment.\n` : ""}`,
  };
}
