// What of a command's surroundings can change its result, and so decides which daemon serves it.
import { isAbsolute } from "node:path";
import { userConfigFile } from "../../config/places.ts";
import { matchesPattern } from "../../core/names.ts";

/** Variables that differ from one command to the next, and that change nothing for a source unless the config uses them. */
const PASSING =
  /^(_|PWD|OLDPWD|SHLVL|COLUMNS|LINES|NO_COLOR|FORCE_COLOR|SLUICE_CONFIG|WINDOWID|TMUX_PANE|STARSHIP_.*|.*TERM_SESSION_ID|COMP_.*|npm_(?!config_(cafile|(https_|no)?proxy)$).*)$/;
/** Variables that name a file or a folder, which may be relative to the command's own. */
const NAMES_A_PATH =
  /^(SLUICE_HOME|XDG_(STATE|CONFIG)_HOME|NODE_EXTRA_CA_CERTS|AWS_(CONFIG|SHARED_CREDENTIALS)_FILE|PG(PASSFILE|SSL(ROOTCERT|CERT|KEY)))$/;

/** A module's code runs in the daemon's own process, where it can read any variable and open relative paths. */
function hasModule(text: string): boolean {
  return /"type"\s*:\s*"module"/.test(text);
}

/** The variables of a config's daemon. It gets no others, so it never sees a value that only its first command had. */
export function daemonVariables(configText: string): [string, string | undefined][] {
  const named = new Set(configText.match(/\w+/g));
  const passedOn = (process.env.SLUICE_PASS_ENV ?? "").split(",").map((pattern) => pattern.trim());
  const used = (name: string): boolean =>
    named.has(name) ||
    passedOn.some((pattern) => matchesPattern(pattern, name)) ||
    (/^(PWD$|npm_)/.test(name) && hasModule(configText));
  return Object.entries(process.env)
    .filter(([name]) => !PASSING.test(name) || used(name))
    .sort();
}

/** The folder that a config's daemon must run in, if its results depend on one. */
export function daemonFolder(configFile: string, configText: string): string | undefined {
  const follows =
    /\$\{(env:)?cwd\b/.test(configText) ||
    (/\$\{(env:)?workspaceFolder/.test(configText) && configFile === userConfigFile()) ||
    hasModule(configText) ||
    Object.entries(process.env).some(([name, value]) => NAMES_A_PATH.test(name) && value && !isAbsolute(value));
  return follows ? process.cwd() : undefined;
}
