import { overview, PATIENCE_MS } from "../../catalog/finder.ts";
import type { Caller } from "../../core/outcome.ts";
import type { Hub } from "../../hub.ts";

const PAGE = 200;

const GUIDE = `Send \`Authorization: Bearer TOKEN\` with each request. The operations can change at any time, so search when one is missing.

- \`GET /v1/search?query=WORDS\` finds operations, with signatures.
- \`GET /v1/operations/PATH\` has one operation's docs and JSON Schemas.
- \`POST /v1/call/PATH\`, with the arguments as the JSON body, calls it. The answer's \`value\` is the result.
- \`POST /v1/runs\`, with \`{"code": "…"}\`, runs a TypeScript script in which each source is a global.
- A \`paused\` run needs a person's approval; then \`POST /v1/runs/ID/resume\`. The same collects a \`running\` one.
- \`GET /v1/docs?source=NAME\` lists a source's operations, and \`/openapi.json\` has every route.`;

/** The catalogue as Markdown, for a person or an agent that has only HTTP. */
export async function catalogueDocs(hub: Hub, caller: Caller, source: string | undefined, offset = 0): Promise<string> {
  const { catalog, discovery } = hub;
  const reader = await discovery.readerFor(caller);
  if (source === undefined) {
    await catalog.warm(catalog.slots.filter(reader.source), PATIENCE_MS);
    return `# Sluice\n\n${GUIDE}\n\n## Sources\n\n${overview(catalog.slots, reader, 20_000)}\n`;
  }
  const slot = catalog.requireSlot(source, reader);
  await slot.load();
  if (!slot.listing) throw slot.unavailable();
  const all = slot.operations.filter(reader.operation);
  const lines = all
    .slice(offset, offset + PAGE)
    .map(
      (operation) =>
        `    // [${operation.effect}] ${operation.summary}\n    ${discovery.finder.signature(operation, reader)}`,
    );
  const more =
    offset + PAGE < all.length ? `\n\nMore: \`GET /v1/docs?source=${slot.entry.global}&offset=${offset + PAGE}\`` : "";
  return `# ${slot.entry.global}\n\n${slot.description}\n\n${lines.join("\n\n")}${more}\n`;
}
