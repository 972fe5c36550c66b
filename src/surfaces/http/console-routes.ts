import { readFile } from "node:fs/promises";
import { Hono } from "hono";
import { SluiceError } from "../../core/errors.ts";
import { distFile } from "../../system/package.ts";
import { type Env, jsonBody, parsed } from "./context.ts";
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
export function consoleRoutes(signIn: SignIn | undefined): Hono<Env> {
  const app = new Hono<Env>();
  for (const [path, file, type] of FILES)
    app.get(path, async (c) =>
      c.body(await readFile(distFile(`console/${file}`), "utf8"), 200, {
        ...HEADERS,
        "Content-Type": `${type}; charset=utf-8`,
      }),
    );
  let opened = 0;
  app.get("/console/sign-in", (c) => c.json({ personal: signIn !== undefined }));
  // Whoever asks gets nothing: the link goes to the desktop's browser, so a model with a browser of its own cannot sign in.
  app.post("/console/open", async (c) => {
    const { page } = parsed(shapes.openBody, await jsonBody(c));
    if (Date.now() - opened < OPEN_EVERY_MS)
      throw new SluiceError("rate_limited", "Your browser was opened a moment ago. Look for its new tab.");
    opened = Date.now();
    if (await signIn?.open(page)) return c.json({ opened: true });
    throw new SluiceError("unavailable", "No browser can be opened from here. Run `sluice ui`, or use a token.");
  });
  return app.post("/console/sign-in", async (c) => {
    const token = await signIn?.redeem(parsed(shapes.signInBody, await jsonBody(c)).key);
    if (!token)
      throw new SluiceError("expired", "That link has been used, or has expired. `sluice ui` gives a new one.");
    return c.json({ token });
  });
}
