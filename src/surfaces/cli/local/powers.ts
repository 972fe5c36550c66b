import type { Config } from "../../../config/load.ts";
import { variablesIn } from "../../../config/powers.ts";
import { isObject, type JsonObject, stringify } from "../../../core/json.ts";
import { EFFECTS } from "../../../core/outcome.ts";
import { scanner, scrub } from "../../../privacy/patterns.ts";
import { withoutSecrets } from "../../setup/secrets.ts";

const MARK = /\$\{SLUICE_HIDDEN_\w*\}/g;
/** Keys whose values are credentials whatever they look like. */
const CREDENTIAL = /^(token|password|passphrase|(client)?secret|secretAccessKey|sessionToken|apiKey|value)$/i;
const findSecrets = scanner(["secret"]);

/** As written, so that no variable's value shows, and without the credentials that are written out. */
function hidden(entry: JsonObject): JsonObject {
  const visit = (key: string, value: unknown, parent: string): unknown => {
    if (Array.isArray(value)) return value.map((item) => visit("", item, key));
    if (isObject(value))
      return Object.fromEntries(Object.entries(value).map(([name, inner]) => [name, visit(name, inner, key)]));
    if (typeof value !== "string") return value;
    // A default stands in for a variable, so it can be a credential too.
    const secret = CREDENTIAL.test(key) || parent === "headers" || parent === "metadata";
    if (secret && !/^(\w+ )?\$\{[\w:]+\}$/.test(value)) return "[hidden]";
    const text = value.replace(/(\$\{[\w:]*(?:token|secret|passw|key)\w*:-)[^}]+/gi, "$1[hidden]");
    return scrub(text.replace(MARK, "[hidden]"), findSecrets);
  };
  const shown = visit("", withoutSecrets("sluice hidden", entry, {}), "");
  return isObject(shown) ? shown : {};
}

/** Each setting that is written under a key, as `path value`. */
function settingsIn(value: unknown, path = ""): string[] {
  if (!isObject(value)) return [`${path} ${typeof value === "string" ? value : stringify(value)}`.trim()];
  return Object.entries(value).flatMap(([key, inner]) => settingsIn(inner, path ? `${path}.${key}` : key));
}

function reach(entry: JsonObject): string {
  const { command, args = [], description: _description, ...rest } = hidden(entry);
  if (typeof command !== "string") return settingsIn(rest).join(", ");
  const words = [command, args].flat().map((word) => (/^[^\s"']+$/.test(String(word)) ? word : stringify(word)));
  return [`runs ${words.join(" ")}`, ...settingsIn(rest)].join(", ");
}

/** All that trusting a config allows, as a name and a line for each part. Nothing is cut short. */
export function powersInWords({ written, settings, dotEnv }: Config): [string, string][] {
  const { $schema: _schema, sources: _sources, mcpServers: _servers, policy: writtenPolicy, ...sections } = written;
  const { rules = [], ...policy } = isObject(writtenPolicy) ? writtenPolicy : { rules: [] };
  const entries = [...Object.entries(settings.sources), ...Object.entries(settings.mcpServers)].flatMap(
    ([name, entry]): [string, JsonObject][] => (isObject(entry) && entry.disabled !== true ? [[name, entry]] : []),
  );
  const defaults = Object.fromEntries(EFFECTS.map((effect) => [effect, settings.policy[effect]]));
  const { secrets, pii } = settings.privacy;
  const rest = { ...sections, privacy: { secrets, pii, ...Object(sections.privacy) } };
  const variables = [...new Set(variablesIn([entries, writtenPolicy, sections]))];
  const rows: [string, string][] = [
    ...entries.map(([name, entry]): [string, string] => [name, reach(entry)]),
    ["policy", settingsIn({ ...policy, ...defaults }).join(", ")],
    ...[rules].flat().map((rule, at): [string, string] => [`policy.rules[${at}]`, scrub(stringify(rule), findSecrets)]),
    ...Object.entries(rest).map(([key, section]): [string, string] => [
      key,
      settingsIn(hidden(Object(section))).join(", "),
    ]),
    ["variables", variables.map((name) => (Object.hasOwn(dotEnv, name) ? `${name} (in .env)` : name)).join(", ")],
  ];
  return rows.filter(([, line]) => line);
}
