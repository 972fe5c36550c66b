import { type FoundConfig, findConfig } from "../../config/places.ts";
import { type ErrorInfo, fromInfo, SluiceError } from "../../core/errors.ts";
import { stringify } from "../../core/json.ts";
import { type Arguments, usage } from "./arguments.ts";
import { loadLocal } from "./lazy.ts";
import { type Answer, dial, exchange, socketFor, type Transport } from "./socket.ts";
import { tell } from "./terminal.ts";

export type Query = Record<string, string | number | boolean | undefined>;

export function requireConfig(args: Arguments): FoundConfig {
  const found = findConfig(args.text("config"));
  if (found) return found;
  throw new SluiceError(
    "config",
    "There is no sluice.json here, above here or in your config folder. Run `sluice init`, or pass --config FILE.",
  );
}

/** The team server that this command is for, if any. */
export function teamUrl(args: Arguments): string | undefined {
  return args.text("url") ?? (args.text("config") ? undefined : process.env.SLUICE_URL);
}

/** A daemon is started when none answers. A request goes out only once, on a socket that has accepted it. */
function viaDaemon(config: FoundConfig): Transport {
  const path = socketFor(config);
  return async (request) => {
    let socket = await dial(path);
    for (let attempt = 0; !socket && attempt < 3; attempt++) {
      await (await loadLocal()).startDaemon(config, path);
      socket = await dial(path);
    }
    if (socket) return exchange(socket, request);
    throw new SluiceError("unavailable", "The daemon does not start. Set SLUICE_DAEMON=0 to run without it.");
  };
}

/** The `/v1` API, wherever it is: in the daemon, in this process, or on a team server. */
export class Client {
  readonly #transport: Transport;
  readonly close: () => Promise<void>;

  static async open(args: Arguments): Promise<Client> {
    const url = teamUrl(args);
    if (url) {
      const token = args.text("token") ?? process.env.SLUICE_TOKEN;
      // `call web.fetch --url X` must not send anything to X.
      if (!token)
        throw usage(
          "--url names a team server, and needs --token or SLUICE_TOKEN. To pass a parameter called url, put it after `--`.",
        );
      return new Client((await loadLocal()).remote(url, token));
    }
    const config = requireConfig(args);
    // A named pipe cannot be kept to one user from Node.
    if (!/^(0|false|off)$/i.test(process.env.SLUICE_DAEMON ?? "") && process.platform !== "win32")
      return new Client(viaDaemon(config));
    const { transport, close } = await (await loadLocal()).inProcess(config);
    return new Client(transport, close);
  }

  private constructor(transport: Transport, close = async (): Promise<void> => {}) {
    this.#transport = transport;
    this.close = close;
  }

  async send(
    method: string,
    route: string,
    query: Query = {},
    body?: unknown,
    headers: Record<string, string> = {},
  ): Promise<Answer> {
    const pairs = Object.entries(query).flatMap(([name, value]) =>
      value === undefined ? [] : `${name}=${encodeURIComponent(value)}`,
    );
    const path = `/v1${route}${pairs.length ? `?${pairs.join("&")}` : ""}`;
    const answer = await this.#transport({
      method,
      path,
      headers: { "content-type": "application/json", ...headers },
      body: body === undefined ? undefined : stringify(body),
    });
    for (const warning of JSON.parse(decodeURIComponent(answer.header("sluice-warnings") ?? "[]")))
      tell(`warning: ${warning}`, "yellow");
    return answer;
  }

  async get<T>(route: string, query?: Query): Promise<T> {
    return bodyOf(await this.send("GET", route, query));
  }

  async post<T>(route: string, body: unknown = {}): Promise<T> {
    return bodyOf(await this.send("POST", route, {}, body));
  }
}

/** The JSON of an answer. An error is thrown, unless it is part of an outcome. */
export async function bodyOf<T>({ status, body }: Answer): Promise<T> {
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
