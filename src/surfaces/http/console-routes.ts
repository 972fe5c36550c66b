import { readFile } from "node:fs/promises";
import { Hono } from "hono";
import { SluiceError } from "../../core/errors.ts";
import { distFile } from "../../system/package.ts";
import type { Env } from "./context.ts";
import { type Route, route } from "./route.ts";
import * as shapes from "./shapes.ts";

export interface SignIn {
  /** Gives a token for the key of a sign-in link, once. */
  redeem(key: string): Promise<string | undefined>;
  /** Opens such a link in the local user's own browser. False when they have none. */
  open(page?: string): Promise<boolean>;
}

const OPEN_EVERY_MS = 5000;

const FILES = [
  ["/", "index.html", "text/html"],
  ["/console/main.js", "main.js", "text/javascript"],
  ["/console/main.css", "main.css", "text/css"],
  ["/console/icon.svg", "icon.svg", "image/svg+xml"],
] as const;

const HEADERS = {
  "Content-Security-Policy": [
    ...["default-src", "base-uri", "form-action", "frame-ancestors", "trusted-types"].map((name) => `${name} 'none'`),
    ...["script-src", "style-src", "connect-src"].map((name) => `${name} 'self'`),
    "img-src 'self' data:",
    "require-trusted-types-for 'script'",
  ].join("; "),
  "Cross-Origin-Opener-Policy": "same-origin",
  "Cross-Origin-Resource-Policy": "same-origin",
};

/** The console's files, which hold no data and so need no token. */
export function consoleFiles(): Hono<Env> {
  const app = new Hono<Env>();
  for (const [path, file, type] of FILES)
    app.get(path, async (c) =>
      c.body(await readFile(distFile(`console/${file}`), "utf8"), 200, {
        ...HEADERS,
        "Content-Type": `${type}; charset=utf-8`,
      }),
    );
  return app;
}

export function signInRoutes(signIn: SignIn | undefined): Route[] {
  let opened = 0;
  return [
    route(
      "GET /console/sign-in",
      { id: "getSignIn", summary: "For browsers: whether this is a person's own console", open: true },
      (c) => c.json({ personal: signIn !== undefined }),
    ),
    // Whoever asks gets nothing: the link goes to the desktop's browser, so a model with a browser of its own cannot sign in.
    route(
      "POST /console/open",
      {
        id: "openSignIn",
        summary: "For browsers: opens a sign-in link on the desktop of a person's own console",
        body: shapes.openBody,
        open: true,
      },
      async (c, { body }) => {
        if (Date.now() - opened < OPEN_EVERY_MS)
          throw new SluiceError("rate_limited", "Your browser was opened a moment ago. Look for its new tab.");
        opened = Date.now();
        if (await signIn?.open(body.page)) return c.json({ opened: true });
        throw new SluiceError("unavailable", "No browser can be opened from here. Run `sluice ui`, or use a token.");
      },
    ),
    route(
      "POST /console/sign-in",
      {
        id: "signIn",
        summary: "For browsers: a token for the key in a link from `sluice ui`",
        body: shapes.signInBody,
        open: true,
      },
      async (c, { body }) => {
        const token = await signIn?.redeem(body.key);
        if (token) return c.json({ token });
        throw new SluiceError("expired", "That link has been used, or has expired. `sluice ui` gives a new one.");
      },
    ),
  ];
}
