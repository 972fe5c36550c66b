import type { Settings } from "../../config/settings.ts";
import type { JsonObject } from "../../core/json.ts";
import { clip } from "../../core/text.ts";
import type { Access } from "../../gateway/access.ts";

export interface ToolDefinition {
  name: string;
  description: string;
  inputSchema: JsonObject & { type: "object" };
  annotations?: { readOnlyHint?: boolean; destructiveHint?: boolean };
}

const string = { type: "string" };
const strings = { type: "array", items: string };
const READ_ONLY = { readOnlyHint: true };

function object(properties: JsonObject, ...required: string[]): ToolDefinition["inputSchema"] {
  return { type: "object", properties, ...(required.length > 0 && { required }) };
}

/** Names, with the config's own descriptions while there is room. Hosts cut descriptions at 2 KB. */
function sourceList({ catalog }: Access): string {
  const sources = catalog.configured();
  const described = sources
    .map(({ global, description }) => (description ? `${global} (${clip(description, 80)})` : global))
    .join(", ");
  if (Buffer.byteLength(described) <= 600) return described || "none yet";
  const names = sources.map(({ global }) => global);
  let shown = names.length;
  while (Buffer.byteLength(names.slice(0, shown).join(", ")) > 1600) shown--;
  return `${names.slice(0, shown).join(", ")}${shown < names.length ? ` and ${names.length - shown} more` : ""}`;
}

/** What a model cannot know of the abilities that the config has turned on. */
function abilities({ sandbox, llm, privacy }: Settings): string {
  const { allow, workspace, packages } = sandbox;
  const permitted = Object.entries({ ...allow, packages }).flatMap(([key, list]) =>
    list.length ? `${key} ${list.join(" ")}` : [],
  );
  const access = [...(workspace ? ["files in the working folder"] : []), ...permitted].join("; ");
  return [
    access && ` Beyond that, TypeScript runs in Deno and may use: ${clip(access, 400)}.`,
    llm.enabled && " `await llm.ask(prompt)` asks a model.",
    (privacy.secrets || privacy.pii) && " Masked values, such as [EMAIL_1], work when passed on unchanged.",
  ]
    .filter(Boolean)
    .join("");
}

/** The tools that `mcp.tools` chooses. Every word here is paid for in each conversation. */
export function toolDefinitions(access: Access, sources = sourceList(access)): ToolDefinition[] {
  const chosen: string[] = access.settings.mcp.tools;
  const python = access.settings.sandbox.python && { language: { enum: ["typescript", "python"], ...string } };
  const all: ToolDefinition[] = [
    {
      name: "search",
      description: `Find operations by plain words, such as "list open orders, send mail": all that a task needs, with commas. Gives TypeScript signatures to call in ${chosen.includes("execute") ? "execute" : "call"}. An empty query gives an overview. Sources: ${sources}.`,
      inputSchema: object({ query: string, source: string, limit: { type: "integer" } }, "query"),
      annotations: READ_ONLY,
    },
    {
      name: "describe",
      description:
        'Full docs of operations, named types or a source, when a signature is not enough. "help" gives the script API.',
      inputSchema: object({ names: strings, ...python }, "names"),
      annotations: READ_ONLY,
    },
    {
      name: "execute",
      description:
        "Run a TypeScript script, the body of an async function, in a sandbox with no imports or network. Each source is a global: " +
        '`const rows = await shop.listOrders({status: "open"}); return rows.length`. Search first for real names. ' +
        "You see only what it returns or logs, so do the whole task in one script (loops, Promise.all, filtering) and return little. " +
        'Helpers: parseCsv, toCsv, parseYaml, parseXml. Reuse an earlier result with `await sluice.result("res_…")`. Writes may pause for a person\'s approval.' +
        abilities(access.settings),
      inputSchema: object({
        code: string,
        resume: { ...string, description: "Id of a paused or running run, instead of code" },
        dryRun: { type: "boolean", description: "Only plan the writes" },
        only: { ...strings, description: "Patterns it may call" },
        timeoutMs: { type: "integer" },
        ...python,
      }),
    },
    {
      name: "call",
      description:
        "Call one operation by path, or several with calls (in sequence, unless parallel). A large result gives a handle for the operations " +
        "sluice.result {id, offset, limit}, sluice.query {id, where, groupBy, aggregate, sort, select, limit} and sluice.export {id, format}. " +
        "sluice.paginate {path, args} gets all pages.",
      inputSchema: object({
        path: string,
        args: { type: "object" },
        calls: { type: "array", items: object({ path: string, args: { type: "object" } }, "path") },
        parallel: { type: "boolean" },
        resume: { ...string, description: "Id of a paused or running run" },
        dryRun: { type: "boolean" },
      }),
    },
  ];
  // Without a team server there is nothing for a token to open.
  if (access.site.baseUrl)
    all.push({
      name: "token",
      description:
        "Get a short-lived token, the base URL and the docs link, to go on with the same operations by direct HTTP.",
      inputSchema: object({}),
    });
  return all.filter(({ name }) => chosen.includes(name));
}
