import { ProtocolError } from "@modelcontextprotocol/client";
import { messageOf, SluiceError } from "../../core/errors.ts";
import { fingerprint } from "../../core/fingerprint.ts";
import type { SourceContext } from "../../core/source.ts";
import { type Connection, greet, type Handlers, type Way } from "./connect.ts";
import { httpStatus, neverLeft, upstreamError } from "./errors.ts";
import type { McpOptions } from "./options.ts";

const REMEMBER_MS = 7 * 86_400_000;

const wantsLogin = (error: unknown): boolean => upstreamError(error, "", false).code.startsWith("auth_");

/** The ways that are worth trying after one has failed. Those that have been tried are skipped. */
function fallbacks(way: Way, error: unknown, { command, protocol }: McpOptions, first: boolean): Way[] {
  if (neverLeft(error) || messageOf(error).startsWith("Cannot start")) return [];
  const status = httpStatus(error);
  const shutOut = wantsLogin(error) || status === 403 || status === 429;
  const refused = !shutOut && (status !== undefined || error instanceof ProtocolError);
  const sse: Way[] = refused && !command && way === "legacy" ? ["sse"] : [];
  if (protocol !== "auto") return sse;
  // Old servers, and the gateways before them, meet the probe with every kind of response, and with none.
  if (way === "probe") return command && refused ? ["modern"] : ["legacy"];
  if (way === "modern") return shutOut ? [] : ["legacy"];
  // A new server that was too slow for the probe refuses the old greeting. So does one that has been upgraded.
  return refused && (first || way === "legacy") ? ["modern", ...sse] : [];
}

function firstWay({ url, transport, protocol }: McpOptions, known: Way | undefined): Way {
  if (transport) return transport;
  if (protocol !== "auto") return protocol === "modern" || protocol === "2026-07-28" ? "modern" : "legacy";
  // Only a process is slow to start each time.
  return known === undefined || (url && known === "modern") ? "probe" : known;
}

/** Connects in whichever protocol generation, and over whichever transport, the server speaks. */
export async function connect(options: McpOptions, context: SourceContext, handlers: Handlers): Promise<Connection> {
  const key = `protocol:${fingerprint(options.url ?? [options.command, ...options.args].join(" "))}`;
  const known = await context.cache.get<Way>(key);
  const ways = [firstWay(options, known)];
  let cause: unknown;
  for (const way of ways) {
    try {
      const connection = await greet(way, options, context, handlers);
      const found = way === "sse" ? way : connection.modern ? "modern" : "legacy";
      if (found !== known && options.protocol === "auto")
        await context.cache.set(key, found, REMEMBER_MS).catch(() => {});
      return connection;
    } catch (error) {
      if (error instanceof SluiceError && error.code === "cancelled") throw error;
      // A wish for a login says most, and then the response to the greeting that most servers know.
      if (cause === undefined || (!wantsLogin(cause) && (way === "legacy" || wantsLogin(error)))) cause = error;
      if (!options.transport)
        ways.push(...fallbacks(way, error, options, ways.length === 1).filter((next) => !ways.includes(next)));
    }
  }
  throw upstreamError(cause, context.name, false);
}
