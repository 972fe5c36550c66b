import type * as Grpc from "@grpc/grpc-js";
import { type ErrorCode, SluiceError } from "../../core/errors.ts";
import type { SourceContext } from "../../core/source.ts";
import { configPath, readText } from "../files.ts";
import type { GrpcOptions } from "./options.ts";

const LOCAL = /^(unix:|(localhost|127(\.\d+){3}|\[::1\])(:\d+)?$)/i;

const CODES: Record<string, ErrorCode> = {
  INVALID_ARGUMENT: "invalid_arguments",
  OUT_OF_RANGE: "invalid_arguments",
  DEADLINE_EXCEEDED: "timeout",
  NOT_FOUND: "not_found",
  RESOURCE_EXHAUSTED: "rate_limited",
  UNAVAILABLE: "unavailable",
  UNAUTHENTICATED: "auth_required",
};

export interface Exchange {
  headers: Record<string, string>;
  signal?: AbortSignal;
  /** The response is a stream. */
  stream?: boolean;
}

export interface Received {
  messages: Buffer[];
  /** The limit that ended a stream early. */
  cutBy?: string;
}

/** Sends one encoded message to a method, and collects what comes back. */
export class Channel {
  readonly #grpc: typeof Grpc;
  readonly #options: GrpcOptions;
  readonly #maxBytes: number;
  readonly #client: Grpc.Client;

  constructor(grpc: typeof Grpc, options: GrpcOptions, { dir, limits }: SourceContext) {
    const { address, tls = !LOCAL.test(address) } = options;
    const { ca, key, cert, serverName } = typeof tls === "object" ? tls : {};
    const read = (file?: string): Buffer | null => (file ? Buffer.from(readText(configPath(dir, file))) : null);
    this.#grpc = grpc;
    this.#options = options;
    this.#maxBytes = Math.floor(limits.resultMb * 2 ** 20);
    this.#client = new grpc.Client(
      address,
      tls ? grpc.credentials.createSsl(read(ca), read(key), read(cert)) : grpc.credentials.createInsecure(),
      {
        "grpc.max_receive_message_length": this.#maxBytes,
        "grpc.enable_retries": 0,
        "grpc.max_reconnect_backoff_ms": 3000,
        ...(LOCAL.test(address) && { "grpc.enable_http_proxy": 0 }),
        ...(serverName && { "grpc.ssl_target_name_override": serverName, "grpc.default_authority": serverName }),
      },
    );
  }

  /** On the wire, a unary call is a stream of one message. */
  send(path: string, request: Uint8Array, { headers, signal, stream }: Exchange): Promise<Received> {
    const { timeoutMs, maxMessages } = this.#options;
    const metadata = new this.#grpc.Metadata();
    for (const [name, value] of Object.entries(headers))
      metadata.set(name, name.endsWith("-bin") ? Buffer.from(value, "base64") : value);
    // A stream ends a little before the call's own time limit, so that what came is not lost.
    const deadline = Date.now() + timeoutMs - (stream ? Math.min(1000, timeoutMs / 5) : 0);
    const same = (bytes: Buffer): Buffer => bytes;
    signal?.throwIfAborted();
    const call = this.#client.makeServerStreamRequest(path, same, same, Buffer.from(request), metadata, { deadline });
    const cancel = (): void => call.cancel();
    signal?.addEventListener("abort", cancel);
    const messages: Buffer[] = [];
    let size = 0;
    return new Promise<Received>((resolve, reject) => {
      call.on("data", (message: Buffer) => {
        size += message.length;
        const cutBy = messages.length >= maxMessages ? "maxMessages" : size > this.#maxBytes && "limits.resultMb";
        if (!cutBy) return messages.push(message);
        resolve({ messages, cutBy });
        return cancel();
      });
      call.on("end", () => resolve({ messages }));
      call.on("error", (error: Grpc.ServiceError) => {
        const late = error.code === this.#grpc.status.DEADLINE_EXCEEDED || Date.now() >= deadline;
        if (stream && late && messages.length) resolve({ messages, cutBy: "timeoutMs" });
        else reject(this.#explain(error, late, stream === true));
      });
    }).finally(() => signal?.removeEventListener("abort", cancel));
  }

  #explain({ code, details }: Grpc.ServiceError, late: boolean, stream: boolean): SluiceError {
    const status = this.#grpc.status[code];
    const unreached = /No connection established|Name resolution failed/.test(details);
    const hint = unreached ? ` Check "address" (${this.#options.address}) and "tls".` : "";
    const ours = details.startsWith("Received message larger") ? "limit_exceeded" : late ? "timeout" : CODES[status];
    // A server refuses a large request in the same words, but with its own limit.
    const tooLarge = ours === "limit_exceeded" && details.endsWith(` ${this.#maxBytes})`);
    const broken = status === "UNAVAILABLE" || status === "CANCELLED" || /RST_STREAM/.test(details);
    return new SluiceError(ours ?? "upstream_error", `gRPC ${status}: ${details}${hint}`, {
      data: { status },
      unanswered: !unreached && (tooLarge ? stream : late || broken),
      answered: tooLarge && !stream,
    });
  }

  close(): void {
    this.#client.close();
  }
}
