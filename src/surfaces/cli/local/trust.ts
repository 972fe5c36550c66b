import { readConfigFile } from "../../../config/load.ts";
import { trust, untrusted } from "../../../config/trust.ts";
import { type Arguments, usage } from "../arguments.ts";
import { requireConfig } from "../connect.ts";
import { columns } from "../help.ts";
import { print } from "../output.ts";
import { canPrompt, paint, prompt, tell } from "../terminal.ts";
import { powersInWords } from "./powers.ts";

export default async function trustCommand(args: Arguments): Promise<number> {
  const config = readConfigFile(requireConfig(args).file);
  const changed = untrusted(config);
  const rows = powersInWords(config);
  const summary = `${config.file}\n${columns(rows)}`;
  const asking = changed.length > 0 && canPrompt() && !args.on("yes");
  if (asking) {
    tell(`${summary}\nNot yet trusted: ${changed.join(", ")}.`);
    if (!/^y(es)?$/i.test((await prompt("Trust it? [y/N] ")) ?? "")) throw usage("The config stays untrusted.");
  }
  if (!args.on("dry-run")) trust(config);
  await print(
    args,
    {
      trusted: !args.on("dry-run"),
      file: config.file,
      changed,
      granted: rows.map(([part, grants]) => ({ part, grants })),
    },
    () => paint(`${asking ? "" : `${summary}\n`}${args.on("dry-run") ? "Nothing was changed." : "Trusted."}`),
  );
  return 0;
}
