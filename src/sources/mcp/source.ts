import { randomUUID } from "node:crypto";
import { loginCredentials } from "../../auth/login/credentials.ts";
import { asSluiceError, loginWantedBy } from "../../core/errors.ts";
import { stringify } from "../../core/json.ts";
import { LOCAL } from "../../core/outcome.ts";
import type { AccessToken, CallContext, Listing, QuestionMode, Source, SourceContext } from "../../core/source.ts";
import { HttpApi } from "../http/api.ts";
import { COMMON, MAX_PROCESS_SESSIONS, type Owner, Sessions } from "../sessions.ts";
import type { OptionsOf } from "../type.ts";
import { toolChanging } from "./changing/index.ts";
import type { Detail } from "./listing.ts";
import type { keys } from "./options.ts";
import type { Upstream } from "./upstream.ts";
import { withheld } from "./withheld.ts";

const MAX_HTTP_SESSIONS = 1000;
const KEEP_ALIVE_MS = 60_000;
/** For a session of several clients, or of one that is not known yet. Servers then list all that they have. */
const ALL_MODES: QuestionMode[] = ["form", "url"];
/** Lists the source for everyone with one caller's login, apart from that caller's own session. */
const BORROWED = Symbol("borrowed");

/** An MCP server, with a session for each caller. */
export function mcpSource(options: OptionsOf<typeof keys>, context: SourceContext): Source<Detail> {
  const { login } = context;
  const { maxSessions = options.url ? MAX_HTTP_SESSIONS : MAX_PROCESS_SESSIONS } = options;
  const api = new HttpApi(options, context);
  const sessions = new Sessions<Upstream>({ ...options, maxSessions }, context);
  const personal = (access: AccessToken | undefined): access is AccessToken => access !== undefined && !login?.shared;
  const sessionOf = (caller: string): Upstream | undefined =>
    sessions.peek(caller) ?? sessions.peek(sessions.ownerFor(caller));
  const era = `${randomUUID()}/`;
  let loaded: typeof import("./upstream.ts") | undefined;
  let lister: Owner = COMMON;

  async function use<T>(
    caller: string | undefined,
    call: CallContext | undefined,
    work: (upstream: Upstream, owner: Owner, access: AccessToken | undefined) => Promise<T>,
  ): Promise<T> {
    const access = login && (await login.token(caller));
    // The SDK is heavy, and a cached listing does not need it.
    loaded ??= await import("./upstream.ts");
    const { Upstream } = loaded;
    if (caller === undefined)
      lister = personal(access) && (context.team || access.owner !== LOCAL.name) ? BORROWED : COMMON;
    const owner = caller === undefined ? lister : sessions.ownerFor(caller, personal(access));
    const common = typeof owner === "symbol";
    const scoped = (listing: Listing<Detail>, used: boolean): Listing<Detail> => ({
      ...listing,
      scope: !common && (used || personal(access)) ? "caller" : used ? "session" : undefined,
    });
    const open = (): Upstream => {
      const credentials = login
        ? api.withHeaders(loginCredentials(login, async () => access && login.token(access.owner)))
        : api.credentials(undefined, { resource: options.url?.replace(/[?#].*/, "") });
      const changed = async (): Promise<void> => {
        if (common) return context.changed();
        const before = upstream.lastListing;
        const now = await upstream.list(caller, "get").catch(() => before);
        if (stringify(now?.operations) !== stringify(before?.operations)) context.changed(caller);
      };
      const whose = typeof owner === "string" ? owner : owner === COMMON && !context.team ? LOCAL.name : undefined;
      const modes = (): QuestionMode[] => (whose !== undefined && context.modes(whose)) || ALL_MODES;
      const upstream = new Upstream({ ...options, credentials, http: api.client }, context, {
        scoped,
        changed,
        modes,
        era,
      });
      return upstream;
    };
    const background = caller === undefined;
    return sessions.use({ owner, open, login: access?.id, call, background }, (upstream) =>
      work(upstream, owner, access),
    );
  }

  /** A borrowed login may turn out to have ended, and the next oldest then takes its place. */
  function list(tried: string[] = []): Promise<Listing<Detail>> {
    return use(undefined, undefined, (upstream, owner, access) =>
      upstream.list(undefined, "renew").catch(async (error: unknown) => {
        if (owner !== BORROWED) throw error;
        const next = loginWantedBy(error) && (await login?.token(undefined));
        const seen = [...tried, access?.id ?? ""];
        if (next && !seen.includes(next.id)) return list(seen);
        throw withheld(asSluiceError(error));
      }),
    );
  }

  return {
    cacheListing: true,
    upstreamValidates: true,
    appliesDefaults: true,
    passesOn: ({ detail }) => !detail?.method,
    changing: toolChanging,
    list: () => list(),
    live: {
      held: (caller) => sessionOf(caller)?.listing,
      last: (caller) => sessionOf(caller)?.lastListing,
      list: (caller) => use(caller, undefined, (upstream) => upstream.list(caller, "doubt")),
      aged() {
        const upstream = sessions.peek(lister);
        // Search starts no program, but does go back to a remote server that it has reached before.
        return !upstream?.listing && (options.url ? loaded !== undefined : upstream?.connected === true);
      },
      async passages({ operations }, known) {
        const wanted = known ? sessions.peek(lister)?.passagesAged : operations.some(({ detail }) => detail?.method);
        if (!wanted) return undefined;
        // The names of one person's resources are that person's data.
        return use(undefined, undefined, (upstream, _owner, access) => upstream.passages(personal(access)));
      },
    },
    hold(caller) {
      const owner = sessions.peek(caller) ? caller : sessions.ownerFor(caller);
      const upstream = sessions.peek(owner);
      if (!upstream?.id || options.stateful === false) return undefined;
      const letGo = sessions.hold(owner);
      const timer = setInterval(() => upstream.touch(), KEEP_ALIVE_MS).unref();
      return {
        session: upstream.id,
        release() {
          clearInterval(timer);
          letGo();
        },
      };
    },
    invoke: (operation, args, call) =>
      use(call.caller.name, call, (upstream) => upstream.invoke(operation, args, call)),
    async close() {
      await sessions.close();
      await api.client.close();
    },
    rootsChanged() {
      for (const upstream of sessions.all) upstream.rootsChanged();
    },
  };
}
