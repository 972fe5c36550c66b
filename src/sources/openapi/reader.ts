import { readdir, readFile, realpath, stat } from "node:fs/promises";
import { dirname, isAbsolute, join, relative, resolve } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { SluiceError, systemCode } from "../../core/errors.ts";
import { sha256 } from "../../core/hash.ts";
import { decodeText } from "../../core/text.ts";
import { type Credentials, type HttpResponse, statusError } from "../../net/message.ts";
import type { HttpApi } from "../http/api.ts";

const MAX_SPEC_MB = 128;
const MAX_FILES = 10_000;

/** What one file or address held when it was read. */
export interface Stamp {
  url: string;
  version: string;
  /** The headers that ask a server whether it has changed. */
  conditions?: Record<string, string>;
}

export interface Origin {
  spec: URL;
  /** Folders and origins that references may lead to, besides the spec's own. */
  allowRefs: URL[];
  /** The API's own address. Only a spec from there is fetched with the API's credentials. */
  baseUrl?: URL;
  /** Those of the spec's own origin, which come first. */
  credentials?: Credentials;
  source: string;
}

export function toUrl(location: string, dir: string): URL {
  return /^(https?|file):\/\//i.test(location) ? new URL(location) : pathToFileURL(resolve(dir, location));
}

export function labelOf(url: URL): string {
  return url.protocol === "file:" ? fileURLToPath(url) : url.origin + url.pathname;
}

/** Reads the files of one spec, within its bounds and limits, and notes their versions. */
export class SpecReader {
  readonly stamps: Stamp[] = [];
  readonly #origin: Origin;
  readonly #api: HttpApi;
  /** Responses that revalidation has already fetched. */
  readonly #fetched = new Map<string, HttpResponse>();
  #bytes = 0;

  constructor(origin: Origin, api: HttpApi) {
    this.#origin = origin;
    this.#api = api;
  }

  /** The files that may hold specs, when the spec is a folder. */
  async pages(): Promise<URL[] | undefined> {
    const { spec } = this.#origin;
    const pages = spec.protocol === "file:" ? await pagesIn(fileURLToPath(spec)) : undefined;
    if (pages) this.stamps.push({ url: spec.href, version: await versionOf(spec) });
    return pages?.map((page) => pathToFileURL(page));
  }

  async read(url: URL): Promise<string> {
    if (this.stamps.length >= MAX_FILES)
      throw new SluiceError("limit_exceeded", `A spec may have at most ${MAX_FILES} files.`);
    if (url.href !== this.#origin.spec.href && !(await this.#allows(url)))
      throw new SluiceError(
        "config",
        `${labelOf(url)} is outside the spec's own folder or origin. To allow it, add it to "allowRefs".`,
      );
    const stamp: Stamp = { url: url.href, version: "" };
    this.stamps.push(stamp);
    if (url.protocol === "file:") {
      stamp.version = await versionOf(url);
      try {
        const found = await stat(url);
        if (!found.isFile()) throw new SluiceError("config", `${labelOf(url)} is not a file.`);
        this.#spend(found.size);
        return decodeText(await readFile(url), labelOf(url));
      } catch (error) {
        const code = error instanceof SluiceError ? undefined : systemCode(error);
        throw code
          ? new SluiceError(
              "config",
              `Cannot read ${labelOf(url)}: ${code === "ENOENT" ? "there is no such file" : code}.`,
            )
          : error;
      }
    }
    const response = this.#fetched.get(url.href) ?? (await this.#get(url, undefined));
    if (response.status !== 200) throw this.#refusal(url, response);
    this.#spend(response.body.length);
    const { etag, "last-modified": modified } = response.headers;
    stamp.version = digest(response);
    stamp.conditions = etag ? { "if-none-match": etag } : modified ? { "if-modified-since": modified } : {};
    return decodeText(response.body, labelOf(url));
  }

  /** Whether everything is as it was. Throws when a host cannot say. */
  async unchanged(stamps: Stamp[]): Promise<boolean> {
    for (const { url: href, version, conditions = {} } of stamps) {
      const url = new URL(href);
      if (url.protocol === "file:") {
        if ((await versionOf(url)) !== version) return false;
        continue;
      }
      const response = await this.#get(url, conditions);
      if (response.status === 304 || (response.status !== 200 && !version)) continue;
      if (response.status !== 200) throw this.#refusal(url, response);
      this.#fetched.set(href, response);
      if (digest(response) !== version) return false;
    }
    return true;
  }

  #get(url: URL, conditions: Record<string, string> | undefined): Promise<HttpResponse> {
    const { spec, baseUrl, credentials } = this.#origin;
    const own = url.origin === spec.origin ? credentials : undefined;
    const headers = { accept: "application/json, application/yaml, */*;q=0.8", ...conditions };
    return this.#api.client.send(
      { method: "GET", url, headers },
      {
        // With a copy at hand, a host that is down is not worth waiting for.
        safe: !conditions,
        maxMb: MAX_SPEC_MB,
        sameOrigin: url.href !== spec.href,
        anonymous: url.origin !== (baseUrl ?? spec).origin,
        credentials: own ?? (url.origin === baseUrl?.origin ? this.#api.credentials(undefined) : undefined),
      },
    );
  }

  #refusal(url: URL, response: HttpResponse): SluiceError {
    const { code, message, data } = statusError(response, this.#origin.source);
    const { spec, baseUrl, credentials } = this.#origin;
    const own = credentials !== undefined && url.origin === spec.origin;
    const withheld =
      ' The API\'s credentials go with this request only when "baseUrl" has the same origin. Give the spec its own in "specAuth".';
    const advice = own
      ? ' This request has the credential in "specAuth".'
      : url.origin === baseUrl?.origin
        ? ""
        : withheld;
    const hint = [401, 403].includes(response.status) ? advice : "";
    return new SluiceError(
      code.startsWith("auth_") || response.status >= 500 ? code : "config",
      `Cannot fetch ${labelOf(url)}. ${message}${hint}`,
      { data },
    );
  }

  #spend(bytes: number): void {
    this.#bytes += bytes;
    if (this.#bytes > MAX_SPEC_MB * 2 ** 20)
      throw new SluiceError(
        "limit_exceeded",
        `${labelOf(this.#origin.spec)} is over the limit of ${MAX_SPEC_MB} MB for a spec.`,
      );
  }

  async #allows(url: URL): Promise<boolean> {
    const { spec, allowRefs } = this.#origin;
    if (url.protocol !== "file:")
      return /^https?:$/.test(url.protocol) && [spec, ...allowRefs].some(({ origin }) => origin === url.origin);
    if (spec.protocol !== "file:" || url.host !== spec.host) return false;
    const home = fileURLToPath(spec);
    const folders = allowRefs.filter(({ protocol }) => protocol === "file:").map((folder) => fileURLToPath(folder));
    const wanted = fileURLToPath(url);
    // Links are followed first, so that one cannot lead out of the folder.
    const real = await realpath(wanted).catch(() => undefined);
    for (const folder of [(await stat(home)).isDirectory() ? home : dirname(home), ...folders]) {
      const way = real ? relative(await realpath(folder).catch(() => folder), real) : relative(folder, wanted);
      if (!/^\.\.($|[\\/])/.test(way) && !isAbsolute(way)) return true;
    }
    return false;
  }
}

function digest({ body }: HttpResponse): string {
  return sha256(body.toString("latin1"));
}

async function pagesIn(folder: string): Promise<string[] | undefined> {
  const entries = await readdir(folder, { withFileTypes: true }).catch(() => undefined);
  if (!entries) return undefined;
  const pages: string[] = [];
  for (const entry of entries) {
    if (/^\.|^node_modules$/.test(entry.name) || pages.length > MAX_FILES) continue;
    if (entry.isDirectory()) pages.push(...((await pagesIn(join(folder, entry.name))) ?? []));
    else if (/\.(mdx?|markdown|json|ya?ml)$/i.test(entry.name)) pages.push(join(folder, entry.name));
  }
  return pages.sort();
}

async function versionOf(url: URL): Promise<string> {
  const found = await stat(url).catch(() => undefined);
  if (found?.isDirectory()) return sha256(String(await pagesIn(fileURLToPath(url))));
  return found ? `${found.size} ${found.mtimeMs} ${found.ctimeMs}` : "missing";
}
