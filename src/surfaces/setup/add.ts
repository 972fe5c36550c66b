import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { exposures } from "../../config/exposure.ts";
import { readConfigFile } from "../../config/load.ts";
import { CONFIG_NAME, type FoundConfig, findConfig, userConfigFile } from "../../config/places.ts";
import { variablesIn } from "../../config/powers.ts";
import { fromInfo } from "../../core/errors.ts";
import { isReserved } from "../../core/globals.ts";
import { camelCase, fold } from "../../core/names.ts";
import { type Arguments, usage } from "../cli/arguments.ts";
import { columns } from "../cli/help.ts";
import { warn } from "../cli/local/open.ts";
import { print } from "../cli/output.ts";
import { paint } from "../cli/terminal.ts";
import { type Detected, fromCommand, fromFile, fromUrl, type Hints, RUNNERS } from "./detect.ts";
import { Draft } from "./draft.ts";
import { serveToo } from "./move.ts";
import { probe, probedLine } from "./probe.ts";
import { offerWrapper } from "./sdk-offer.ts";
import { authFor, readSpec, titleOf } from "./spec-facts.ts";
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

export default async function add(args: Arguments): Promise<number> {
  const draft = new Draft(configToEdit(args, true));
  const [env, headers] = [pairs(args, "env", "="), pairs(args, "header", ":")];
  const detected = await detect(args, {
    dir: draft.dir,
    type: args.text("type"),
    baseUrl: args.text("base-url"),
    headers,
  });
  const wanted = args.text("name") ?? detected.wanted;
  if (wanted && isReserved(camelCase(wanted)))
    throw usage(`Scripts already use the name "${wanted}". Call the source "${camelCase(wanted)}Api".`);
  if (wanted && [...draft.sources.keys()].some((taken) => fold(taken) === fold(wanted)))
    throw usage(`There is a source "${wanted}" already. Choose another name, or \`sluice remove ${wanted}\` first.`);
  const { spec } = detected.entry;
  const root = typeof spec === "string" ? await readSpec(spec, draft.dir, headers, args.on("offline")) : {};
  const description = titleOf(root);
  const titled =
    detected.vague && /\p{L}/u.test(telling(description ?? "")) ? camelCase(telling(description ?? "")) : undefined;
  const extra = Object.entries({ env, headers }).filter(([, values]) => Object.keys(values).length);
  const { name } = draft.add(
    wanted ?? titled ?? detected.name,
    JSON.parse(
      JSON.stringify({ ...detected.entry, ...(description && { description }), ...Object.fromEntries(extra) }),
    ),
  );
  // It is not written for them, or a spec could choose which of their credentials it is sent.
  const auth = Object.keys(headers).length ? undefined : authFor(name, root);
  const needs =
    auth &&
    `Its spec asks for credentials. Put ${variablesIn(auth).join(" and ")} in .env, and add "auth": ${JSON.stringify(auth)} to the source.`;
  // A wrapper is not run before the person has had the chance to read it.
  const [probed] =
    detected.unread || args.on("offline") || args.on("dry-run") ? [] : (await probe(draft.config, [name])).sources;
  if (probed?.error && probed.error.code !== "auth_required")
    throw fromInfo({
      ...probed.error,
      message: `${probed.error.message} Nothing was added; --offline adds it unchecked.`,
    });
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
      clients,
    },
    () => {
      const lines = [
        `${args.on("dry-run") ? "Would add" : "Added"} to ${draft.file}:`,
        columns([probed ? probedLine(probed) : [name, JSON.stringify(entry)]]),
        probed?.effects.length && "Check the guessed effects under its `overrides`: a read needs no approval.",
        draft.moved.length && `Secrets are in .env beside it: ${draft.moved.join(", ")}.`,
        needs,
        ...clients,
        !args.on("dry-run") && `Next: \`sluice list ${name}\``,
      ];
      return paint(lines.filter(Boolean).join("\n"));
    },
  );
  return 0;
}
