import { randomBytes } from "node:crypto";
import { authorize, type Pending, redeem } from "../auth/login/flows.ts";
import { asSluiceError, SluiceError } from "../core/errors.ts";
import { sha256 } from "../core/hash.ts";
import type { Secrets } from "../core/secrets.ts";
import { type Link, LOGIN_MS, type Logins } from "./logins.ts";

/** A login whose browser is away at the issuer. */
interface Away extends Link {
  pending: Pending;
  identity: string;
}

const gone = (): SluiceError =>
  new SluiceError("expired", "This link has expired, or has been used. Make the call again for a new one.");

/** A login through a team server's link. A browser has no token: the link stands for the caller, and then its cookie does. */
export class LinkLogin {
  readonly #logins: Logins;
  readonly #secrets: Secrets;

  constructor(logins: Logins, secrets: Secrets) {
    this.#logins = logins;
    this.#secrets = secrets;
  }

  /** Uses nothing up, since chat programs fetch links to preview them. */
  async look(key: string): Promise<Link> {
    const link = await this.#logins.accountParts.notes.get<Link>(`link/${sha256(key)}`);
    if (!link) throw gone();
    return link;
  }

  /** Where to send the browser, and the cookie that it must come back with. */
  async begin(key: string, redirectUrl: string): Promise<{ url: string; state: string; cookie: string }> {
    const { notes, vault, http } = this.#logins.accountParts;
    const link = await notes.take<Link>(`link/${sha256(key)}`);
    if (!link) throw gone();
    const { slot, accounts } = this.#logins.require(link.source, { name: link.caller });
    await slot.load();
    const request = await accounts.request(link.caller, redirectUrl, link.scopes);
    const pending = await authorize(http, accounts.target, request, redirectUrl);
    const cookie = randomBytes(24).toString("base64url");
    const away: Away = { ...link, pending, identity: accounts.target.identity };
    await vault.set(`away/${sha256(`${pending.state} ${cookie}`)}`, away, LOGIN_MS);
    return { url: pending.url, state: pending.state, cookie };
  }

  async finish(response: URLSearchParams, cookie: string | undefined): Promise<Link> {
    const { vault, http } = this.#logins.accountParts;
    const away = await vault.take<Away>(`away/${sha256(`${response.get("state") ?? ""} ${cookie}`)}`);
    if (!away)
      throw new SluiceError(
        "expired",
        "This login has expired, has been used, or was started in another browser. Make the call again for a new link.",
      );
    const { slot, accounts } = this.#logins.require(away.source, { name: away.caller });
    if (accounts.target.identity !== away.identity) throw gone();
    await accounts.save(away.caller, away.pending, await redeem(http, away.pending, response));
    await this.#logins.relist(slot);
    return { source: away.source, caller: away.caller };
  }

  /** A failure as a page may show it. */
  shown(thrown: unknown): SluiceError {
    const { code, message, data } = asSluiceError(thrown, "unavailable");
    return new SluiceError(code, this.#secrets.redact(message), { data });
  }
}
