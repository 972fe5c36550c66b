import type { FoundConfig } from "../../config/places.ts";
import type { JsonObject } from "../../core/json.ts";
import type { Image } from "../../data/images.ts";
import type { Arguments } from "./arguments.ts";
import type { Client } from "./client.ts";
import type { Transport } from "./socket.ts";

export { remote } from "./local/remote.ts";

/** The commands that work on this machine's files and processes, and not through the API. Each returns its exit status. */
const LOCAL_COMMANDS: Record<string, () => Promise<{ default(args: Arguments): Promise<number> }>> = {
  demo: () => import("../demo/index.ts"),
  init: () => import("../setup/init.ts"),
  add: () => import("../setup/add.ts"),
  remove: () => import("../setup/remove.ts"),
  doctor: () => import("../setup/doctor.ts"),
  generate: () => import("../generate/index.ts"),
  trust: () => import("./local/trust.ts"),
  login: () => import("./local/login.ts"),
  logout: async () => ({ default: (await import("./local/login.ts")).logout }),
  sync: () => import("./local/sync.ts"),
  serve: () => import("./local/serve.ts"),
  ui: () => import("./local/ui.ts"),
  token: () => import("./local/token.ts"),
  daemon: () => import("./local/daemon.ts"),
};

export async function runLocal(name: string, args: Arguments): Promise<number> {
  const load = LOCAL_COMMANDS[name];
  if (!load) throw new Error(`The command ${name} has no code.`);
  return (await load()).default(args);
}

export async function startDaemon(config: FoundConfig, socket: string): Promise<void> {
  return (await import("./local/spawn.ts")).startDaemon(config, socket);
}

export async function inProcess(config: FoundConfig): Promise<{ transport: Transport; close(): Promise<void> }> {
  return (await import("./local/in-process.ts")).inProcess(config);
}

export async function toYaml(value: unknown): Promise<string> {
  return (await import("js-yaml")).dump(value ?? null, { lineWidth: -1, noRefs: true });
}

export async function askOnTerminal(client: Client, run: string): Promise<boolean> {
  return (await import("./local/prompts.ts")).askOnTerminal(client, run);
}

export async function confirmOnTerminal(
  client: Client,
  run: string,
  calls: number[] | undefined,
): Promise<number[] | undefined> {
  return (await import("./local/prompts.ts")).confirmOnTerminal(client, run, calls);
}

export async function fillForm(params: JsonObject): Promise<JsonObject> {
  return (await import("./local/prompts.ts")).fillForm(params);
}

export async function imageSaver(run: string): Promise<(image: Image) => unknown> {
  return (await import("./local/images.ts")).imageSaver(run);
}
