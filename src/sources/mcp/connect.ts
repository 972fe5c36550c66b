import { resolve } from "node:path";
import {
  CLIENT_CAPABILITIES_META_KEY,
  CLIENT_INFO_META_KEY,
  Client,
  PROTOCOL_VERSION_META_KEY,
  type PriorDiscovery,
  StreamableHTTPClientTransport,
  SUPPORTED_PROTOCOL_VERSIONS,
  type Transport,
} from "@modelcontextprotocol/client";
import { SluiceError } from "../../core/errors.ts";
import { modesOf, type QuestionMode, type SourceContext } from "../../core/source.ts";
import { delay, within } from "../../core/time.ts";
import { version } from "../../system/package.ts";
import { capabilitiesFor, modernCapabilities } from "./abilities.ts";
import { Audience } from "./audience.ts";
import { Changes } from "./changes.ts";
import { httpTransport } from "./http.ts";
import { allPages, type Pages } from "./listing.ts";
import { nestingEnv } from "./nesting.ts";
import type { McpOptions } from "./options.ts";
import { type Envelope, Requests } from "./requests.ts";
import { ProcessTransport } from "./stdio.ts";

/** An old server may ignore the probe, so one that takes longer than this to answer it is greeted the old way first. */
const PROBE_MS = 3000;
const START_MS = 60_000;

/** How a server is greeted. `modern` waits for the probe's response, and `probe` does not wait long. */
export type Way = "legacy" | "sse" | "probe" | "modern";

export interface Connection {
  client: Client;
  transport: Transport;
  /** It speaks the 2026 revision. */
  modern: boolean;
  /** It is a process or a session, and so can remember a call. */
  stateful: boolean;
  /** The ways to ask a person that a 2025 server was told of. */
  modes: QuestionMode[];
  requests: Requests;
  audience: Audience;
  changes: Changes;
  pages(method: string, key: string, max?: number): Promise<Pages>;
  closed: Promise<void>;
}

export interface Handlers {
  changed(): void;
  modes(): QuestionMode[];
  /** Hears of each transport as it is made, so that one that never answers can be closed. */
  opening(transport: Transport): void;
}

export async function greet(
  way: Way,
  options: McpOptions,
  context: SourceContext,
  handlers: Handlers,
): Promise<Connection> {
  const { command, args, env, cwd, protocol } = options;
  const maxMb = context.limits.resultMb;
  const roots = await context.roots();
  const audience = new Audience(context.name);
  const requests = new Requests(context.name, audience);
  const changes = new Changes(handlers.changed);
  const transport: Transport = command
    ? new ProcessTransport(
        { command, args, env: { ...env, ...nestingEnv(context) }, cwd: resolve(context.dir, cwd ?? "."), maxMb },
        requests,
      )
    : httpTransport(options, way === "sse", maxMb, requests, changes);
  handlers.opening(transport);
  const info = { name: "sluice", version: version() };
  const modes = handlers.modes();
  const old = way === "legacy" || way === "sse";
  const client = new Client(info, {
    capabilities: capabilitiesFor(modes, roots !== undefined),
    ...(old && /^202[45]/.test(protocol) && { supportedProtocolVersions: [protocol, ...SUPPORTED_PROTOCOL_VERSIONS] }),
    versionNegotiation: {
      mode: old || protocol === "auto" ? "auto" : { pin: "2026-07-28" },
      probe: { timeoutMs: way === "probe" ? PROBE_MS : undefined },
    },
  });
  let askedForRoots = false;
  if (roots)
    client.setRequestHandler("roots/list", async () => {
      askedForRoots = true;
      return { roots: (await context.roots()) ?? [] };
    });
  try {
    const prior: PriorDiscovery | undefined = old ? { kind: "legacy" } : undefined;
    await client.connect(transport, { prior, timeout: Math.max(START_MS, options.timeoutMs) });
  } catch (error) {
    await transport.close();
    if (!(transport instanceof ProcessTransport && transport.failure)) throw error;
    // No call has reached it, so its output holds nobody's data.
    throw new SluiceError("unavailable", transport.failure.message + transport.lastOutput);
  }
  const modern = client.getProtocolEra() === "modern";
  const envelope: Envelope = (call) => ({
    [PROTOCOL_VERSION_META_KEY]: client.getNegotiatedProtocolVersion(),
    [CLIENT_INFO_META_KEY]: info,
    [CLIENT_CAPABILITIES_META_KEY]: modernCapabilities(
      call ? modesOf(call.client) : handlers.modes(),
      roots !== undefined,
    ),
  });
  requests.attach(transport, modern ? envelope : undefined);
  const closed = new Promise<void>((resolve) => {
    client.onclose = () => {
      resolve();
      requests.close(
        (transport instanceof ProcessTransport && transport.failure) ||
          new SluiceError("unavailable", "The connection closed before the server answered."),
      );
    };
  });
  await changes.follow(client);
  if (roots?.length && !modern) {
    // A server fetches roots in the background after the handshake, and our first call would overtake that.
    await client.ping({ timeout: 2000 }).catch(() => {});
    if (askedForRoots) await delay(100);
  }
  const stateful = command !== undefined || way === "sse" || transport.sessionId !== undefined;
  const pages: Connection["pages"] = (method, key, max) =>
    allPages((params) => requests.send(method, params, { timeoutMs: options.timeoutMs + 5000 }), key, max);
  return { client, transport, modern, stateful, modes, requests, audience, changes, pages, closed };
}

/** Ends the session on the server's side too. */
export async function disconnect({ client, transport }: Connection): Promise<void> {
  if (transport instanceof StreamableHTTPClientTransport)
    await within(
      1000,
      transport.terminateSession().catch(() => {}),
    );
  await client.close();
}
