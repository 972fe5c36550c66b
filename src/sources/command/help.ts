import { kebabCase } from "../../core/names.ts";
import { type Command, namesIn } from "./template.ts";

/** The program and its subcommands, then `--help`. */
export function helpCommand({ run, help }: Command): string[] {
  if (Array.isArray(help)) return help;
  const words = run.flat();
  const end = words.findIndex((word) => word.startsWith("-") || namesIn(word).length > 0);
  return [...words.slice(0, end === -1 ? undefined : end), "--help"];
}

/** The text of each option and positional argument in a help page, in the layouts of GNU, git, argparse and Cobra. */
export function parseHelp(page: string): Map<string, string> {
  const found = new Map<string, string>();
  const lines = page.split(/\r?\n/);
  const indentOf = (line: string): number => line.search(/\S/);
  for (const [at, line] of lines.entries()) {
    if (indentOf(line) < 1) continue;
    const [head = "", ...text] = line.trim().split(/\s{2,}|\t/);
    for (const next of lines.slice(at + 1, at + 12)) {
      if (indentOf(next) <= indentOf(line) || /^\s*--?\w/.test(next)) break;
      text.push(next.trim());
    }
    const names = head.startsWith("-")
      ? head.replaceAll("[no-]", "").match(/(?<![\w-])--?\w[\w-]*/g)
      : head
          .match(/^[<[]?([\w-]+)[>\]]?$/)
          ?.slice(1)
          .map(kebabCase);
    for (const name of names ?? []) if (text.length && !found.has(name)) found.set(name, text.join(" "));
  }
  return found;
}

/** By the option that carries the parameter, else by the parameter's own name. */
export function helpFor(name: string, { run, params }: Command, help: Map<string, string>): string | undefined {
  const words = run.flat();
  const at = words.findIndex((word) => namesIn(word).includes(name));
  const carrier = words[at]?.match(/^--?\w[\w-]*/)?.[0] ?? words[at - 1];
  const candidates = [
    params[name]?.flag,
    words[at]?.startsWith("-") && carrier,
    kebabCase(name),
    `--${kebabCase(name)}`,
    carrier?.startsWith("-") && carrier,
  ];
  return candidates.map((key) => (key ? help.get(key) : undefined)).find(Boolean);
}
