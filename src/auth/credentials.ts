import type { CallContext, SourceContext } from "../core/source.ts";
import type { HttpClient } from "../net/client.ts";
import type { Credential, Credentials } from "../net/message.ts";
import { clientCredentials } from "./client-credentials.ts";
import { loginCredentials } from "./login/credentials.ts";
import type { KeyPlace, Scheme } from "./scheme.ts";
import type { AuthSettings } from "./settings.ts";

/** A source's way to get credentials. */
export interface Authenticator {
  /** Where its credential goes. Arguments may not go there. */
  place(scheme?: Scheme): KeyPlace | undefined;
  /** There is no call while a source is being listed. */
  credentials(call: CallContext | undefined, scheme?: Scheme): Credentials;
}

const AUTHORIZATION: KeyPlace = { in: "header", name: "authorization" };

function fixed(place: (scheme?: Scheme) => KeyPlace, value: (place: KeyPlace) => string): Authenticator {
  const credential = (at: KeyPlace): Credential => {
    if (at.in === "header") return { headers: { [at.name.toLowerCase()]: value(at) } };
    return { [at.in === "query" ? "query" : "cookies"]: { [at.name]: value(at) } };
  };
  return { place, credentials: (_call, scheme) => ({ get: async () => credential(place(scheme)) }) };
}

/** Registers the configured secrets, and returns the way to use them. */
export function authenticator(
  auth: AuthSettings | undefined,
  context: SourceContext,
  client: HttpClient,
): Authenticator {
  switch (auth?.type) {
    case undefined:
      return { place: () => undefined, credentials: () => ({ get: async () => ({}) }) };
    case "bearer": {
      const token = auth.token.replace(/^bearer\s+/i, "");
      context.secret(token);
      return fixed(
        (scheme) => (scheme?.keyOnly && scheme.key) || AUTHORIZATION,
        ({ name }) => (name.toLowerCase() === "authorization" ? `Bearer ${token}` : token),
      );
    }
    case "basic": {
      const pair = Buffer.from(`${auth.username}:${auth.password}`).toString("base64");
      context.secret(pair);
      // Some APIs take their key as the user name.
      context.secret(auth.password || auth.username);
      return fixed(
        () => AUTHORIZATION,
        () => `Basic ${pair}`,
      );
    }
    case "apiKey":
      context.secret(auth.key);
      return fixed(
        (scheme) => {
          const stated = !auth.name || auth.name === scheme?.key?.name ? scheme?.key : undefined;
          return { in: auth.in ?? stated?.in ?? "header", name: auth.name ?? stated?.name ?? "X-API-Key" };
        },
        () => auth.key,
      );
    case "oauth": {
      const { login } = context;
      if (!login) throw new Error(`${context.name} was given no logins.`);
      context.secret(auth.clientSecret ?? "");
      return {
        place: () => AUTHORIZATION,
        credentials: (call) => loginCredentials(login, () => login.token(call?.caller.name)),
      };
    }
    case "clientCredentials": {
      const tokens = clientCredentials(auth, context, client);
      return { place: () => AUTHORIZATION, credentials: (_call, scheme) => tokens(scheme) };
    }
  }
}

/** Registers those of the configured headers or variables whose names mark them as credentials. */
export function registerSecrets(values: Record<string, string>, context: SourceContext): void {
  for (const [name, value] of Object.entries(values))
    if (
      /token|secret|passw|authorization|cookie|api.?key|(^|[-_])key$/i.test(name) &&
      !/(file|path|dir|url)$/i.test(name)
    )
      context.secret(value);
}
