// Finds an app's spec from its home page or its API docs. Only that origin is asked, and only with GET.
import { isSpec, parseSpec } from "../../sources/openapi/parse.ts";
import type { Peeked } from "./peek.ts";

const AT_ONCE = 6;
const MAX_ASKED = 90;

/** Where frameworks and well-known apps serve their spec. */
const USUAL_PLACES = [
  ...["openapi.json", "openapi.yaml", "openapi.yml", "swagger.json", "swagger.yaml", "swagger.v1.json"],
  ...["v3/api-docs", "v2/api-docs", "api-docs", "api-docs.json", "api-json", "docs-json", "q/openapi", "openapi"],
  ...["swagger/v1/swagger.json", "openapi/v1.json", "swagger/doc.json", "api/schema/", "openapi/v2", "apispec_1.json"],
  ...["api/openapi.json", "api/openapi.yaml", "api/swagger.json", "api/v1/openapi.json", "api/v1/openapi.yaml"],
  ...["api/v1/swagger.json", "docs/openapi.json", "docs/json", "documentation/json", "api-docs/openapi.json"],
  ...[".well-known/openapi.json", "docs", "api/docs", "swagger"],
];

/** How Swagger UI, Redoc, Scalar, RapiDoc and Elements are told of their spec. */
const SETTING =
  /(?:\b(?:url|configUrl|spec-?url|data-url|data-source|apiDescriptionUrl)["']?\s*[:=]\s*|Redoc\.init\(\s*)["'`]([^"'`\s]{1,500})["'`]/gi;
const QUOTED = /["']([^"'\s<>]{1,500})["']/g;
const TELLING =
  /(swagger|openapi|api-?docs)[^/]*\.(json|ya?ml)(\?|$)|swagger-(initializer|ui-init)\.js|\/(swagger|api-docs)\/?$/i;

/** The addresses in a response that may be a spec, or may lead to one. */
function leadsIn({ url, text, headers }: Peeked, page: URL): URL[] {
  const head = text.slice(0, 500_000).replaceAll("\\/", "/");
  const named = [
    url.searchParams.get("url"),
    /<([^>]+)>[^,]*rel="?service-desc/.exec(headers.get("link") ?? "")?.[1],
    // The data of an API has fields called url too.
    ...[
      ...(/swagger|redoc|scalar|rapi-?doc|elements-api|openapi|api-docs/i.test(head) ? head.matchAll(SETTING) : []),
    ].map(([, address]) => address),
    ...[...head.matchAll(QUOTED)].map(([, address = ""]) => (TELLING.test(address) ? address : undefined)),
  ];
  return named
    .flatMap((address) => (address && URL.canParse(address, page.href) ? new URL(address, page) : []))
    .slice(0, 8);
}

/** `get` gives the response at an address, or rejects. */
export async function findSpec(start: URL, get: (url: URL) => Promise<Peeked>): Promise<URL | undefined> {
  const asked = new Set<string>();
  const fresh = (url: URL): boolean => url.origin === start.origin && asked.size < MAX_ASKED && !asked.has(url.href);
  /** An address in a script is relative to the `page` that loads it. */
  const search = async (urls: URL[], depth: number, page?: URL): Promise<URL | undefined> => {
    for (let at = 0; at < urls.length; at += AT_ONCE) {
      const batch = urls.slice(at, at + AT_ONCE).filter((url) => fresh(url) && asked.add(url.href));
      for (const got of await Promise.all(batch.map((url) => get(url).catch(() => undefined)))) {
        if (got?.status !== 200) continue;
        if (isSpec(await parseSpec(got.text, got.url.href).catch(() => undefined))) return got.url;
        const base = page && /\.js$/.test(got.url.pathname) ? page : got.url;
        const found = depth > 0 ? await search(leadsIn(got, base), depth - 1, base) : undefined;
        if (found) return found;
      }
    }
    return undefined;
  };
  const folder = `${start.origin}${start.pathname.replace(/\/[^/]*\.\w+$|\/$/, "")}/`;
  const usual = [folder, start.origin].flatMap((base) => USUAL_PLACES.map((place) => new URL(place, base)));
  return (await search([start], 4)) ?? (await search(usual, 2));
}
