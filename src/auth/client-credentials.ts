import { SluiceError } from "../core/errors.ts";
import type { SourceContext } from "../core/source.ts";
import type { HttpClient } from "../net/client.ts";
import { type Credential, type Credentials, statusError } from "../net/message.ts";
import type { Scheme } from "./scheme.ts";
import type { AuthSettings } from "./settings.ts";
import { Refusal, requestTokens, type Tokens } from "./token-client.ts";

type Settings = Extract<AuthSettings, { type: "clientCredentials" }>;

interface Token {
  credential: Credential;
  renewAt: number;
}

/** How long a token is used when its issuer does not say. A 401 renews it sooner. */
const USUAL_LIFE_MS = 3_570_000;

const ifRefused =
  (otherWay: () => Promise<Tokens>) =>
  (error: unknown): Promise<Tokens> =>
    error instanceof Refusal && [400, 401, 403].includes(error.response?.status ?? 0)
      ? otherWay()
      : Promise.reject(error);

/** OAuth's client credentials flow. Tokens stay in memory, and simultaneous calls share one request for a new one. */
export function clientCredentials(
  auth: Settings,
  context: SourceContext,
  client: HttpClient,
): (scheme?: Scheme) => Credentials {
  const { clientId, clientSecret, scopes, audience } = auth;
  const pair = Buffer.from(`${encodeURIComponent(clientId)}:${encodeURIComponent(clientSecret)}`).toString("base64");
  context.secret(clientSecret);
  context.secret(pair);
  let token: Token | undefined;
  let pending: Promise<Token> | undefined;

  async function obtain(scheme: Scheme | undefined): Promise<Token> {
    const url = auth.tokenUrl ? new URL(auth.tokenUrl) : scheme?.tokenUrl;
    if (!url) throw new SluiceError("config", `The "auth" of the source ${context.name} needs a "tokenUrl".`);
    const endpoint = { url: url.href, suppliedBy: auth.tokenUrl ? undefined : scheme?.suppliedBy?.href };
    const ask = (method: string, resource: string | undefined): Promise<Tokens> => {
      const fields = { grant_type: "client_credentials", scope: scopes?.join(" "), audience, resource };
      return requestTokens(client, endpoint, { id: clientId, secret: clientSecret, method }, fields);
    };
    // Every server should take the header, but some only read the form.
    const eitherWay = (resource: string | undefined): Promise<Tokens> =>
      ask("client_secret_basic", resource).catch(ifRefused(() => ask("client_secret_post", resource)));
    const resource = (auth.resource ?? scheme?.resource) || undefined;
    // Entra ID and others refuse one. The config chose the scopes, so the server gains nothing when it is left out.
    const asked =
      resource && !auth.resource
        ? eitherWay(resource).catch(ifRefused(() => eitherWay(undefined)))
        : eitherWay(resource);
    const { access, renewAt = Date.now() + USUAL_LIFE_MS } = await asked.catch((error: unknown) => {
      if (!(error instanceof Refusal) || !error.response) throw error;
      const { message, data } = statusError(error.response, context.name);
      throw new SluiceError("auth_required", `${url.host} gave no token. ${message}`, { data });
    });
    context.secret(access);
    token = { credential: { headers: { authorization: `Bearer ${access}` } }, renewAt };
    return token;
  }

  return (scheme) => ({
    async get() {
      if (token && Date.now() < token.renewAt) return token.credential;
      pending ??= obtain(scheme).finally(() => {
        pending = undefined;
      });
      return (await pending).credential;
    },
    async renew(refused) {
      if (token?.credential.headers?.authorization === refused.headers?.authorization) token = undefined;
      return true;
    },
  });
}
