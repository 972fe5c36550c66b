import type { AccessToken, Login } from "../../core/source.ts";
import type { Credential, Credentials } from "../../net/message.ts";

/** A login as credentials. `tokenOf` decides whose it is. */
export function loginCredentials(login: Login, tokenOf: () => Promise<AccessToken | undefined>): Credentials {
  // By header, since the credential that comes back may be a copy. Earlier ones are kept for requests under way.
  const given = new Map<string | undefined, AccessToken>();
  const tokenIn = ({ headers }: Credential): AccessToken | undefined => given.get(headers?.authorization);
  return {
    async get() {
      const access = await tokenOf();
      if (!access) return {};
      const authorization = `Bearer ${access.token}`;
      given.set(authorization, access);
      if (given.size > 4) given.delete(given.keys().next().value);
      return { headers: { authorization } };
    },
    async renew(refused) {
      const access = tokenIn(refused);
      return access !== undefined && login.renew(access);
    },
    async accepted(credential) {
      const access = tokenIn(credential);
      if (access?.doubted) await login.accepted(access).catch(() => {});
    },
    refused: (credential, { status, headers }) =>
      login.refused(tokenIn(credential), status, headers["www-authenticate"] ?? ""),
  };
}
