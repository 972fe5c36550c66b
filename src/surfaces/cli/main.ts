import { type ErrorInfo, EXIT_CODES, isErrorCode, messageOf } from "../../core/errors.ts";
import { getField } from "../../core/fields.ts";
import { stringify } from "../../core/json.ts";
import { didYouMean } from "../../core/names.ts";
import { version } from "../../system/package.ts";
import { Arguments, usage } from "./arguments.ts";
import type { Client } from "./client.ts";
import { call, check, namedByPath, run } from "./commands/act.ts";
import { approve, grants, reject } from "./commands/answer.ts";
import { api, lookUp } from "./commands/api.ts";
import { completion } from "./commands/complete.ts";
import { context, describe, list, search } from "./commands/discover.ts";
import { cancel, exportResult, resume, runs } from "./commands/runs.ts";
import { requests, usage as usageByCaller } from "./commands/team.ts";
import { undo } from "./commands/undo.ts";
import { connect } from "./connect.ts";
import { commandHelp, mainHelp } from "./help.ts";
import { loadLocal } from "./lazy.ts";
import { refuseSharedAddress } from "./shared-flags.ts";
import { stoppedBy } from "./signals.ts";
import { COMMANDS, COMMON_FLAGS } from "./table.ts";
import { isTerminal, paint, tell, write } from "./terminal.ts";

/** Commands that are clients of the `/v1` API. Each returns its exit status. */
const THROUGH_API: Record<string, (client: Client, args: Arguments) => Promise<number>> = {
  ...{ list, search, describe, context, call, api, run, check },
  ...{ runs, approve, reject, grants, resume, cancel, undo, export: exportResult, requests, usage: usageByCaller },
};

/** Common flags may come before the command. */
function commandIndex(argv: string[]): number {
  let at = 0;
  while (argv[at]?.startsWith("-")) at += argv[at] === "-c" || COMMON_FLAGS[argv[at]?.slice(2) ?? ""]?.[0] ? 2 : 1;
  return at;
}

async function dispatch(argv: string[]): Promise<number> {
  const at = commandIndex(argv);
  const name = argv[at];
  if (name === "help" && argv[at + 1]) return dispatch([argv[at + 1] ?? "", "--help"]);
  if (name === undefined || name === "help") {
    write(1, `${argv.includes("--version") || argv.includes("-v") ? version() : mainHelp()}\n`);
    return 0;
  }
  const info = Object.hasOwn(COMMANDS, name) ? COMMANDS[name] : undefined;
  if (!info)
    throw usage(
      `There is no command "${name}".${didYouMean(name, Object.keys(COMMANDS)) || (name.includes(".") ? ` Did you mean \`sluice call ${name}\`?` : " See `sluice --help`.")}`,
    );
  // A generated command has the few of ours that its user cannot do without.
  const own = name === "api" && process.env.SLUICE_COMMAND ? argv[4] : undefined;
  if (own && /^(login|logout|approve|reject|resume)$/.test(own))
    return dispatch([own, ...(own.startsWith("log") ? argv.slice(1, 4) : argv.slice(2, 4)), ...argv.slice(5)]);
  const args = new Arguments(argv.toSpliced(at, 1), { ...COMMON_FLAGS, ...info.flags }, info.open);
  if (args.on("help") && !(info.open && args.words.length)) {
    write(1, `${commandHelp(name, info)}\n`);
    return 0;
  }
  if (name === "completion") return completion(args);
  const command = THROUGH_API[name];
  if (!command) return loadLocal(args.on("http") ? "http" : name).runLocal(name, args);
  if (info.open)
    await refuseSharedAddress(args, async (client) =>
      name === "api" ? (await lookUp(client, args)).named : namedByPath(args),
    );
  const client = await connect(args);
  return command(client, args).finally(client.close);
}

function fail(thrown: unknown, argv: string[]): number {
  const code = getField(thrown, "code");
  const error: ErrorInfo = isErrorCode(code)
    ? JSON.parse(stringify(thrown))
    : { code: "unavailable", message: messageOf(thrown) };
  const format = argv[argv.findLastIndex((word) => word === "--output" || word === "-o") + 1];
  const json =
    argv.includes("--json") || format === "json" || (!isTerminal(1) && format !== "text" && format !== "table");
  if (json)
    tell(
      stringify({ error }).replace(/[\u007f-\uffff]/g, (char) =>
        paint(char) === char ? char : `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`,
      ),
    );
  else {
    const head = paint(`${error.code}${error.line ? ` at line ${error.line}` : ""}:`, "red", 2);
    const run = error.run && !error.message.includes(error.run) ? paint(` (${error.run})`, "dim", 2) : "";
    write(2, `${head} ${paint(error.message)}${run}\n`);
  }
  return EXIT_CODES[error.code];
}

const argv = process.argv.slice(2);
// With nothing left to wait for, Node would end an unfinished command as a success.
const stalled = new Promise<never>((_resolve, reject) =>
  process.once("beforeExit", () =>
    reject(new Error("The command stopped before it had an answer. This is a fault in Sluice.")),
  ),
);
void Promise.race([dispatch(argv), stalled])
  .catch((error: unknown) => fail(error, argv))
  .then((ended) => {
    const status = ended && (stoppedBy() ?? ended);
    // Our own output is already written. The MCP server's may not be, and a source's handles must not keep us alive.
    if (argv.includes("serve") || process.platform === "win32") process.stdout.write("", () => process.exit(status));
    else process.exit(status);
  });
