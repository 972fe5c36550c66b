import type { Context } from "hono";
import { deleteCookie, getCookie, setCookie } from "hono/cookie";
import { html } from "hono/html";
import type { ContentfulStatusCode } from "hono/utils/http-status";
import { sha256 } from "../../core/hash.ts";
import type { LinkLogin } from "../../gateway/link-login.ts";
import { LOGIN_MS } from "../../gateway/logins.ts";
import { statusOf } from "./context.ts";
import { type Route, route } from "./route.ts";
import * as shapes from "./shapes.ts";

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

/** The pages under `/login`. They are for browsers, so an error is a page too. */
export function loginPages(login: LinkLogin, baseUrl: string): Route[] {
  const cookieOf = (state: string): string => `sluice_login_${sha256(state).slice(0, 12)}`;
  const pages = [
    route(
      "GET /login/callback",
      { id: "finishLogin", summary: "For browsers: back from the issuer", open: true },
      async (c) => {
        const response = new URL(c.req.url).searchParams;
        const name = cookieOf(response.get("state") ?? "");
        const cookie = getCookie(c, name);
        if (cookie) deleteCookie(c, name);
        const { source, caller } = await login.finish(response, cookie);
        return page(c, 200, `Logged in to ${source}`, `Sluice now uses it for ${caller}. You can close this page.`);
      },
    ),
    route(
      "GET /login/:key",
      { id: "showLoginLink", summary: "For browsers: whom a login link is for", open: true },
      async (c) => {
        const { source, caller } = await login.look(c.req.param("key"));
        const warning = `The caller "${caller}" will be able to act on ${source} as you. If that is not you, or someone else sent you this link, close this page.`;
        return page(c, 200, `Log in to ${source}`, warning, `Continue as ${caller}`);
      },
    ),
    route(
      "POST /login/:key",
      { id: "followLoginLink", summary: "For browsers: on to the issuer", open: true },
      async (c) => {
        const { url, state, cookie } = await login.begin(c.req.param("key"), `${baseUrl}/login/callback`);
        const secure = baseUrl.startsWith("https:");
        setCookie(c, cookieOf(state), cookie, { httpOnly: true, sameSite: "Lax", secure, maxAge: LOGIN_MS / 1000 });
        return c.redirect(url, 303);
      },
    ),
  ];
  return pages.map((each) => ({
    ...each,
    serve: (c) =>
      each.serve(c).catch((thrown: Error) => {
        const error = login.shown(thrown);
        return page(c, statusOf(c, error), "Not logged in", error.message);
      }),
  }));
}

/** A caller's own logins. */
export const LOGIN_ROUTES: Route[] = [
  route(
    "GET /v1/logins/:source",
    { id: "getLogin", summary: "The state of the caller's login to a source" },
    async (c) => c.json(await c.var.access.loginStatus(c.req.param("source"))),
  ),
  route(
    "POST /v1/logins/:source",
    { id: "startLogin", summary: "A link at which the caller logs in", body: shapes.loginBody },
    async (c, { body }) => c.json({ url: await c.var.access.loginLink(c.req.param("source"), body.scopes) }),
  ),
  route("DELETE /v1/logins/:source", { id: "endLogin", summary: "Log the caller out of a source" }, async (c) =>
    c.json(await c.var.access.logout(c.req.param("source"))),
  ),
];
