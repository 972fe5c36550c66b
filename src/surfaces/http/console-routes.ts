import { readFile } from "node:fs/promises";
import { Hono } from "hono";
import { SluiceError } from "../../core/errors.ts";
import { distFile } from "../../core/package.ts";
import { type Env, jsonBody, parsed } from "./context.ts";
import * as shapes from "./shapes.ts";

/** Gives a token for the key of a sign-in link, once. */
export type SignIn = (key: string) => Promise<string | undefined>;

const FILES = [
  ["/", "index.html", "text/html"],
  ["/console/main.js", "main.js", "text/javascript"],
  ["/console/main.css", "main.css", "text/css"],
  ["/console/icon.svg", "icon.svg", "image/svg+xml"],
] as const;

const HEADERS = {
  "Content-Security-Policy": [
    ...["default-src", "base-uri", "form-action", "frame-ancestors", "trusted-types"].map((name) => `${name} 'none'`),
    ...["script-src", "style-src", "img-src", "connect-src"].map((name) => `${name} 'self'`),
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
  return app.post("/console/sign-in", async (c) => {
    const token = await signIn?.(parsed(shapes.signInBody, await jsonBody(c)).key);
    if (!token)
      throw new SluiceError("expired", "That link has been used, or has expired. `sluice ui` gives a new one.");
    return c.json({ token });
  });
}
