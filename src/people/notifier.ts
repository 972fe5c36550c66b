import type { Settings } from "../config/settings.ts";
import { messageOf } from "../core/errors.ts";
import type { Outcome } from "../core/outcome.ts";
import { lacksAnswer } from "../store/call-state.ts";
import type { RunRecord } from "../store/records.ts";
import type { Store } from "../store/store.ts";
import { runningConsoles, signInLink } from "./consoles.ts";

/** The machine of the person whom a local server works for. */
export interface Desktop {
  /** Resolves to the console's address. */
  serveConsole(): Promise<string>;
  /** False when there is no browser to open. */
  open(url: string): boolean | Promise<boolean>;
}

interface NotifierParts {
  settings(): Settings;
  store: Store;
  baseUrl?: string;
  desktop?: Desktop;
  warn(message: string): void;
}

/** Tabs that one gateway opens in a minute. An agent in a loop must not bury the desktop. */
const TABS_PER_MINUTE = 6;

const pageOf = (run: string): string => `approvals/${run}`;

/** Leads people to the runs that wait for them. A link that it gives out carries no authority. */
export class Notifier {
  readonly #parts: NotifierParts;
  readonly #posts = new Set<Promise<void>>();

  constructor(parts: NotifierParts) {
    this.#parts = parts;
  }

  async #console(needed: boolean): Promise<{ url: string; personal: boolean } | undefined> {
    const { baseUrl, store, desktop, warn } = this.#parts;
    if (baseUrl) return { url: baseUrl, personal: false };
    const [running] = await runningConsoles(store);
    if (running?.personal || !desktop || !needed) return running;
    const url = await desktop
      .serveConsole()
      .catch((error: unknown) => warn(`The console cannot start: ${messageOf(error)}`));
    return url ? { url, personal: true } : running;
  }

  async linkFor({ run, calls }: Outcome, only: boolean): Promise<string | undefined> {
    const { settings, store, desktop, warn } = this.#parts;
    const found = await this.#console(only);
    if (!found) return undefined;
    const { notify, approvalTtlMs } = settings().policy;
    if (only && notify.browser && found.personal && desktop) {
      const pause = `${run} ${calls.findLast(({ status }) => status === "waiting")?.n}`;
      const held =
        (await store.spend(`tab:${pause}`, 1, approvalTtlMs)) || (await store.spend("tabs", TABS_PER_MINUTE, 60_000));
      if (!held && !(await desktop.open(await signInLink(store, found.url, pageOf(run)))))
        warn("policy.notify.browser is on, but there is no browser to open. Name one in BROWSER.");
    }
    return `${found.url}/#/${pageOf(run)}`;
  }

  /** Tells the webhook, if there is one. The run does not wait for that. */
  paused(record: Readonly<RunRecord>): void {
    const { settings, store, warn } = this.#parts;
    const { webhook } = settings().policy.notify;
    if (!webhook) return;
    const post = async (): Promise<void> => {
      const all = await store.calls(record.id);
      const calls = all.filter(lacksAnswer).map(({ n, path, effect }) => ({ n, path, effect }));
      if (calls.length === 0) return;
      const found = await this.#console(true);
      const ahead = record.pause?.plan?.entries.filter(({ terms }) => terms).length;
      const data = {
        run: record.id,
        caller: record.caller,
        calls,
        ahead,
        url: found && `${found.url}/#/${pageOf(record.id)}`,
      };
      await (await import("./webhook.ts")).postWebhook(webhook, "approval.requested", data);
    };
    const posted: Promise<void> = post()
      .catch((error: unknown) => warn(`policy.notify.webhook was not told of a pause: ${messageOf(error)}.`))
      .finally(() => this.#posts.delete(posted));
    this.#posts.add(posted);
  }

  async close(): Promise<void> {
    await Promise.all(this.#posts);
  }
}
