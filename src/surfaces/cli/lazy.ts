import type { FoundConfig } from "../../config/places.ts";
import type { AnswerOptions } from "../../core/gateway.ts";
import type { JsonObject } from "../../core/json.ts";
import type { Outcome } from "../../core/outcome.ts";
import type { Image } from "../../data/images.ts";
import { loadMain } from "../code-cache.ts";
import type { Arguments } from "./arguments.ts";
import type { Client } from "./client.ts";
import type { Transport } from "./socket.ts";

/** What `local.ts` offers. */
export interface Local {
  /** Runs a command that works on this machine's files and processes. Resolves to its exit status. */
  runLocal(name: string, args: Arguments): Promise<number>;
  remote(url: string, token: string): Transport;
  startDaemon(config: FoundConfig, socket: string): Promise<void>;
  inProcess(config: FoundConfig): Promise<{ transport: Transport; close(): Promise<void> }>;
  toYaml(value: unknown): Promise<string>;
  askOnTerminal(client: Client, outcome: Outcome): Promise<boolean>;
  confirmOnTerminal(client: Client, run: string, wanted: AnswerOptions): Promise<AnswerOptions | undefined>;
  fillForm(params: JsonObject): Promise<JsonObject>;
  imageSaver(run: string): Promise<(image: Image) => unknown>;
}

/**
 * The rest of the command, as a bundle of its own, so that a call to a warm daemon loads almost nothing. Each bundle
 * has its own copy of the classes, so an error from that one is known by its fields, not by `instanceof`.
 * `purpose` names the start, since each kind runs other code.
 */
export function loadLocal(purpose = "client"): Local {
  return loadMain<{ local(): Local }>(purpose).local();
}
