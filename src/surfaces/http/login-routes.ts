import { randomBytes } from "node:crypto";
import { type Context, Hono } from "hono";
import { deleteCookie, getCookie, setCookie } from "hono/cookie";
import { html } from "hono/html";
import type { ContentfulStatusCode } from "hono/utils/http-status";
import type { Accounts } from "../../auth/login/accounts.ts";
import { authorize, type Pending, redeem } from "../../auth/login/flows.ts";
import { asSluiceError, SluiceError } from "../../core/errors.ts";
import { sha256 } from "../../core/hash.ts";
import type { Hub } from "../../hub.ts";
import { type Link, LOGIN_MS } from "../../logins.ts";
import { type Env, jsonBody, parsed, statusOf } from "./context.ts";
import * as shapes from "./shapes.ts";

/** A login whose browser is away at the issuer. */
interface Away extends Link {
  pending: Pending;
  identity: string;
}

function page(c: Context, status: ContentfulStatusCode, title: string, text: string, button?: string) {
  c.header("Content-Security-Policy", "default-src 'none'; style-src 'unsafe-inline'; frame-ancestors 'none'");
  c.header("Referrer-Policy", "same-origin");
  return c.html(
    html`<!doctype html><html lang="en"><meta name="viewport" content="width=device-width"><title>${title}</title>
<body style="font: 16px/1.5 system-ui; max-width: 34em; margin: 15vh auto; padding: 0 1em; color-scheme: light dark">
<h1>${title}</h1><p>${text}</p>${button && html`<form method="post"><button style="font: inherit">${button}</button></form>`}</html>`,
    status,
  );
}

const gone = (): SluiceError =>
  new SluiceError("expired", "This link has expired, or has been used. Make the call again for a new one.");

/** The pages under `/login`. A browser has no token: its link stands for the caller, and then its cookie does. */
export function loginPages(hub: Hub): Hono<Env> {
  const { logins } = hub;
  const { vault, notes, http } = logins.parts;
  const cookieOf = (state: string): string => `sluice_login_${sha256(state).slice(0, 12)}`;
  return new Hono<Env>()
    .onError((thrown, c) => {
      const error = asSluiceError(thrown, "unavailable");
      return page(c, statusOf(c, error), "Not logged in", hub.secrets.redact(error.message));
    })
    .get("/callback", async (c) => {
      const answer = new URL(c.req.url).searchParams;
      const state = answer.get("state") ?? "";
      const away = await vault.take<Away>(`away/${sha256(`${state} ${getCookie(c, cookieOf(state))}`)}`);
      if (!away)
        throw new SluiceError(
          "expired",
          "This login has expired, has been used, or was started in another browser. Make the call again for a new link.",
        );
      deleteCookie(c, cookieOf(state));
      const { slot, accounts } = logins.require(away.source, { name: away.caller });
      if (accounts.target.identity !== away.identity) throw gone();
      await accounts.save(away.caller, away.pending, await redeem(http, away.pending, answer));
      await logins.relist(slot);
      return page(
        c,
        200,
        `Logged in to ${away.source}`,
        `Sluice now uses it for ${away.caller}. You can close this page.`,
      );
    })
    .get("/:key", async (c) => {
      // Chat programs fetch links to preview them, so looking uses nothing up.
      const link = await notes.get<Link>(`link/${sha256(c.req.param("key"))}`);
      if (!link) throw gone();
      const { source, caller } = link;
      const warning = `The caller "${caller}" will be able to act on ${source} as you. If that is not you, or someone else sent you this link, close this page.`;
      return page(c, 200, `Log in to ${source}`, warning, `Continue as ${caller}`);
    })
    .post("/:key", async (c) => {
      const link = await notes.take<Link>(`link/${sha256(c.req.param("key"))}`);
      if (!link) throw gone();
      const { slot, accounts } = logins.require(link.source, { name: link.caller });
      await slot.load();
      const redirectUrl = `${hub.baseUrl}/login/callback`;
      const plan = await accounts.plan(link.caller, redirectUrl, link.scopes);
      const pending = await authorize(http, accounts.target, plan, redirectUrl);
      const browser = randomBytes(24).toString("base64url");
      const away: Away = { ...link, pending, identity: accounts.target.identity };
      await vault.set(`away/${sha256(`${pending.state} ${browser}`)}`, away, LOGIN_MS);
      const secure = redirectUrl.startsWith("https:");
      setCookie(c, cookieOf(pending.state), browser, {
        httpOnly: true,
        sameSite: "Lax",
        secure,
        maxAge: LOGIN_MS / 1000,
      });
      return c.redirect(pending.url, 303);
    });
}

/** A caller's own logins, under `/v1`. */
export function loginRoutes({ logins }: Hub): Hono<Env> {
  const own = (c: Context<Env>): Accounts => {
    const { accounts } = logins.require(c.req.param("source") ?? "", c.var.caller);
    if (!accounts.shared) return accounts;
    throw new SluiceError("denied", `All callers share one login to ${accounts.target.source}, made on the server.`);
  };
  return new Hono<Env>()
    .get("/logins/:source", (c) =>
      logins
        .require(c.req.param("source"), c.var.caller)
        .accounts.status(c.var.caller.name)
        .then((status) => c.json(status)),
    )
    .post("/logins/:source", async (c) => {
      const { scopes } = parsed(shapes.loginBody, await jsonBody(c));
      return c.json({ url: await logins.link({ source: own(c).target.source, caller: c.var.caller.name, scopes }) });
    })
    .delete("/logins/:source", async (c) => c.json(await own(c).remove(c.var.caller.name)));
}
