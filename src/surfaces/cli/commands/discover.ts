import { EXIT_CODES } from "../../../core/errors.ts";
import type { SearchHit } from "../../../core/gateway.ts";
import { stringify } from "../../../core/json.ts";
import { clip, shellWord } from "../../../core/text.ts";
import type { OperationPage, SourceInfo } from "../../../gateway/access.ts";
import { type Arguments, usage } from "../arguments.ts";
import type { Client } from "../client.ts";
import { columns } from "../help.ts";
import { formatOf, print, table, wrap } from "../output.ts";
import { isTerminal, paint, tell } from "../terminal.ts";

/** About 450 tokens, so that each step of discovery stays cheap however large the API. */
const PAGE_CHARS = 1650;
/** A source with more operations than this is shown by its groups. */
const FLAT_OPERATIONS = 30;

interface Sources {
  sources: SourceInfo[];
  policy: { read: string; write: string; destructive: string; rules: number };
}

/** One page of a list, and the command for the next. A person on a terminal can scroll, and gets longer pages. */
export function pageOf<T>(
  all: T[],
  page: number,
  size: (item: T) => number,
  command: string,
): { items: T[]; more?: string } {
  const pages: T[][] = [[]];
  const budget = isTerminal(1) ? PAGE_CHARS * 4 : PAGE_CHARS;
  let used = 0;
  for (const item of all) {
    if (used > 0 && used + size(item) > budget) {
      pages.push([]);
      used = 0;
    }
    used += size(item);
    pages.at(-1)?.push(item);
  }
  const items = pages[page - 1];
  if (!items) throw usage(`There is no page ${page}. The last is ${pages.length}.`);
  return { items, more: page < pages.length ? `${command} --page ${page + 1}` : undefined };
}

function sourceRow({ global, type, operations, description, error, state }: SourceInfo): object {
  return {
    name: global,
    type,
    operations,
    ...(state === "ready"
      ? { description: clip(description, 80) || undefined }
      : { state, at: error?.at, error: error && clip(error.message, 300) }),
  };
}

async function rowsToList(
  client: Client,
  source: string | undefined,
  group: string | undefined,
): Promise<[kind: string, rows: object[]]> {
  if (source === undefined) return ["sources", (await client.get<Sources>("/sources")).sources.map(sourceRow)];
  const first = await client.get<OperationPage>("/operations", {
    source,
    group,
    limit: group === undefined ? 0 : 100_000,
  });
  if (first.total > FLAT_OPERATIONS && first.groups.length > 1) return ["groups", first.groups];
  const { operations } =
    group === undefined ? await client.get<OperationPage>("/operations", { source, limit: 100_000 }) : first;
  return ["operations", operations.map(({ path, effect, summary }) => ({ path, effect, summary: clip(summary, 80) }))];
}

export async function list(client: Client, args: Arguments): Promise<number> {
  const [source, group] = args.words;
  const [kind, rows] = await rowsToList(client, source, group);
  const quoted = args.words.map(shellWord);
  const { items, more } = pageOf(
    rows,
    args.number("page") ?? 1,
    (row) => stringify(row).length + 2,
    ["sluice list", ...quoted].join(" "),
  );
  await print(args, { [kind]: items, total: rows.length, more }, () => table(items));
  if (more && formatOf(args) !== "json") tell(`${items.length} of ${rows.length}. More: ${more}`, "dim");
  return 0;
}

export async function search(client: Client, args: Arguments): Promise<number> {
  const query = {
    query: [...args.words, ...args.rest].join(" "),
    source: args.text("source"),
    limit: args.number("limit"),
  };
  const { hits, notes, text } = await client.get<{ hits: SearchHit[]; notes: string[]; text: string }>(
    "/search",
    query,
  );
  await print(args, hits, () => code(text));
  if (formatOf(args) !== "text") for (const note of hits.length ? notes : [text]) tell(note);
  return 0;
}

function code(text: string): string {
  return text
    .split("\n")
    .flatMap((line) =>
      line.startsWith("//") ? wrap(line, "// ").map((part) => paint(part, "dim")) : wrap(paint(line), "    "),
    )
    .join("\n");
}

export async function describe(client: Client, args: Arguments): Promise<number> {
  args.need(0, "the name of an operation, a type or a source, or `help`");
  for (const name of args.words) {
    const described = await client.get<{ text: string }>("/describe", { name, language: args.text("language") });
    await print(args, described, () => code(described.text));
  }
  return 0;
}

const GUIDE: [string, string][] = [
  ["sluice search WORDS", "find operations, with signatures"],
  ["sluice list [SOURCE [GROUP]]", "browse"],
  ["sluice call PATH --help", "an operation's flags"],
  ["sluice call PATH --flag value", "one call; --fields a,b trims the result, --all pages, --dry-run previews a write"],
  ["sluice run -e CODE", "a TypeScript script with each source as a global; `sluice describe help` has its API"],
  ["sluice resume ID", "continue a run after a person has run `sluice approve ID`"],
];

export async function context(client: Client, args: Arguments): Promise<number> {
  const { sources, policy } = await client.get<Sources>("/sources");
  const { items, more } = pageOf(sources.map(sourceRow), 1, (row) => stringify(row).length * 3, "sluice list");
  const exits: Record<string, string> = {};
  for (const [name, status] of Object.entries(EXIT_CODES))
    exits[status] = exits[status] ? `${exits[status]} ${name}` : name;
  const note = 'A call that policy marks "ask" pauses (exit 11) until a person approves it.';
  const whole = {
    sources: items,
    more: more && `sluice list (${sources.length} sources)`,
    policy: { ...policy, note },
    commands: Object.fromEntries(GUIDE),
    exitCodes: exits,
  };
  await print(args, whole, () =>
    [
      `${table(items)}${whole.more ? `\nMore: ${whole.more}` : ""}`,
      `Policy: read ${policy.read}, write ${policy.write}, destructive ${policy.destructive}, and ${policy.rules} rules. ${note}`,
      columns(GUIDE, ""),
      `Exit codes\n${columns(Object.entries(exits))}`,
    ].join("\n\n"),
  );
  return 0;
}
