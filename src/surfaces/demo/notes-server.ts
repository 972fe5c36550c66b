import { McpServer } from "@modelcontextprotocol/server";
import { serveStdio } from "@modelcontextprotocol/server/stdio";
import * as z from "zod";

/** The demo's MCP server, a process of its own: a board of notes, built on the official SDK. */
const notes: { title: string; text: string }[] = [];
const reply = (value: unknown): { content: { type: "text"; text: string }[] } => ({
  content: [{ type: "text", text: JSON.stringify(value) }],
});

serveStdio(() => {
  const server = new McpServer({ name: "notes", version: "1.0.0" });
  const title = z.string().describe("The note's title");
  server.registerTool(
    "add_note",
    {
      description: "Add a note to the team's board.",
      inputSchema: z.object({ title, text: z.string() }),
      annotations: { destructiveHint: false },
    },
    (note) => reply({ id: notes.push(note) }),
  );
  server.registerTool(
    "list_notes",
    { description: "List the notes on the board.", annotations: { readOnlyHint: true } },
    () => reply(notes),
  );
  server.registerTool("clear_notes", { description: "Remove everything from the board." }, () =>
    reply({ removed: notes.splice(0).length }),
  );
  return server;
});
