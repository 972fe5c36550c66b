import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { exposures } from "../../config/exposure.ts";
import { readConfigFile } from "../../config/load.ts";
import { CONFIG_NAME, type FoundConfig, findConfig, userConfigFile } from "../../config/places.ts";
import { variablesIn } from "../../config/powers.ts";
import { fromInfo } from "../../core/errors.ts";
import { isReserved } from "../../core/globals.ts";
import type { JsonObject } from "../../core/json.ts";
import { camelCase, fold } from "../../core/names.ts";
import { type Arguments, usage } from "../cli/arguments.ts";
import { columns } from "../cli/help.ts";
import { warn } from "../cli/local/open.ts";
import { print } from "../cli/output.ts";
import { paint } from "../cli/terminal.ts";
import { authFor, authorizationOf, givenWith, neededAuth } from "./add-auth.ts";
import { type Detected, fromCommand, fromFile, fromUrl, type Hints, RUNNERS } from "./detect.ts";
import { Draft } from "./draft.ts";
import { serveToo } from "./move.ts";
import { type Probed, probe, probedLine } from "./probe.ts";
import { offerWrapper } from "./sdk-offer.ts";
import { variableName } from "./secrets.ts";
import { baseOnApp, readSpec, serverOf, titleOf } from "./spec-facts.ts";
import { nameOfFile, telling } from "./specs.ts";

/** The config to edit, which need not exist yet. */
export function configToEdit(args: Arguments, upwards: boolean): FoundConfig {
  if (args.on("global")) return { file: userConfigFile(), needsTrust: false };
  const found = findConfig(args.text("config"));
  return found && (upwards || args.text("config") || process.env.SLUICE_CONFIG)
    ? found
    : { file: resolve(CONFIG_NAME), needsTrust: true };
}

function pairs(args: Arguments, flag: string, separator: string): Record<string, string> {
  return Object.fromEntries(
    args.all(flag).map((pair) => {
      const at = pair.indexOf(separator);
      if (at < 1) throw usage(`--${flag} needs NAME${separator}VALUE.`);
      return [pair.slice(0, at).trim(), pair.slice(at + 1).trim()];
    }),
  );
}

async function detect(args: Arguments, hints: Hints): Promise<Detected & { wanted?: string; unread?: boolean }> {
  const { words, rest } = args;
  if (rest.length && words.length < 2) return { ...fromCommand(rest, hints), wanted: words[0] };
  const target = args.need(Math.max(0, words.length - 1), "a URL, a file, or a command after --");
  if (rest.length || words.length > 2 || (words.length === 2 && RUNNERS.test(words[0] ?? "")))
    throw usage("Put a command after --, so that its flags stay its own: sluice add [NAME] -- npx -y some-server");
  const wanted = words.length === 2 ? words[0] : undefined;
  if (/^[a-z]+:\/\//i.test(target)) return { ...(await fromUrl(target, hints)), wanted };
  const wrapper = existsSync(target) ? await offerWrapper(target, hints.dir, args) : undefined;
  if (wrapper)
    return {
      ...fromFile(wrapper, hints),
      name: nameOfFile(wrapper.replace(/_source(?=\.\w+$)/, "")),
      wanted,
      unread: true,
    };
  if (existsSync(target)) return { ...fromFile(target, hints), wanted };
  if (/^\S+\.(json|ya?ml|db|sqlite3?|md|proto|graphql|py|[cm]?[jt]s)$/i.test(target))
    throw usage(`There is no file ${target}.`);
  const split = [...target.matchAll(/"([^"]*)"|'([^']*)'|(\S+)/g)].map(
    ([, double, single, bare]) => double ?? single ?? bare ?? "",
  );
  return { ...fromCommand(split, hints), wanted };
}

const TAKES_AUTH = /^(openapi|rest|graphql|grpc|express)$/;

function originOf(address: unknown): string | undefined {
  return typeof address === "string" && /^https?:[^{]*$/i.test(address) && URL.canParse(address)
    ? new URL(address).origin
    : undefined;
}

/** Where a spec's calls go. An app that served the spec gets them, and so does the origin that a credential was given for. */
function withBase({ entry, app }: Detected, root: JsonObject, authorized: boolean): JsonObject {
  const { spec, baseUrl } = entry;
  if (baseUrl || typeof spec !== "string" || !/^https?:/i.test(spec)) return entry;
  const url = new URL(spec);
  const server = serverOf(root) ?? "/";
  const ownApi = URL.canParse(server, spec) && new URL(server, spec).origin === url.origin;
  return app || (authorized && ownApi)
    ? { ...entry, baseUrl: baseOnApp(root, new URL(app ?? url.origin), url) }
    : entry;
}

/** Lists the new source, and with `contact` tries its credential. It throws for one that does not work. */
async function tryOut(
  draft: Draft,
  name: string,
  { given, contact }: { given: boolean; contact: boolean },
): Promise<Probed | undefined> {
  const [probed] = (await probe(draft.config, [name], contact)).sources;
  const { fault } = probed?.contact ?? {};
  const error = probed?.error ?? (fault?.code.startsWith("auth_") ? fault : undefined);
  if (!error || (error.code === "auth_required" && !given)) return probed;
  throw fromInfo({ ...error, message: `${error.message} Nothing was added; --offline adds it unchecked.` });
}

export default async function add(args: Arguments): Promise<number> {
  const draft = new Draft(configToEdit(args, true));
  const [env, headers] = [pairs(args, "env", "="), pairs(args, "header", ":")];
  if (args.text("auth") && args.words.length + args.rest.length === 0)
    throw usage("--auth took the next word as its secret. Put the URL or the file first: sluice add URL --auth");
  const [auth, specAuth] = [await givenWith(args, "auth"), await givenWith(args, "spec-auth")];
  // The API's credential is not offered to the host of a spec that is known to be elsewhere.
  const elsewhere = args.text("base-url") && originOf(args.text("base-url")) !== originOf(args.words.at(-1));
  const opening = specAuth ?? (elsewhere ? undefined : auth);
  const hints = {
    ...{ dir: draft.dir, type: args.text("type"), baseUrl: args.text("base-url"), headers },
    offline: args.on("offline"),
    authorization: opening && authorizationOf(opening, draft.config.variables),
  };
  const detected = await detect(args, hints);
  const wanted = args.text("name") ?? detected.wanted;
  if (wanted && isReserved(camelCase(wanted)))
    throw usage(`Scripts already use the name "${wanted}". Call the source "${camelCase(wanted)}Api".`);
  if (wanted && [...draft.sources.keys()].some((taken) => fold(taken) === fold(wanted)))
    throw usage(`There is a source "${wanted}" already. Choose another name, or \`sluice remove ${wanted}\` first.`);
  const { spec, type, url } = detected.entry;
  if (auth && !(type === undefined ? url : TAKES_AUTH.test(String(type))))
    throw usage("--auth is for an API or a remote MCP server. A command takes its secrets with --env NAME=VALUE.");
  if (specAuth && !/^https?:/i.test(String(spec))) throw usage("--spec-auth is for a spec that has an address.");
  const root = typeof spec === "string" ? await readSpec(spec, hints) : {};
  const description = titleOf(root);
  const titled =
    detected.vague && /\p{L}/u.test(telling(description ?? "")) ? camelCase(telling(description ?? "")) : undefined;
  const extra = Object.entries({ env, headers }).filter(([, values]) => Object.keys(values).length);
  const placed = withBase(detected, root, auth !== undefined);
  const { name } = draft.add(
    wanted ?? titled ?? detected.name,
    JSON.parse(JSON.stringify({ ...placed, ...(description && { description }), ...Object.fromEntries(extra) })),
  );
  if (auth)
    draft.setOn(
      name,
      "auth",
      authFor(auth, root, (key, secret) => draft.keepSecret(name, key, secret)),
    );
  if (specAuth)
    draft.setOn(
      name,
      "specAuth",
      authFor(specAuth, {}, (key, secret) => draft.keepSecret(name, `spec-${key}`, secret)),
    );
  // It is not written unasked, or a spec could choose which of the person's credentials it is sent.
  const needed =
    auth || Object.keys(headers).length ? undefined : neededAuth(root, (key) => `\${${variableName(name, key)}}`);
  const needs =
    needed &&
    `Its spec asks for credentials. Remove it and add it again with --auth, or put ${variablesIn(needed).join(" and ")} in .env and add "auth": ${JSON.stringify(needed)} to the source.`;
  // A server that only the spec names gets the credential once the person has seen its address.
  const stated = spec && !placed.baseUrl ? serverOf(root) : undefined;
  const contact = auth !== undefined && (!spec || placed.baseUrl !== undefined);
  // A wrapper is not run before the person has had the chance to read it.
  const probed =
    detected.unread || args.on("offline") || args.on("dry-run")
      ? undefined
      : await tryOut(draft, name, { given: (specAuth ?? auth) !== undefined, contact });
  const { checked, unchecked, fault } = probed?.contact ?? {};
  const notes = [
    detected.app && `Its spec is ${spec}. With --type rest, it would be added without one.`,
    detected.searched &&
      "No spec was found there, so it has only get, post, put, patch and delete. If it has one, add that with --base-url.",
    stated &&
      originOf(stated) &&
      (auth || detected.app) &&
      `Its calls${auth ? " and its credential" : ""} will go to ${stated}, as its spec says. "baseUrl" changes that.`,
    spec &&
      !placed.baseUrl &&
      !/^https?:/i.test(String(spec)) &&
      Object.keys(root).length > 0 &&
      !originOf(stated) &&
      'Its spec names no whole address for the API, so calls need "baseUrl" in the source.',
    fault ? `Its credential could not be checked. ${fault.message}` : (unchecked ?? (checked && `${checked}.`)),
    ...(probed?.warnings.slice(0, 5) ?? []),
  ].filter((note) => typeof note === "string");
  draft.propose(name, probed?.effects ?? []);
  if (!args.on("dry-run")) draft.save();
  const exposed = args.on("dry-run") ? [] : exposures(readConfigFile(draft.file));
  for (const warning of exposed.filter((text) => text.includes(`"${name}"`))) warn(warning);
  const clients = args.on("dry-run") ? [] : await serveToo(args, draft.file, name);
  const entry = draft.sources.get(name)?.entry;
  await print(
    args,
    {
      file: draft.file,
      name,
      entry,
      operations: probed?.operations,
      secrets: draft.moved,
      error: probed?.error,
      needs,
      notes,
      clients,
    },
    () => {
      const lines = [
        `${args.on("dry-run") ? "Would add" : "Added"} to ${draft.file}:`,
        columns([probed ? probedLine(probed) : [name, JSON.stringify(entry)]]),
        probed?.effects.length && "Check the guessed effects under its `overrides`: a read needs no approval.",
        draft.moved.length && `Secrets are in .env beside it: ${draft.moved.join(", ")}.`,
        ...notes,
        needs,
        ...clients,
        !args.on("dry-run") && `Next: \`sluice list ${name}\``,
      ];
      return paint(lines.filter(Boolean).join("\n"));
    },
  );
  return 0;
}
