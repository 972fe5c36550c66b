import { type FoundConfig, findConfig } from "../../config/places.ts";
import { SluiceError } from "../../core/errors.ts";
import { type Arguments, usage } from "./arguments.ts";
import { Client } from "./client.ts";
import { loadLocal } from "./lazy.ts";
import { dial, exchange, socketFor, type Transport } from "./socket.ts";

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

/** Whether an address is that of `SLUICE_URL`, which is the only one that `SLUICE_TOKEN` goes to. */
export function isUsualServer(url: string): boolean {
  const plain = (text: string): string => (URL.canParse(text) ? new URL(text).href : text).replace(/\/+$/, "");
  return plain(url) === plain(process.env.SLUICE_URL ?? "");
}

/** A daemon is started when none answers. A request goes out only once, on a socket that has accepted it. */
function viaDaemon(config: FoundConfig): Transport {
  const path = socketFor(config);
  const command = `${process.pid}-${Date.now()}`;
  return async (request) => {
    let socket = await dial(path);
    for (let attempt = 0; !socket && attempt < 3; attempt++) {
      await loadLocal().startDaemon(config, path);
      socket = await dial(path);
    }
    if (socket) return exchange(socket, { ...request, headers: { ...request.headers, "sluice-command": command } });
    throw new SluiceError("unavailable", "The daemon does not start. Set SLUICE_DAEMON=0 to run without it.");
  };
}

/** A client of the gateway that a command is for. */
export async function connect(args: Arguments): Promise<Client> {
  const url = teamUrl(args);
  if (url) {
    const token = args.text("token") ?? (isUsualServer(url) ? process.env.SLUICE_TOKEN : undefined);
    // `call web.fetch --url X` must not send anything to X.
    if (!token)
      throw usage(
        args.text("url") === undefined
          ? "SLUICE_URL names a team server, and needs SLUICE_TOKEN or --token."
          : "--url names a team server, and needs --token, since SLUICE_TOKEN goes only to SLUICE_URL. Nothing was sent. To pass a parameter called url, put it after `--`.",
      );
    return new Client(loadLocal().remote(url, token));
  }
  const config = requireConfig(args);
  // A named pipe cannot be kept to one user from Node.
  if (!/^(0|false|off)$/i.test(process.env.SLUICE_DAEMON ?? "") && process.platform !== "win32")
    return new Client(viaDaemon(config));
  const { transport, close } = await loadLocal("in-process").inProcess(config);
  return new Client(transport, close);
}
