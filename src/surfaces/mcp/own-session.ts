import { messageOf } from "../../core/errors.ts";
import { getField } from "../../core/fields.ts";
import { isObject, type JsonObject } from "../../core/json.ts";
import type { Access } from "../../gateway/access.ts";
import { failureReply } from "../tools/handle.ts";
import { exchangeOf } from "./exchange.ts";
import { LegacyCalls } from "./legacy.ts";
import {
  CAPABILITIES,
  getPrompt,
  INVALID_PARAMS,
  listPrompts,
  listTools,
  RpcError,
  serverInfo,
  toolResult,
} from "./offer.ts";
import { type ClientRoots, ROOTS_MS } from "./roots.ts";

/** The revisions that open with `initialize`, newest first. */
const VERSIONS = ["2025-11-25", "2025-06-18", "2025-03-26", "2024-11-05", "2024-10-07"];
const METHOD_NOT_FOUND = -32601;
const INTERNAL_ERROR = -32603;

/**
 * The session of a client from before 2026, served without the SDK, which takes a third of the gateway's start to load
 * and as long to check each message as a small script takes to run.
 */
export class OwnSession {
  readonly #access: Access;
  readonly #roots: ClientRoots;
  readonly #write: (message: JsonObject) => void;
  readonly #calls = new LegacyCalls();
  readonly #serving = new Map<unknown, AbortController>();
  readonly #asked = new Map<unknown, (response: JsonObject) => void>();
  #capabilities: unknown;
  #clientInfo: unknown;
  #lastId = 0;

  constructor(access: Access, roots: ClientRoots, write: (message: JsonObject) => void) {
    this.#access = access;
    this.#roots = roots;
    this.#write = write;
    roots.ask = () =>
      getField(this.#capabilities, "roots") ? this.#ask("roots/list", {}, AbortSignal.timeout(ROOTS_MS)) : undefined;
  }

  /** For a request, resolves to its response, unless it is cancelled. */
  receive(message: JsonObject): Promise<JsonObject | undefined> | undefined {
    const { id, method } = message;
    const params = isObject(message.params) ? message.params : {};
    if (typeof method !== "string") this.#asked.get(id)?.(message);
    else if (id !== undefined) return this.#serve(id, method, params);
    else if (method === "notifications/cancelled") this.#serving.get(params.requestId)?.abort();
    else if (method === "notifications/roots/list_changed") this.#roots.changed();
    return undefined;
  }

  close(): void {
    for (const controller of this.#serving.values()) controller.abort();
    for (const response of this.#asked.values()) response({ error: { message: "The client has left." } });
  }

  async #serve(id: unknown, method: string, params: JsonObject): Promise<JsonObject | undefined> {
    const controller = new AbortController();
    let response: JsonObject;
    this.#serving.set(id, controller);
    try {
      response = { id, result: await this.#handle(method, params, controller.signal) };
    } catch (error) {
      response = {
        id,
        error: { code: error instanceof RpcError ? error.code : INTERNAL_ERROR, message: messageOf(error) },
      };
    }
    this.#serving.delete(id);
    return controller.signal.aborted ? undefined : response;
  }

  #handle(method: string, params: JsonObject, signal: AbortSignal): object {
    const access = this.#access;
    switch (method) {
      case "initialize":
        this.#capabilities = params.capabilities;
        this.#clientInfo = params.clientInfo;
        return {
          protocolVersion: VERSIONS.find((version) => version === params.protocolVersion) ?? VERSIONS[0],
          capabilities: CAPABILITIES,
          serverInfo: serverInfo(),
        };
      case "ping":
        return {};
      case "tools/list":
        return listTools(access, params.cursor);
      case "tools/call":
        return this.#call(params, signal);
      case "prompts/list":
        return listPrompts(access);
      case "prompts/get":
        return getPrompt(access, params.name);
      default:
        throw new RpcError(METHOD_NOT_FOUND, "Method not found");
    }
  }

  #call({ name, arguments: args, _meta: meta }: JsonObject, signal: AbortSignal): Promise<object> {
    if (typeof name !== "string" || (args !== undefined && !isObject(args)))
      throw new RpcError(INVALID_PARAMS, "tools/call takes a `name`, and `arguments` as an object.");
    const notify = (method: string, params: JsonObject): void =>
      void (signal.aborted || this.#write({ method, params }));
    return this.#calls
      .serve(
        exchangeOf(name, args, this.#access, this.#capabilities, {
          meta,
          clientInfo: this.#clientInfo,
          signal,
          notify,
        }),
        (...asked) => this.#ask(...asked),
      )
      .then(toolResult, (error: unknown) => toolResult(failureReply(this.#access, error)));
  }

  #ask(method: string, params: JsonObject, signal?: AbortSignal): Promise<JsonObject> {
    const id = ++this.#lastId;
    return new Promise((resolve, reject) => {
      signal?.throwIfAborted();
      signal?.addEventListener("abort", () => {
        if (this.#asked.delete(id)) this.#write({ method: "notifications/cancelled", params: { requestId: id } });
        reject(signal.reason);
      });
      this.#asked.set(id, ({ result, error }) => {
        this.#asked.delete(id);
        if (isObject(result)) resolve(result);
        else reject(new Error(String(getField(error, "message") ?? "The client gave no result.")));
      });
      this.#write({ id, method, params });
    });
  }
}
