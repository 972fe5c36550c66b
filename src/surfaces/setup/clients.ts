import { homedir } from "node:os";
import { join } from "node:path";
import type { JsonObject } from "../../core/json.ts";

/** A place where an MCP client keeps its servers. */
export interface Place {
  client: ClientName;
  file: string;
  /** Where in the file. */
  keys: string[];
  inProject: boolean;
}

export interface Launch {
  command: string;
  args: string[];
  env?: Record<string, string>;
}

export const CLIENTS = {
  "claude-code": "Claude Code",
  "claude-desktop": "Claude Desktop",
  cursor: "Cursor",
  vscode: "VS Code",
  windsurf: "Windsurf",
  gemini: "Gemini CLI",
  codex: "Codex",
  opencode: "OpenCode",
  zed: "Zed",
} as const;

export type ClientName = keyof typeof CLIENTS;

/** For each client, the project's places come first, and the first is where a new file is made. */
export function placesFor(project: string): Place[] {
  const home = homedir();
  const dotConfig = process.env.XDG_CONFIG_HOME || join(home, ".config");
  const windows = process.platform === "win32" ? process.env.APPDATA : undefined;
  const apps = windows ?? (process.platform === "darwin" ? join(home, "Library/Application Support") : dotConfig);
  const servers = ["mcpServers"];
  const openCode = [project, join(dotConfig, "opencode")].flatMap((dir) =>
    ["opencode.json", "opencode.jsonc"].map((name) => join(dir, name)),
  );
  const all: [ClientName, string, string[]][] = [
    ["claude-code", join(project, ".mcp.json"), servers],
    ["claude-code", join(home, ".claude.json"), ["projects", project, "mcpServers"]],
    ["claude-code", join(home, ".claude.json"), servers],
    ["claude-desktop", join(apps, "Claude/claude_desktop_config.json"), servers],
    ["cursor", join(project, ".cursor/mcp.json"), servers],
    ["cursor", join(home, ".cursor/mcp.json"), servers],
    ["vscode", join(project, ".vscode/mcp.json"), ["servers"]],
    ["vscode", join(apps, "Code/User/mcp.json"), ["servers"]],
    ["windsurf", join(home, ".codeium/windsurf/mcp_config.json"), servers],
    ["windsurf", join(project, ".devin/mcp_config.json"), servers],
    ["windsurf", join(windows ?? dotConfig, "devin/mcp_config.json"), servers],
    ["gemini", join(project, ".gemini/settings.json"), servers],
    ["gemini", join(home, ".gemini/settings.json"), servers],
    ["codex", join(process.env.CODEX_HOME || join(home, ".codex"), "config.toml"), ["mcp_servers"]],
    ["codex", join(project, ".codex/config.toml"), ["mcp_servers"]],
    ...openCode.flatMap((file) =>
      [["mcp"], ["mcp", "servers"]].map((keys): [ClientName, string, string[]] => ["opencode", file, keys]),
    ),
    ["zed", join(project, ".zed/settings.json"), ["context_servers"]],
    ["zed", join(windows ? join(windows, "Zed") : join(dotConfig, "zed"), "settings.json"), ["context_servers"]],
  ];
  const distinct = new Map(
    all.map(([client, file, keys]) => [
      `${file} ${keys}`,
      {
        client,
        file,
        keys,
        inProject: keys.includes(project) || (project !== home && file.startsWith(join(project, "/"))),
      },
    ]),
  );
  return [...distinct.values()];
}

/** The entry that has a client start Sluice, in that client's own spelling. */
export function entryFor(client: ClientName, { command, args, env }: Launch): JsonObject {
  if (client === "opencode") return { type: "local", command: [command, ...args], ...(env && { environment: env }) };
  return { ...(client === "vscode" && { type: "stdio" }), command, args, ...(env && { env }) };
}
