// A flag such as --url can be Sluice's or the operation's. Before the operation's name it is ours, and after `--` it is
// the operation's. In between, it is ours only if the operation cannot be meant.
import { getField } from "../../core/fields.ts";
import type { Parameter } from "../../schema/parameters.ts";
import { type Arguments, usage } from "./arguments.ts";
import type { Client } from "./client.ts";
import { connect, isUsualServer } from "./connect.ts";
import { findParameter } from "./flag-values.ts";

/** An operation as a command line names it. */
export interface Named {
  path: string;
  /** How many words name it. */
  words: number;
  /** The command up to those words, and those words. */
  spelt: [string, string];
}

export async function parametersOf(client: Client, path: string): Promise<Parameter[]> {
  const route = `/operations/${encodeURIComponent(path)}`;
  return (await client.get<{ parameters: Parameter[] }>(route, { only: "parameters" })).parameters;
}

/** Refuses those of `flags` that the operation could be meant by. */
export function refuseShared(args: Arguments, flags: string[], parameters: Parameter[], { path, spelt }: Named): void {
  const passed = args.rest.map((word) => findParameter(parameters, /^--([^=]+)/.exec(word)?.[1] ?? "")?.name);
  for (const flag of flags) {
    const parameter = findParameter(parameters, flag);
    if (!parameter || passed.includes(parameter.name)) continue;
    const { types } = parameter;
    const whole = flag === "args" && /^\s*\{/.test(args.text(flag) ?? "");
    if (whole && types.length > 0 && !types.includes("object") && !types.includes("string")) continue;
    const written = args.isSwitch(flag) ? `--${flag}` : `--${flag} VALUE`;
    throw usage(
      `--${flag} is both Sluice's own flag and a parameter of ${path}. Nothing was sent.\nFor the parameter, put it after \`--\`: ${spelt.join(" ")} -- ${written}\nFor Sluice's flag, put it first: ${spelt.join(` ${written} `)}`,
    );
  }
}

/**
 * `--url` and `--token` choose whom to ask about the operation, so they cannot wait for that answer. If the gateway that
 * would be used without them has the operation, its parameters decide.
 */
export async function refuseSharedAddress(
  args: Arguments,
  name: (client: Client) => Promise<Named | undefined>,
): Promise<void> {
  const isAddress = (flag: string): boolean => flag === "url" || flag === "token";
  const late = args.after(1).filter(isAddress);
  const url = args.text("url");
  // Without a token on the command line, nothing goes to an address that is not the usual one.
  if (late.length === 0 || args.text("token") === undefined) return;
  const elsewhere = late.includes("url") && url !== undefined && !isUsualServer(url);
  if (!elsewhere && !process.env.SLUICE_URL) return;
  let client: Client | undefined;
  let found: [Parameter[], Named] | undefined;
  try {
    client = await connect(args.without(late));
    const named = await name(client);
    found = named && [await parametersOf(client, named.path), named];
  } catch (error) {
    if (elsewhere && !/^(config|usage|not_found)$/.test(String(getField(error, "code"))))
      throw usage(
        "--url may be Sluice's own flag or the operation's parameter, and the operation cannot be looked up just now. Nothing was sent. For a team server, put --url and --token before the operation's name. For the parameter, put it after `--`.",
      );
  } finally {
    await client?.close();
  }
  if (found) refuseShared(args, args.after(found[1].words).filter(isAddress), ...found);
}
