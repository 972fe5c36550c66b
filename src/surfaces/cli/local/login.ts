import type { Accounts, LoginState } from "../../../auth/login/accounts.ts";
import { authorize, byDevice, redeem } from "../../../auth/login/flows.ts";
import { messageOf, SluiceError } from "../../../core/errors.ts";
import { LOCAL } from "../../../core/outcome.ts";
import { plural } from "../../../core/text.ts";
import { delay, within } from "../../../core/time.ts";
import { Host, type Setup } from "../../../gateway/host.ts";
import { LOGIN_MS } from "../../../gateway/logins.ts";
import type { HttpClient } from "../../../net/client.ts";
import { type Arguments, usage } from "../arguments.ts";
import { bodyOf } from "../client.ts";
import { connect, requireConfig, teamUrl } from "../connect.ts";
import { print } from "../output.ts";
import { canPrompt, prompt, tell } from "../terminal.ts";
import { listenForCallback, openBrowser } from "./browser.ts";
import { trustedConfig, warn } from "./open.ts";

const tooLate = (): SluiceError => new SluiceError("timeout", "Nobody logged in within ten minutes. Try again.");

function sourceOf(args: Arguments): string {
  if (args.on("dry-run")) throw usage("Logging in and out is always for real: leave out --dry-run.");
  return args.need(0, "a source's name");
}

function invite(args: Arguments, source: string, url: string): void {
  tell(`To log in to ${source}, open this address:\n\n${url}\n`);
  if (!args.on("no-browser")) void openBrowser(url);
}

/** For a browser on another machine, which cannot reach our port. */
async function pasted(state: string, signal: AbortSignal): Promise<URLSearchParams> {
  tell("Waiting. If your browser is on another machine, it ends on a page that does not load.", "dim");
  for (;;) {
    const text = await prompt("Then paste that page's address here: ", signal);
    if (text === undefined) throw new SluiceError("cancelled", "The login was cancelled.");
    const query = URL.canParse(text) ? new URL(text).searchParams : undefined;
    if (query?.get("state") === state) return query;
    if (text) tell("That is not the address that this login ends on.", "yellow");
  }
}

async function inBrowser(args: Arguments, accounts: Accounts, http: HttpClient): Promise<void> {
  const { target } = accounts;
  const callback = await listenForCallback(target.auth.redirectUrl);
  const asking = new AbortController();
  try {
    const request = await accounts.request(LOCAL.name, callback.url, args.list("scope"));
    const pending = await authorize(http, target, request, callback.url);
    const ways = [callback.reply(pending.state)];
    invite(args, target.source, pending.url);
    if (canPrompt()) ways.push(pasted(pending.state, asking.signal));
    const response = await within(LOGIN_MS, Promise.race(ways)).finally(() => {
      asking.abort();
      if (canPrompt()) tell("");
    });
    if (!response) throw tooLate();
    await accounts.save(LOCAL.name, request, await redeem(http, pending, response));
    callback.close(`Logged in to ${target.source}. You can close this page.`);
  } catch (error) {
    callback.close(`Not logged in. ${messageOf(error)}`);
    throw error;
  }
}

async function onTeamServer(args: Arguments, source: string): Promise<void> {
  if (args.on("device")) throw usage("A team server's link opens on any device: leave out --device.");
  const client = await connect(args);
  const route = `/logins/${encodeURIComponent(source)}`;
  const current = async (): Promise<string | undefined> =>
    (await client.get<{ state: LoginState; id?: string }>(route)).id;
  const before = await current();
  invite(args, source, (await client.post<{ url: string }>(route, { scopes: args.list("scope") })).url);
  for (const deadline = Date.now() + LOGIN_MS; [before, undefined].includes(await current()); await delay(1000))
    if (Date.now() > deadline) throw tooLate();
}

async function withSetup<T>(args: Arguments, work: (setup: Setup) => Promise<T>): Promise<T> {
  const host = await Host.open(trustedConfig(requireConfig(args)), { warn });
  return work(host.setup).finally(() => host.close());
}

/** Resolves to the number of operations that the source then has. */
async function here(args: Arguments, source: string, { logins, catalog }: Setup): Promise<number | undefined> {
  const known = catalog.slot(source);
  // Listing shows a fault in the config, and brings the server's challenge or the spec's endpoints.
  if (known?.entry.options.auth || (known && logins.of(known.entry))) await known.refresh();
  const { slot, accounts } = logins.require(source, LOCAL);
  if (slot.error?.code === "config") throw slot.error;
  const { http } = logins.accountParts;
  if (args.on("device")) {
    const request = await accounts.request(LOCAL.name, undefined, args.list("scope"));
    const tokens = await byDevice(http, accounts.target, request, (url, code) =>
      tell(`To log in to ${source}, open this address on any device:\n\n${url}\n\nThe code is ${code}`),
    );
    await accounts.save(LOCAL.name, request, tokens);
  } else await inBrowser(args, accounts, http);
  await logins.relist(slot);
  if (!slot.error) return slot.operations.length;
  warn(`The login is saved, but ${source} cannot be listed. ${slot.error.message}`);
  return undefined;
}

export default async function login(args: Arguments): Promise<number> {
  const source = sourceOf(args);
  const operations = teamUrl(args)
    ? void (await onTeamServer(args, source))
    : await withSetup(args, (setup) => here(args, source, setup));
  const count = operations === undefined ? "" : `, which has ${plural(operations, "operation")}`;
  await print(args, { source, state: "valid", operations }, () => `Logged in to ${source}${count}.`);
  return 0;
}

export async function logout(args: Arguments): Promise<number> {
  const source = sourceOf(args);
  const result: Awaited<ReturnType<Accounts["remove"]>> = teamUrl(args)
    ? await bodyOf(await (await connect(args)).send("DELETE", `/logins/${encodeURIComponent(source)}`))
    : await withSetup(args, async ({ logins }) => logins.require(source, LOCAL).accounts.remove(LOCAL.name));
  await print(args, { source, ...result }, () => {
    if (!result.removed) return `There was no login to ${source}.`;
    return `Logged out of ${source}.${result.revoked ? "" : " Its issuer did not revoke the token: you can do that in your account there."}`;
  });
  return 0;
}
