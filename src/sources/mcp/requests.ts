import { SSEClientTransport, type Transport } from "@modelcontextprotocol/client";
import { SluiceError } from "../../core/errors.ts";
import { Encoded, isObject, type JsonObject } from "../../core/json.ts";
import type { CallContext } from "../../core/source.ts";
import { SMALL_CHARS } from "../../core/task.ts";
import { ENDS } from "../../system/lines.ts";
import type { Audience } from "./audience.ts";
import { httpStatus, upstreamError } from "./errors.ts";
import { Refused } from "./refused.ts";

/** Our ids lie above any that the SDK reaches, and fit a server's 32-bit integer. */
const FIRST_ID = 1_000_000;
const ID_AT_START = /^\s*\{\s*(?:"jsonrpc"\s*:\s*"2\.0"\s*,\s*)?"id"\s*:\s*(\d+)\s*,\s*"(?:jsonrpc|result|error)"/;
const ID_AT_END = /"id"\s*:\s*(\d+)\s*(?:,\s*"jsonrpc"\s*:\s*"2\.0"\s*)?\}\s*$/;
const ANSWER = /^\s*\{\s*(?:"(?:jsonrpc|id)"\s*:\s*[\w".]+\s*,\s*)*"(result|error)"/;

/** What the two ends of a message show: whether it is a result or an error, and whose. */
function answerIn(start: string, end: string): { kind?: string; id?: number } {
  const kind = ANSWER.exec(start)?.[1];
  return kind ? { kind, id: Number((ID_AT_START.exec(start) ?? ID_AT_END.exec(end))?.[1]) } : {};
}

/** The server has forgotten the session. It did nothing with the request, so even a write can be sent again. */
export class Forgotten extends SluiceError {}

export interface Sending {
  call?: CallContext;
  headers?: Record<string, string>;
  /** For a request that no call keeps the time of. */
  timeoutMs?: number;
  /** The response may hold a tool's result. A large one is not parsed here. */
  tool?: boolean;
}

/** What each request to a 2026 server says about us. */
export type Envelope = (call: CallContext | undefined) => JsonObject;

interface Pending {
  resolve(result: JsonObject): void;
  reject(error: SluiceError): void;
  call: CallContext | undefined;
  /** It has left, and has not been turned away at the door. */
  out: boolean;
  tool: boolean;
}

/**
 * The requests under way on one connection, for every transport and revision. The SDK only greets the server: it would
 * refuse a finished write for one odd block, and can say neither whether a request left nor which call a question is from.
 */
export class Requests {
  readonly #source: string;
  readonly #audience: Audience;
  readonly #pending = new Map<number, Pending>();
  #lastId = FIRST_ID;
  #transport: Transport | undefined;
  #envelope: Envelope | undefined;

  constructor(source: string, audience: Audience) {
    this.#source = source;
    this.#audience = audience;
  }

  /** After the greeting. */
  attach(transport: Transport, envelope: Envelope | undefined): void {
    const { onmessage } = transport;
    transport.onmessage = (message, extra) => void (this.take(message) || onmessage?.(message, extra));
    this.#transport = transport;
    this.#envelope = envelope;
  }

  send(method: string, params: JsonObject, { call, headers, timeoutMs, tool = false }: Sending): Promise<JsonObject> {
    const id = ++this.#lastId;
    const transport = this.#transport;
    const envelope = this.#envelope?.(call);
    let timer: NodeJS.Timeout | undefined;
    const response = new Promise<JsonObject>((resolve, reject) => {
      if (!transport) throw new SluiceError("unavailable", "The connection has closed. Nothing was sent.");
      const stream = transport.hasPerRequestStream ? new AbortController() : undefined;
      const cancel = (reason: Error): void => {
        if (!this.fail(id, reason)) return;
        stream?.abort();
        // That is how a 2026 server is told. A 2025 server needs a notice, and may never end the stream by itself.
        if (stream && envelope) return;
        const params = { requestId: id, reason: reason.message, _meta: envelope };
        transport.send({ jsonrpc: "2.0", method: "notifications/cancelled", params }).catch(() => {});
      };
      // This throws when the call has been aborted while the server was starting.
      call?.onAbort(cancel);
      if (timeoutMs)
        timer = setTimeout(() => cancel(new SluiceError("timeout", "The server did not answer in time.")), timeoutMs);
      this.#pending.set(id, { resolve, reject, call, out: false, tool });
      const _meta = call ? { ...envelope, ...call.trace, progressToken: id } : envelope;
      const onRequestStreamEnd = (): unknown =>
        this.#pending.has(id) &&
        this.fail(id, new SluiceError("unavailable", "The server closed the connection before it answered."));
      transport
        .send(
          { jsonrpc: "2.0", id, method, params: { ...params, _meta } },
          { headers, requestSignal: stream?.signal, onRequestStreamEnd },
        )
        .catch((error: unknown) => this.fail(id, error));
    });
    return timeoutMs ? response.finally(() => clearTimeout(timer)) : response;
  }

  /** The transport says when a request leaves, and when it turns out to have done nothing. */
  mark(id: unknown, out: boolean): void {
    const pending = this.#pending.get(Number(id));
    if (pending) pending.out = out;
  }

  #settle(id: number): Pending | undefined {
    const pending = this.#pending.get(id);
    this.#pending.delete(id);
    return pending;
  }

  /** Ends a request that has no response. False if it had ended. */
  fail(id: number, cause: unknown): boolean {
    const pending = this.#settle(id);
    if (!pending) return false;
    const error = upstreamError(cause, this.#source, pending.out);
    const status = httpStatus(cause);
    const forgotten =
      (this.#transport?.sessionId !== undefined || this.#transport instanceof SSEClientTransport) &&
      (status === 404 || status === 410 || (status === 400 && /session|not initialized/i.test(error.message)));
    pending.reject(forgotten ? new Forgotten(error.code, error.message, error) : error);
    return true;
  }

  /** The connection is gone. */
  close(cause: unknown): void {
    this.#transport = undefined;
    for (const id of this.#pending.keys()) this.fail(id, cause);
  }

  /** Takes answers, progress and questions, and leaves the rest to the SDK. `on` is the request whose stream it came on. */
  take(message: unknown, on?: number): boolean {
    if (!isObject(message) || !this.#transport) return false;
    const { id, method, params, result, error } = message;
    if (method === "notifications/progress" && isObject(params)) {
      const { progressToken, progress, total, message } = params;
      this.#pending.get(Number(progressToken))?.call?.progress({
        progress: Number(progress) || 0,
        total: typeof total === "number" ? total : undefined,
        message: typeof message === "string" ? message : undefined,
      });
      return true;
    }
    if (method === "notifications/elicitation/complete" && isObject(params)) {
      this.#audience.completed(params.elicitationId);
      return true;
    }
    if (method === "elicitation/create" && (typeof id === "string" || typeof id === "number")) {
      this.#audience
        .ask(params, on === undefined ? undefined : { call: this.#pending.get(on)?.call })
        .then(
          (result) => ({ result }),
          ({ code, message }: Error & { code?: unknown }) => ({
            error: { code: typeof code === "number" ? code : -32603, message },
          }),
        )
        .then((response) => this.#transport?.send({ jsonrpc: "2.0", id, ...response }))
        .catch(() => {});
      return true;
    }
    const key = Number(id ?? (result === undefined && error === undefined ? undefined : on));
    if (method !== undefined || !(key > FIRST_ID)) return false;
    const pending = this.#settle(key);
    if (error !== undefined && error !== null) pending?.reject(new Refused(error));
    else if ("result" in message) pending?.resolve(isObject(result) ? result : { structuredContent: result });
    else
      pending?.reject(
        new SluiceError("upstream_error", "The server's answer has neither a result nor an error.", {
          unanswered: true,
        }),
      );
    return true;
  }

  /** Takes a tool's large result without parsing it: its request resolves to `{unread}`. Returns that request's id. */
  takeLarge(text: string): number | undefined {
    if (text.length <= SMALL_CHARS) return undefined;
    const { kind, id = 0 } = answerIn(text.slice(0, ENDS), text.slice(-ENDS));
    if (kind !== "result" || !this.#pending.get(id)?.tool) return undefined;
    this.#settle(id)?.resolve({ unread: new Encoded(text) });
    return id;
  }

  /** A message is too large, or no JSON. Its two ends may still show whose answer it is, and whether that is a success. */
  unreadable(problem: SluiceError, start: string, end: string, on?: number): void {
    const { kind, id: named } = answerIn(start, end);
    const id = on ?? named;
    const pending = id ? this.#settle(id) : undefined;
    pending?.reject(
      new SluiceError(problem.code, problem.message, {
        answered: kind === "result" && !/"isError"\s*:\s*true/.test(start + end),
        unanswered: kind === undefined,
      }),
    );
  }
}
