import { type ErrorInfo, fromInfo, SluiceError } from "../../core/errors.ts";
import { stringify } from "../../core/json.ts";
import type { ApiResponse, Transport } from "./socket.ts";
import { tell } from "./terminal.ts";

export type Query = Record<string, string | number | boolean | undefined>;

/** The `/v1` API, wherever it is: in the daemon, in this process, or on a team server. */
export class Client {
  readonly #transport: Transport;
  readonly close: () => Promise<void>;

  constructor(transport: Transport, close = async (): Promise<void> => {}) {
    this.#transport = transport;
    this.close = close;
  }

  async send(
    method: string,
    route: string,
    query: Query = {},
    body?: unknown,
    headers: Record<string, string> = {},
  ): Promise<ApiResponse> {
    const pairs = Object.entries(query).flatMap(([name, value]) =>
      value === undefined ? [] : `${name}=${encodeURIComponent(value)}`,
    );
    const path = `/v1${route}${pairs.length ? `?${pairs.join("&")}` : ""}`;
    const response = await this.#transport({
      method,
      path,
      headers: { "content-type": "application/json", ...headers },
      body: body === undefined ? undefined : stringify(body),
    });
    for (const warning of JSON.parse(decodeURIComponent(response.header("sluice-warnings") ?? "[]")))
      tell(`warning: ${warning}`, "yellow");
    return response;
  }

  async get<T>(route: string, query?: Query): Promise<T> {
    return bodyOf(await this.send("GET", route, query));
  }

  async post<T>(route: string, body: unknown = {}): Promise<T> {
    return bodyOf(await this.send("POST", route, {}, body));
  }
}

/** The JSON of a response. An error is thrown, unless it is part of an outcome. */
export async function bodyOf<T>({ status, body }: ApiResponse): Promise<T> {
  const chunks: Uint8Array[] = [];
  for await (const chunk of body) chunks.push(chunk);
  let parsed: T & { error?: ErrorInfo; run?: string };
  try {
    parsed = JSON.parse(Buffer.concat(chunks).toString());
  } catch {
    throw new SluiceError(
      "unavailable",
      `The answer (HTTP ${status}) was cut off, or is not from Sluice. The request was not repeated.`,
    );
  }
  if (status >= 400 && !parsed.run)
    throw fromInfo(parsed.error ?? { code: "unavailable", message: `The server answered HTTP ${status}.` });
  return parsed;
}
