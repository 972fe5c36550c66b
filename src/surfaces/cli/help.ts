import type { Flags } from "./arguments.ts";
import { COMMANDS, COMMON_FLAGS, type CommandInfo } from "./table.ts";

export function columns(rows: [string, string][], indent = "  "): string {
  const width = Math.min(34, Math.max(...rows.map(([left]) => left.length)));
  return rows.map(([left, right]) => `${indent}${left.padEnd(width)}  ${right}`.trimEnd()).join("\n");
}

function flagLines(flags: Flags): string {
  return columns(Object.entries(flags).map(([name, [placeholder, help]]) => [`--${name} ${placeholder}`, help]));
}

export function mainHelp(): string {
  const commands = Object.entries(COMMANDS);
  const lines = columns(
    commands.map(([name, { usage, summary }]) => [
      `${name} ${usage.length > 24 ? `${usage.split(" ")[0]} …` : usage}`,
      summary,
    ]),
  ).split("\n");
  const sections = [...new Set(commands.map(([, { section }]) => section))].map((section) =>
    [section, ...lines.filter((_, index) => commands[index]?.[1].section === section)].join("\n"),
  );
  return ["Usage: sluice COMMAND [flags]", ...sections, `Flags\n${flagLines(COMMON_FLAGS)}`].join("\n\n");
}

export function commandHelp(name: string, { usage, summary, flags }: CommandInfo): string {
  return [
    `Usage: sluice ${name} ${usage}`.trim(),
    `${summary}.`,
    flags && `Flags\n${flagLines(flags)}`,
    `Common flags\n${flagLines(COMMON_FLAGS)}`,
  ]
    .filter(Boolean)
    .join("\n\n");
}
