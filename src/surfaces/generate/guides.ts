import { overview, type Reader } from "../../catalog/finder.ts";
import { HELP } from "../../catalog/help.ts";
import type { Slot } from "../../catalog/slot.ts";
import { clip } from "../../core/text.ts";

const [START, END] = ["<!-- sluice:start -->", "<!-- sluice:end -->"];

function names(slots: Slot[], room: number): string {
  return clip(slots.map(({ entry }) => entry.global).join(", "), room) || "APIs";
}

/** All that an agent needs to be told. `sluice context` tells it the rest. */
export function rules(slots: Slot[]): string {
  return `## Sluice\n\nUse the \`sluice\` command for ${names(slots, 60)}. Run \`sluice context\` first. Exit 11 means a person must approve: ask them, and never approve or pass --yes yourself.\n`;
}

/** A rules file with our section added, or brought up to date. */
export function withRules(text: string, section: string, file: string): string {
  const marked = `${START}\n${section}${END}`;
  const [from, to] = [text.indexOf(START), text.indexOf(END)];
  if (from !== -1 && to > from) return text.slice(0, from) + marked + text.slice(to + END.length);
  const head = text.trim()
    ? `${text.trimEnd()}\n\n`
    : file.endsWith(".mdc")
      ? "---\ndescription: Calling APIs through Sluice\nalwaysApply: true\n---\n"
      : "";
  return `${head}${marked}\n`;
}

export function skill(slots: Slot[], reader: Reader): string {
  const description = `Call ${names(slots, 600)} through the sluice command. Use it whenever a task needs data from one of them, or a change in one.`;
  return `---
name: sluice
description: ${JSON.stringify(description)}
---

# Sluice

1. Find the operation: \`sluice search "list open orders"\`. Each hit has its signature.
2. For one call: \`sluice call PATH --flag value\`. \`--help\` lists its flags, \`--fields a,b\` trims the result, and \`--all\` gets every page.
3. For several calls, or a large result, send one script and return only the answer: \`sluice run -e 'CODE'\`, or \`sluice run -\` with the script on standard input.
4. Before a write, \`--dry-run\` shows what would be sent. Exit 11 means that the run is paused: ask the person to run \`sluice approve ID\`, then run \`sluice resume ID\`. Never approve, or pass \`--yes\` or \`--force\`, yourself.

## Sources

${overview(slots, reader, 4000)
  .split("\n")
  .slice(0, -1)
  .map((line) => `- ${line}`)
  .join("\n")}

## Scripts

\`\`\`text
${HELP.replace('execute({ resume: "run_…" })', "sluice resume ID")}
\`\`\`
`;
}

export function llmsTxt(slots: Slot[], reader: Reader): string {
  const sections = slots.map((slot) => {
    const lines = slot.operations
      .filter(reader.operation)
      .map(({ path, effect, summary }) => `- \`${path}\` (${effect})${summary && `: ${summary}`}`);
    return [`## ${slot.entry.global}`, slot.description, lines.join("\n")].filter(Boolean).join("\n\n");
  });
  return `${["# Sluice", `> The operations of ${names(slots, 600)}. \`sluice describe PATH\` has the types of one, and \`sluice call PATH\` calls it.`, ...sections].join("\n\n")}\n`;
}
