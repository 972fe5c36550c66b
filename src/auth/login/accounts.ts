import { randomUUID } from "node:crypto";
import { SluiceError } from "../../core/errors.ts";
import { LOCAL } from "../../core/outcome.ts";
import type { Secrets } from "../../core/secrets.ts";
import type { AccessToken, Entries, Login, LoginHints } from "../../core/source.ts";
import type { HttpClient } from "../../net/client.ts";
import { isEntra, scopesSuffice } from "../providers.ts";
import { type Endpoint, type OAuthClient, postForm, Refusal, requestTokens, type Tokens } from "../token-client.ts";
import { discover } from "./discovery.ts";
import { clientFor, type LoginRequest } from "./flows.ts";
import type { Target } from "./target.ts";
import type { Vault } from "./vault.ts";

const HINTS_MS = 30 * 86_400_000;

export type LoginState = "none" | "missing" | "valid" | "expired";

/** One caller's login to one source. It holds all that a refresh needs. */
interface Account extends Tokens {
  id: string;
  identity: string;
  created: number;
  client: OAuthClient;
  token: Endpoint;
  revocation?: Endpoint;
  resource?: string;
  scopes: string[];
  /** Scopes that the upstream has asked for since. */
  wanted?: string[];
  /** The upstream refused a token that cannot be refreshed, and has not taken it since. It is still tried. */
  doubted?: boolean;
}

export interface AccountParts {
  vault: Vault;
  /** For what is no secret. */
  notes: Entries;
  http: HttpClient;
  secrets: Secrets;
  /** Whether callers log in through links, as they do on the team server. */
  offersLinks: boolean;
}

/** A parameter of a `WWW-Authenticate` header. */
function challengeField(header: string, name: string): string | undefined {
  const fields = [...header.matchAll(/([\w-]+)\s*=\s*(?:"((?:[^"\\]|\\.)*)"|([^\s,]*))/g)];
  const found = fields.find(([, key]) => key?.toLowerCase() === name);
  return found?.[2] ?? found?.[3];
}

const union = (...lists: (string[] | undefined)[]): string[] => [...new Set(lists.flatMap((list) => list ?? []))];
const usable = ({ refresh, expires }: Tokens): boolean => Boolean(refresh) || !(expires && expires <= Date.now());
const working = (account: Account): boolean => usable(account) && !account.doubted;

/** The logins to one source. Each use reads the store, so every process and node sees a change at once. */
export class Accounts implements Login {
  readonly target: Target;
  readonly #parts: AccountParts;
  readonly #prefix: string;

  constructor(target: Target, parts: AccountParts) {
    this.target = target;
    this.#parts = parts;
    this.#prefix = `account/${encodeURIComponent(target.source)}/`;
  }

  get shared(): boolean {
    return this.target.auth.shared;
  }

  #ownerFor(caller: string): string {
    return this.shared ? LOCAL.name : caller;
  }

  async #read(owner: string): Promise<Account | undefined> {
    const account = await this.#parts.vault.get<Account>(this.#prefix + owner);
    return account?.identity === this.target.identity ? account : undefined;
  }

  /** Changes an account as it is now, while no other process can. */
  #update(owner: string, change: (account: Account) => Promise<Account> | Account): Promise<Account | undefined> {
    const { vault } = this.#parts;
    return vault.lock(this.#prefix + owner, async () => {
      const before = await this.#read(owner);
      const after = before && (await change(before));
      if (after && after !== before) await vault.set(this.#prefix + owner, after);
      return after;
    });
  }

  /** Refresh tokens may work only once, so whoever finds that `stale` has been replaced takes the new token. */
  #refresh(owner: string, stale: string): Promise<Account | undefined> {
    return this.#update(owner, async (account) => {
      const { access, refresh, token, resource, client } = account;
      if (access !== stale || !refresh) return account;
      const current = { ...client, secret: this.target.auth.clientSecret ?? client.secret };
      try {
        const fields = { grant_type: "refresh_token", refresh_token: refresh, resource };
        const tokens = await requestTokens(this.#parts.http, token, current, fields);
        return { ...account, ...tokens, refresh: tokens.refresh ?? refresh };
      } catch (error) {
        if (!(error instanceof Refusal)) throw error;
        // Any other refusal may pass, as when a client's secret is put right.
        const forgotten = error.reason === "invalid_client" && !this.target.auth.clientId;
        if (!error.final && !forgotten) throw this.#needed("auth_expired", error.message);
        return { ...account, refresh: undefined, expires: Date.now() };
      }
    });
  }

  #needed(code: "auth_required" | "auth_expired", why: string, flags = ""): SluiceError {
    const { source, global } = this.target;
    const fix =
      this.#parts.offersLinks && !this.shared
        ? `Any call to it, such as ${global}.any(), gives you a link to log in with.`
        : `A person can run \`sluice login ${source}${flags}\`.`;
    return new SluiceError(code, `${why}\n${fix}`, { data: { login: source } });
  }

  /** The operator's login lists a source. Without it, the oldest one that still works does. */
  async #lister(): Promise<string> {
    const own = await this.#read(LOCAL.name);
    if (this.shared || (own && working(own))) return LOCAL.name;
    let oldest = { owner: LOCAL.name, created: Number.POSITIVE_INFINITY };
    for (const name of await this.#parts.vault.names(this.#prefix)) {
      const owner = name.slice(this.#prefix.length);
      const account = await this.#read(owner);
      if (account && working(account) && account.created < oldest.created) oldest = { owner, created: account.created };
    }
    return oldest.owner;
  }

  async token(caller: string | undefined): Promise<AccessToken | undefined> {
    const { source, optional } = this.target;
    const owner = caller === undefined ? await this.#lister() : this.#ownerFor(caller);
    let account = await this.#read(owner);
    if (account?.refresh && account.renewAt && account.renewAt <= Date.now()) {
      const old = account;
      account = await this.#refresh(owner, old.access).catch((error: unknown) => {
        if (old.expires && old.expires > Date.now()) return old;
        throw error;
      });
    }
    if (!account && (optional || caller === undefined)) return undefined;
    if (!account) throw this.#needed("auth_required", `${source} needs a login.`);
    if (!usable(account)) throw this.#needed("auth_expired", `The login to ${source} has expired.`);
    this.#parts.secrets.rotate(this.#prefix + owner, account.access);
    return { id: account.id, owner, token: account.access, doubted: account.doubted };
  }

  async renew({ owner, token }: AccessToken): Promise<boolean> {
    const account = await this.#refresh(owner, token);
    // One 401 may be a stray, so a token that has no successor gets a second try.
    return account !== undefined && (account.access !== token || working(account));
  }

  async accepted({ owner, token }: AccessToken): Promise<void> {
    await this.#update(owner, (account) => (account.access === token ? { ...account, doubted: undefined } : account));
  }

  async refused(access: AccessToken | undefined, status: number, challenge: string): Promise<void> {
    const { source, optional } = this.target;
    if (status === 403 && challengeField(challenge, "error") !== "insufficient_scope") return;
    const scopes = challengeField(challenge, "scope")?.match(/[!#-[\]-~]+/g) ?? undefined;
    const metadataUrl = challengeField(challenge, "resource_metadata");
    // What one caller's token lacks is not asked of the others.
    await this.hint({ asked: true, ...(metadataUrl && { metadataUrl }), ...(!access && scopes && { scopes }) });
    if (!access)
      throw this.#needed(
        "auth_required",
        `${source} needs a login${optional ? ', or a token in its "auth" or "headers"' : ""}.`,
      );
    await this.#update(access.owner, (account) => {
      if (account.access !== access.token) return account;
      const doubted = status === 401 && !account.refresh;
      return { ...account, wanted: union(account.wanted, scopes), ...(doubted && { doubted }) };
    });
    if (status === 401) throw this.#needed("auth_expired", `${source} no longer accepts the login.`);
    const lacking = scopes ? `: ${scopes.join(" ")}` : "";
    throw this.#needed("auth_required", `The login to ${source} lacks a scope${lacking}.`, scopes ? "" : " --scope …");
  }

  async #hints(): Promise<LoginHints> {
    return (await this.#parts.notes.get<LoginHints>(`hints/${this.target.identity}`)) ?? {};
  }

  async hint(hints: LoginHints): Promise<void> {
    await this.#parts.notes.set(`hints/${this.target.identity}`, { ...(await this.#hints()), ...hints }, HINTS_MS);
  }

  /** Asks no server. A token that can be refreshed counts as valid. `id` is new with each login. */
  async status(caller: string): Promise<{ state: LoginState; id?: string }> {
    const account = await this.#read(this.#ownerFor(caller));
    if (account) return { state: working(account) ? "valid" : "expired", id: account.id };
    return { state: this.target.optional && !(await this.#hints()).asked ? "none" : "missing" };
  }

  /** Finds the issuer, the scopes and the client for a new login. No `redirectUrl` means the device flow. */
  async request(owner: string, redirectUrl: string | undefined, more: string[] = []): Promise<LoginRequest> {
    const { http, vault, notes } = this.#parts;
    const { auth, source, identity } = this.target;
    // A missing key should show before a person has gone to the trouble.
    await vault.prepare();
    const [hints, before] = [await this.#hints(), await this.#read(owner)];
    const issuer = await discover(http, this.target, hints);
    const name = issuer.metadata?.issuer ?? issuer.token.url;
    if (auth.clientId && !auth.issuer && !auth.metadataUrl && !auth.tokenUrl) {
      const first = await notes.get<string>(`issuer/${identity}`);
      if (first && first !== name)
        throw new SluiceError(
          "denied",
          `${source} now names the issuer ${name}, but its client belongs to ${first}. If that is meant, set "issuer" in its "auth".`,
        );
      await notes.set(`issuer/${identity}`, name);
    }
    // A step up keeps what the login had.
    const added = union(before?.wanted, more);
    const usual = auth.scopes ?? hints.scopes ?? issuer.scopes;
    const asked = union(usual, added.length ? before?.scopes : [], added);
    const offline = asked.length > 0 && issuer.metadata?.scopes_supported?.includes("offline_access");
    const scopes = union(asked, offline ? ["offline_access"] : []);
    const chosen = union(auth.scopes, more);
    const { metadata, token, resource } = issuer;
    if (resource && !auth.resource && isEntra(metadata, token.url) && scopesSuffice(scopes, chosen, resource))
      issuer.resource = undefined;
    return { issuer, scopes, client: await clientFor(http, this.target, issuer, scopes, redirectUrl) };
  }

  async save(owner: string, { issuer, client, scopes }: LoginRequest, tokens: Tokens): Promise<void> {
    const { vault } = this.#parts;
    const { token, revocation, resource } = issuer;
    const made = { id: randomUUID(), identity: this.target.identity, created: Date.now() };
    const account: Account = { ...made, ...tokens, client, token, revocation, resource, scopes };
    await vault.lock(this.#prefix + owner, () => vault.set(this.#prefix + owner, account));
  }

  /** Forgets a login, and asks the issuer to end it too. */
  async remove(owner: string): Promise<{ removed: boolean; revoked: boolean }> {
    const { vault, http } = this.#parts;
    const account = await vault.lock(this.#prefix + owner, () => vault.take<Account>(this.#prefix + owner));
    if (!account?.revocation) return { removed: account !== undefined, revoked: false };
    const { revocation, client, refresh, access } = account;
    const ends = [refresh, access].flatMap((token) => (token ? postForm(http, revocation, client, { token }) : []));
    const [first] = await Promise.allSettled(ends);
    return { removed: true, revoked: first?.status === "fulfilled" };
  }
}
