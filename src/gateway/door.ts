import { isGatewayToken, type Tokens } from "../auth/tokens.ts";
import type { Settings } from "../config/settings.ts";
import { SluiceError } from "../core/errors.ts";
import { canonical } from "../core/json.ts";
import { type Caller, LOCAL, SCOPES } from "../core/outcome.ts";
import type { Secrets } from "../core/secrets.ts";
import { within } from "../core/time.ts";
import { exportChunks } from "../data/export.ts";
import { announceConsole, type ConsoleAddress, runningConsoles, signInKeys, signInLink } from "../people/consoles.ts";
import type { Download, Downloads } from "../store/downloads.ts";
import type { Store } from "../store/store.ts";
import { LinkLogin } from "./link-login.ts";
import type { Logins } from "./logins.ts";

const MINUTE_MS = 60_000;
/** Refused requests that one address may make in a minute before it is told to wait. */
const MAX_FAILURES = 600;
const SIGNED_IN_MS = 86_400_000;

interface DoorParts {
  settings(): Settings;
  store: Store;
  tokens: Tokens;
  downloads: Downloads;
  logins: Logins;
  secrets: Secrets;
}

function tooMany(what: string, retryAfterMs: number): SluiceError {
  return new SluiceError("rate_limited", `${what} Try again in ${Math.ceil(retryAfterMs / 1000)} s.`, {
    data: { retryAfterMs },
  });
}

/** Counts on this node, by the minute. Returns the milliseconds to wait, or 0. */
function minuteCounter(): (key: string, limit: number) => number {
  const counts = new Map<string, number>();
  let ends = 0;
  return (key, limit) => {
    const now = Date.now();
    if (now >= ends) counts.clear();
    if (now >= ends) ends = now + MINUTE_MS;
    const count = (counts.get(key) ?? 0) + 1;
    counts.set(key, count);
    return count > limit ? ends - now : 0;
  };
}

/** What a server does for those who are not callers yet: tokens, and the links that stand in for one. */
export class Door {
  readonly linkLogin: LinkLogin;
  readonly #parts: DoorParts;
  readonly #count = minuteCounter();
  readonly #signedIn: string[] = [];
  #probe: Promise<boolean> | undefined;
  #jwt: { key: string; verify: Promise<(token: string) => Promise<Caller>> } | undefined;

  constructor(parts: DoorParts) {
    this.#parts = parts;
    this.linkLogin = new LinkLogin(parts.logins, parts.secrets);
  }

  /** The caller that a bearer token stands for. An address that keeps failing is told to wait. */
  identify(token: string | undefined, address: () => string | undefined): Promise<Caller> {
    return this.#verify(token).catch((error: unknown) => {
      const refused = error instanceof SluiceError && error.code.startsWith("auth_");
      const wait = refused && this.#count(`address ${address()}`, MAX_FAILURES);
      throw wait ? tooMany("Too many requests without a valid token.", wait) : error;
    });
  }

  async #verify(token: string | undefined): Promise<Caller> {
    if (!token)
      throw new SluiceError(
        "auth_required",
        "Send a token, as `Authorization: Bearer …`. `sluice token create` makes one.",
      );
    const { oidc } = this.#parts.settings().server;
    if (isGatewayToken(token) || !oidc) return this.#parts.tokens.verify(token);
    const key = canonical(oidc);
    if (this.#jwt?.key !== key)
      this.#jwt = {
        key,
        verify: import("../auth/jwt.ts").then(({ jwtVerifier }) =>
          jwtVerifier(oidc, this.#parts.logins.accountParts.http),
        ),
      };
    return (await this.#jwt.verify)(token);
  }

  /** Counts a request against the caller's and the token's rate limits. */
  async countRequest(caller: Caller): Promise<void> {
    const { requestsPerMinute } = this.#parts.settings().server;
    const wait = this.#count(`caller ${caller.name}`, requestsPerMinute);
    if (wait) throw tooMany(`Over server.requestsPerMinute, which is ${requestsPerMinute}.`, wait);
    const { id, rateLimit } = caller.token ?? {};
    const own = rateLimit ? await this.#parts.store.spend(`token:${id}`, rateLimit, MINUTE_MS) : 0;
    if (own) throw tooMany(`This token may make ${rateLimit} requests a minute.`, own);
  }

  /** Anyone may ask, so those who do at the same time share one write. */
  async requireReady(): Promise<void> {
    this.#probe ??= this.#parts.store.journal
      .probe()
      .then(
        () => true,
        () => false,
      )
      .finally(() => {
        this.#probe = undefined;
      });
    if (!(await within(2000, this.#probe))) throw new SluiceError("unavailable", "The store cannot take records.");
  }

  async download(key: string): Promise<Download> {
    const file = await this.#parts.downloads.read(key);
    if (file) return "value" in file ? { ...file, pieces: exportChunks(file.value, file.format) } : file;
    throw new SluiceError("expired", "This link has expired, or was never made. Export the result again.");
  }

  /** Tells every process on the store where the console is. Returns how to take that back. */
  announceConsole(address: ConsoleAddress): Promise<() => Promise<unknown>> {
    return announceConsole(this.#parts.store, address);
  }

  /** The address of a `sluice ui` that is running already. */
  async personalConsole(): Promise<string | undefined> {
    return (await runningConsoles(this.#parts.store)).find(({ personal }) => personal)?.url;
  }

  /** A link that signs the local user in to the console at `url`, once. */
  signInLink(url: string, page?: string): Promise<string> {
    return signInLink(this.#parts.store, url, page);
  }

  /** The local user's token, for the key in such a link. */
  async signIn(key: string): Promise<string | undefined> {
    if (!(await signInKeys(this.#parts.store).redeem(key))) return undefined;
    const wanted = { name: LOCAL.name, scopes: [...SCOPES], expires: Date.now() + SIGNED_IN_MS };
    const { id, token } = await this.#parts.tokens.create(wanted);
    this.#signedIn.push(id);
    return token;
  }

  /** Ends a token that a link gave. One that was pasted may be in use elsewhere, and stays. */
  async signOut({ token }: Caller): Promise<boolean> {
    const at = this.#signedIn.indexOf(token?.own ?? "");
    if (!token?.own || at === -1) return false;
    await this.#parts.tokens.revoke(token.own);
    this.#signedIn.splice(at, 1);
    return true;
  }

  async signOutAll(): Promise<void> {
    await Promise.allSettled(this.#signedIn.splice(0).map((id) => this.#parts.tokens.revoke(id)));
  }
}
