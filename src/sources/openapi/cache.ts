import { randomUUID } from "node:crypto";
import { mkdir, readFile, rename, rm, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { sha256 } from "../../core/hash.ts";
import type { JsonObject } from "../../core/json.ts";
import type { Listing, SourceContext } from "../../core/source.ts";
import { buildStamp, version } from "../../system/package.ts";
import type { HttpApi } from "../http/api.ts";
import { freshOrCached } from "../http/fallback.ts";
import { bundle } from "./bundle.ts";
import { listingOf } from "./listing.ts";
import type { Detail } from "./operation.ts";
import { pack, unpack } from "./pack.ts";
import { type Origin, SpecReader, type Stamp } from "./reader.ts";

interface Header {
  /** Of the release and the settings that it was made under. */
  key: string;
  stamps: Stamp[];
  listing: Listing<Detail>;
}

export interface Loaded {
  header: Header;
  root: JsonObject;
}

/** A cache that cannot be written only costs time. */
async function save(file: string, bytes: Buffer): Promise<void> {
  const draft = `${file}.${randomUUID()}`;
  try {
    await mkdir(dirname(file), { recursive: true, mode: 0o700 });
    await writeFile(draft, bytes, { mode: 0o600 });
    await rename(draft, file);
  } catch {
    await rm(draft, { force: true }).catch(() => {});
  }
}

/** The spec and its listing: from the cache while the spec is unchanged, or while its host is down. `held` is the last that was loaded. */
export async function loadSpec(
  origin: Origin,
  api: HttpApi,
  context: SourceContext,
  { held, exact }: { held?: Loaded; exact: boolean },
): Promise<{ value: Loaded; warnings: string[] }> {
  const file = join(context.stateDir, "specs", `${sha256(context.name).slice(0, 16)}.pack`);
  const key = sha256([version(), buildStamp(), origin.spec, ...origin.allowRefs].join("\n"));
  const stored =
    held ??
    (await readFile(file)
      .then(unpack<Header>)
      .catch(() => undefined));
  const cached = stored?.header?.key === key ? stored : undefined;
  const current = async (): Promise<Loaded> => {
    const reader = new SpecReader(origin, api);
    if (cached && (await reader.unchanged(cached.header.stamps))) return cached;
    const bundled = await bundle(origin.spec, reader);
    const bytes = pack({ key, stamps: reader.stamps, listing: listingOf(bundled) }, bundled.root);
    await save(file, bytes);
    return unpack(bytes);
  };
  if (exact || !cached?.header.stamps.some(({ url }) => url.startsWith("http")))
    return { value: await current(), warnings: [] };
  return freshOrCached(current(), cached, (late) => late !== cached && context.changed());
}
