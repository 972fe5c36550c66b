import type { OperationPage, RunEntry, SourceInfo } from "../../../gateway/access.ts";
import type { Parameter } from "../../../schema/parameters.ts";
import { Arguments, usage } from "../arguments.ts";
import type { Client } from "../client.ts";
import { connect } from "../connect.ts";
import { flagName } from "../flag-values.ts";
import { COMMANDS, COMMON_FLAGS } from "../table.ts";
import { write } from "../terminal.ts";

/** Each script hands the words so far to `sluice completion -- WORDS`, and falls back to file names. */
const SCRIPTS: Record<string, string> = {
  bash: `_sluice() {
  local IFS=$'\\n'
  COMPREPLY=($(sluice completion -- "\${COMP_WORDS[@]:1:COMP_CWORD}" 2>/dev/null))
  [[ \${COMPREPLY[0]} == *. ]] && compopt -o nospace
}
complete -o default -F _sluice sluice`,
  zsh: `_sluice() {
  local -a found=(\${(f)"$(sluice completion -- "\${(@)words[2,CURRENT]}" 2>/dev/null)"})
  if (( $#found )); then compadd -S '' -- \${(M)found:#*.}; compadd -- \${found:#*.}; else _files; fi
}
compdef _sluice sluice`,
  fish: "complete -c sluice -a '(sluice completion -- (commandline -opc)[2..-1] (commandline -ct | string collect -a) 2>/dev/null)'",
};

async function fromCatalogue(client: Client, command: string, words: string[], partial: string): Promise<string[]> {
  const [first] = words;
  if (/^(runs|approve|reject|resume|cancel|export)$/.test(command))
    return (
      await client.get<{ runs: RunEntry[] }>("/runs", {
        status: /^(runs|export)$/.test(command) ? undefined : "paused",
      })
    ).runs.map(({ run }) => run);
  if (command === "call" && first)
    return (
      await client.get<{ parameters: Parameter[] }>(`/operations/${encodeURIComponent(first)}`, { only: "parameters" })
    ).parameters.map(flagName);
  if (command === "list" && first)
    return (await client.get<OperationPage>("/operations", { source: first, limit: 0 })).groups.map(({ name }) => name);
  if (partial.includes("."))
    return (
      await client.get<OperationPage>("/operations", { source: partial.split(".")[0], limit: 100_000 })
    ).operations.map(({ path }) => path);
  return (await client.get<{ sources: SourceInfo[] }>("/sources", { load: false })).sources.map(({ global }) =>
    /^(call|describe)$/.test(command) ? `${global}.` : global,
  );
}

async function candidates([command = "", ...words]: string[], partial: string): Promise<string[]> {
  const info = COMMANDS[command];
  if (!info) return Object.keys(COMMANDS);
  const flags = { ...COMMON_FLAGS, ...info.flags };
  const own = partial.startsWith("-") ? Object.keys(flags).map((name) => `--${name}`) : [];
  if (own.length && command !== "call") return own;
  if (!/PATH|SOURCE|NAME|ID/.test(info.usage.split(" ")[0] ?? ""))
    return words.length ? [] : (info.usage.match(/(?<![-\w])[a-z][a-z-]+/g) ?? []);
  const args = new Arguments(words, flags, true);
  const client = await connect(args);
  return [...own, ...(await fromCatalogue(client, command, args.words, partial).finally(client.close))];
}

export async function completion(args: Arguments): Promise<number> {
  const partial = args.rest.at(-1);
  if (partial === undefined) {
    const script = SCRIPTS[args.need(0, "a shell: bash, zsh or fish")];
    if (!script) throw usage("The shells are bash, zsh and fish.");
    write(1, `${script}\n`);
    return 0;
  }
  const found = await candidates(args.rest.slice(0, -1), partial).catch(() => []);
  // Names come from upstreams, and land on a command line.
  write(
    1,
    found
      .filter((word) => word.startsWith(partial) && /^[\p{L}\p{N}_./-]+$/u.test(word))
      .slice(0, 500)
      .map((word) => `${word}\n`)
      .join(""),
  );
  return 0;
}
