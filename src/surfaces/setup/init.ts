import { existsSync } from "node:fs";
import { homedir } from "node:os";
import { resolve } from "node:path";
import { EXIT_CODES, messageOf } from "../../core/errors.ts";
import { didYouMean } from "../../core/names.ts";
import { clip, plural } from "../../core/text.ts";
import { listOf } from "../../schema/refs.ts";
import { type Arguments, usage } from "../cli/arguments.ts";
import { columns } from "../cli/help.ts";
import { formatOf, print } from "../cli/output.ts";
import { canPrompt, paint, prompt, tell } from "../cli/terminal.ts";
import { configToEdit } from "./add.ts";
import { CLIENTS, type Place, placesFor } from "./clients.ts";
import { pathFrom } from "./detect.ts";
import { Draft } from "./draft.ts";
import { type Probe, probe, probedLine } from "./probe.ts";
import { register, unregister } from "./register.ts";
import { type FoundServer, findServers } from "./servers.ts";
import { findSpecs, nameOfFile } from "./specs.ts";

/** A server or a spec, with the name that it has in our config. */
interface Imported {
  name: string;
  added: boolean;
  from: string;
  server?: FoundServer;
}

const tilde = (path: string): string => (path.startsWith(`${homedir()}/`) ? `~${path.slice(homedir().length)}` : path);

function clientsIn(args: Arguments, flag: string): string[] | undefined {
  const unknown = args.list(flag)?.find((name) => !Object.hasOwn(CLIENTS, name));
  if (unknown !== undefined)
    throw usage(
      `There is no client "${unknown}".${didYouMean(unknown, Object.keys(CLIENTS))} The clients are ${Object.keys(CLIENTS).join(", ")}.`,
    );
  return args.list(flag);
}

async function agrees(question: string, usual: boolean): Promise<boolean> {
  const answer = await prompt(`${question} ${usual ? "[Y/n]" : "[y/N]"} `);
  return answer === "" ? usual : /^y/i.test(answer ?? "");
}

function importAll(draft: Draft, servers: FoundServer[], specs: string[], project: string): Imported[] {
  const elsewhere = draft.dir !== project;
  return [
    ...servers.map((server) => {
      const { entry, place } = server;
      const cwd =
        elsewhere && place.inProject && entry.command ? { cwd: resolve(project, String(entry.cwd ?? ".")) } : {};
      return { ...draft.add(server.name, { ...entry, ...cwd }), from: CLIENTS[place.client], server };
    }),
    ...specs.map((file) => ({
      ...draft.add(nameOfFile(file), { type: "openapi", spec: pathFrom(draft.dir, file) }),
      from: "this project",
    })),
  ];
}

/** Shown from the draft, where secrets have already given way to variables. */
function foundLine(draft: Draft, { name, from }: Imported): [string, string] {
  const { command, args, url, spec } = Object(draft.sources.get(name)?.entry);
  return [name, `${clip(command ? [command, ...listOf(args)].join(" ") : (url ?? spec), 200)}  (${from})`];
}

function savingText({ before, after }: Probe["tokens"]): string | undefined {
  const [from, to] = [before, after].map((count) => count.toLocaleString("en-US"));
  if (before === 0) return undefined;
  if (before <= after)
    return `Tool definitions take ${from} tokens now, and Sluice's take ${to}: with so few tools, only results and approvals gain.`;
  return `Tool definitions in each conversation: ${from} tokens now, ${to} with Sluice (${Math.floor(100 - (100 * after) / before)}% less).`;
}

/** A server leaves its client only when it works behind Sluice. */
async function registerAll(
  args: Arguments,
  places: Place[],
  working: Imported[],
  file: string,
  asking: boolean,
  problems: string[],
): Promise<{ file: string; backup?: string }[]> {
  const wanted = clientsIn(args, "register");
  const used = new Set(working.flatMap(({ server }) => server?.place ?? []));
  for (const client of wanted ?? []) {
    const own = places.filter((place) => place.client === client);
    const place = own.find((each) => used.has(each)) ?? own.find((each) => existsSync(each.file)) ?? own[0];
    if (place) used.add(place);
  }
  const done: { file: string; backup?: string }[] = [];
  for (const place of used) {
    const names = working.flatMap(({ server }) => (server?.place === place ? server.name : []));
    const question = `Put Sluice in ${CLIENTS[place.client]} (${tilde(place.file)}) in place of ${names.join(", ")}? A backup is kept.`;
    if (!(wanted ? wanted.includes(place.client) : asking && (await agrees(question, false)))) continue;
    try {
      done.push({ file: place.file, backup: register(place, names, file) });
    } catch (error) {
      problems.push(`Not registered with ${CLIENTS[place.client]}: ${messageOf(error)}`);
    }
  }
  return done;
}

export default async function init(args: Arguments): Promise<number> {
  const target = configToEdit(args, false);
  if (args.on("undo")) {
    if (args.on("dry-run")) throw usage("--undo cannot be a dry run.");
    const restored = unregister(target.file);
    await print(args, { restored }, () =>
      restored.length
        ? paint(`Restored:\n${restored.map((file) => `  ${tilde(file)}`).join("\n")}`)
        : "This config was registered with no client.",
    );
    return 0;
  }
  const project = process.cwd();
  const [from, asking] = [clientsIn(args, "from"), canPrompt() && !args.on("yes") && !args.on("dry-run")];
  clientsIn(args, "register");
  const draft = new Draft(target);
  const places = placesFor(project);
  const { servers, problems } = findServers(
    places.filter(({ client }) => from?.includes(client) ?? true),
    project,
  );
  const imported = importAll(draft, servers, from || project === homedir() ? [] : findSpecs(project), project);
  const added = imported.filter((each) => each.added);
  const say = (text: string | undefined, colour?: "yellow"): void =>
    void (text && formatOf(args) === "text" && tell(text, colour));
  say(
    added.length
      ? `Found ${plural(added.length, "source")}:\n${columns(added.map((each) => foundLine(draft, each)))}`
      : "Found no new MCP server or spec.",
  );
  if (
    asking &&
    added.length &&
    !(await agrees(args.on("offline") ? "Add them?" : "Add them, and start each once to list its tools?", true))
  )
    throw usage("Nothing was written. --from CLIENT takes only one client's servers.");

  const names = [...new Set(imported.map(({ name }) => name))];
  const probed = args.on("offline") || args.on("dry-run") || names.length === 0 ? undefined : await probe(draft, names);
  say(probed?.sources.length ? columns(probed.sources.map(probedLine)) : undefined);
  const guesses = (probed?.sources ?? []).filter(
    ({ name, effects }) => effects.length && added.some((each) => each.name === name),
  );
  const question =
    "Tools that state no effect count as destructive. Write the effects guessed from their names into the config, for you to check?";
  if (guesses.length && (!asking || (await agrees(question, true))))
    for (const { name, effects } of guesses) draft.propose(name, effects);
  if (!args.on("dry-run")) draft.save();
  say(
    args.on("dry-run")
      ? `Would write ${draft.file}:\n${draft.text}`
      : `Wrote ${tilde(draft.file)}${draft.moved.length ? `, with ${plural(draft.moved.length, "secret")} in .env beside it` : ""}.`,
  );
  say(probed && savingText(probed.tokens));

  const working = imported.filter(
    ({ name, server }) =>
      !server?.entry.disabled && !probed?.sources.some((source) => source.name === name && source.error),
  );
  const registered = args.on("dry-run") ? [] : await registerAll(args, places, working, draft.file, asking, problems);
  for (const problem of problems) say(`warning: ${problem}`, "yellow");
  const sources = names.map((name) => {
    const { operations, error, effects } = probed?.sources.find((source) => source.name === name) ?? {};
    return {
      name,
      from: imported.filter((each) => each.name === name).map((each) => each.from),
      operations,
      guessedEffects: effects?.length,
      error,
    };
  });
  await print(
    args,
    { file: draft.file, sources, secrets: draft.moved, tokens: probed?.tokens, registered, problems },
    () => {
      if (registered.length)
        return "Restart the client to use Sluice. `sluice init --undo` gives it its own servers back.";
      return names.length
        ? "Next: `sluice search WORDS` to try it, and `sluice init --register CLIENT` to put it in your client."
        : "Next: `sluice add URL`, `sluice add FILE` or `sluice add -- COMMAND`.";
    },
  );
  return args.list("register") && !args.on("dry-run") && registered.length === 0 ? EXIT_CODES.config : 0;
}
