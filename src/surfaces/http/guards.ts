import { isIP } from "node:net";
import type { MiddlewareHandler } from "hono";
import { bodyLimit } from "hono/body-limit";
import { cors } from "hono/cors";
import type { Settings } from "../../config/settings.ts";
import { SluiceError } from "../../core/errors.ts";
import { matchesPattern } from "../../core/names.ts";

type ServerSettings = Settings["server"];

/** A page that points its own name at us (DNS rebinding) still sends that name. An address is no such name. */
function isAllowedHost(host: string, { host: bound, publicUrl, allowedHosts }: ServerSettings): boolean {
  const name = URL.canParse(`http://${host}`) && !/[@/\\?#]/.test(host) ? new URL(`http://${host}`).hostname : "";
  const known = ["localhost", bound, ...(publicUrl ? [new URL(publicUrl).hostname] : []), ...allowedHosts];
  return (
    isIP(name.replace(/^\[|\]$/g, "")) !== 0 ||
    (name !== "" && known.some((pattern) => matchesPattern(pattern.toLowerCase(), name)))
  );
}

/** Our own pages, and those that the config names. */
function isAllowedOrigin(origin: string, host: string, { publicUrl, allowedOrigins }: ServerSettings): boolean {
  return (
    URL.canParse(origin) &&
    (new URL(origin).host === host.toLowerCase() ||
      (publicUrl !== undefined && new URL(publicUrl).origin === origin) ||
      allowedOrigins.includes(origin))
  );
}

/** What every request passes before it is read: Host, Origin and size. */
export function guards(settings: () => ServerSettings): MiddlewareHandler[] {
  const crossOrigin = cors({
    origin: (origin) => origin,
    exposeHeaders: ["Mcp-Session-Id", "WWW-Authenticate", "Retry-After"],
  });
  const tooLarge = (): never => {
    throw new SluiceError("limit_exceeded", `The body is over server.bodyMb, which is ${settings().bodyMb} MB.`);
  };
  return [
    (c, next) => {
      const [host = "", origin] = [c.req.header("host"), c.req.header("origin")];
      if (!isAllowedHost(host, settings()))
        throw new SluiceError(
          "denied",
          "This server does not answer to that host name. Add it to server.allowedHosts, or set server.publicUrl.",
        );
      if (origin !== undefined && !isAllowedOrigin(origin, host, settings()))
        throw new SluiceError(
          "denied",
          "Pages from that origin may not use this server. Add it to server.allowedOrigins.",
        );
      c.header("X-Content-Type-Options", "nosniff");
      c.header("Cache-Control", "no-store");
      return origin !== undefined && settings().allowedOrigins.includes(origin) ? crossOrigin(c, next) : next();
    },
    (c, next) => {
      const maxSize = settings().bodyMb * 2 ** 20;
      if (Number(c.req.header("content-length")) > maxSize) tooLarge();
      return c.req.header("transfer-encoding") ? bodyLimit({ maxSize, onError: tooLarge })(c, next) : next();
    },
  ];
}
