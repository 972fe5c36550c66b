// Where large issuers are known to depart from the specs, and how far Sluice goes along with that unasked.

/** What tells one issuer from another. */
interface Named {
  issuer: string;
  token_endpoint?: string;
  /** Only Entra ID publishes this. */
  msgraph_host?: string;
}

const TENANT = "{tenantid}";
const GUID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i;
const ABOUT_THE_PERSON = ["openid", "profile", "email", "offline_access"];

const originOf = (address = ""): string | undefined => (URL.canParse(address) ? new URL(address).origin : undefined);
const partsOf = (name: string): string[] => name.replace(/\/+$/, "").split("/");

export function isEntra(metadata: Named | undefined, tokenUrl: string): boolean {
  return metadata?.msgraph_host !== undefined || /^login\.microsoftonline\.(com|us)$/.test(new URL(tokenUrl).hostname);
}

export function isGoogle(authorization: URL, scopes: string[]): boolean {
  return (
    authorization.hostname === "accounts.google.com" ||
    scopes.some((scope) => scope.startsWith("https://www.googleapis.com/auth/"))
  );
}

/** Whether `name` is the issuer that metadata states. Entra ID states one for all tenants, with a placeholder. */
export function isStated(name: string, stated: string): boolean {
  const [given, wanted] = [name.split("/"), stated.split("/")];
  return (
    given.length === wanted.length && wanted.every((part, at) => part === given[at] || (at > 2 && part === TENANT))
  );
}

/**
 * Whether metadata that was read under the name `asked` is that issuer's. A tenant's may state its host's own issuer
 * (Atlassian), a placeholder or the tenant's id (Entra ID), so long as codes and secrets stay on that host.
 */
export function describes(metadata: Named, asked: string): boolean {
  const [stated, wanted] = [partsOf(metadata.issuer), partsOf(asked)];
  if (stated.join("/") === wanted.join("/")) return true;
  const { origin } = new URL(asked);
  if (originOf(metadata.issuer) !== origin || originOf(metadata.token_endpoint) !== origin) return false;
  const alias = (part: string, at: number): boolean =>
    part === TENANT || (isEntra(metadata, origin) && GUID.test(part) && !GUID.test(wanted[at] ?? part));
  return stated.length <= wanted.length && stated.every((part, at) => part === wanted[at] || alias(part, at));
}

/**
 * Entra ID takes a token's audience from its scopes, and refuses a `resource` that differs. Leaving that out is safe when
 * the server cannot have chosen another's scopes: they are its own, or a person wrote them.
 */
export function scopesSuffice(scopes: string[], chosen: string[], resource: string): boolean {
  const own = originOf(resource);
  const ofServer = (scope: string): boolean => /^https?:/.test(scope) && originOf(scope) === own;
  return scopes.every((scope) => ABOUT_THE_PERSON.includes(scope) || chosen.includes(scope) || ofServer(scope));
}

/** OAuth's own word for it, then GitHub's, Slack's, and those of OpenID Connect. */
const DEAD =
  /^(invalid_grant|\w+_refresh_token|refresh_token_\w+|token_(revoked|expired)|account_inactive|invalid_token|(interaction|login|consent)_required)$/;

/** Whether a refusal says that a refresh token will never work again. Atlassian says so only in the description. */
export function endsLogin(reason: string, description: string): boolean {
  return (
    DEAD.test(reason) ||
    /(invalid|unknown) refresh.token|refresh.token (is|has|was) (invalid|expired|revoked)/i.test(description)
  );
}

const SETTINGS: [refusal: RegExp, fix: string][] = [
  [/invalid_target|AADSTS(9010010|901002)\b/, 'If it takes no resource indicator, set "resource": false'],
  [/AADSTS9009[45]\b|\bprompt\b/, 'If it must not be asked for consent anew, set "params": {"prompt": ""}'],
  [/invalid_scope|AADSTS(70011|650053|900144)\b/, 'Name the scopes that it knows, as "scopes"'],
  [/redirect_uri|AADSTS50011\b/, 'Give the address that the client is registered with, as "redirectUrl"'],
  [
    /invalid_client|incorrect_client_credentials|bad_client_secret/,
    'Check "clientId" and "clientSecret", or try "clientAuth": "post"',
  ],
];

/** The setting that may get past a refusal, as a sentence to follow it. */
export function settingFor(refusal: string): string {
  const fix = SETTINGS.find(([pattern]) => pattern.test(refusal))?.[1];
  return fix ? ` ${fix} in the source's "auth".` : "";
}
