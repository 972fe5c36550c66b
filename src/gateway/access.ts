import type { Accounts } from "../auth/login/accounts.ts";
import type { TokenInfo } from "../auth/tokens.ts";
import type { Problem } from "../checks/types.ts";
import type { Settings } from "../config/settings.ts";
import { SluiceError } from "../core/errors.ts";
import type { Generated } from "../core/gateway.ts";
import { type Caller, hasScope, type Outcome, requireScope } from "../core/outcome.ts";
import type { Compute } from "../core/task.ts";
import { type AgentRequest, answerRequest, fileRequest, findRequest, listRequests } from "../people/requests.ts";
import { Tickets } from "../store/tickets.ts";
import { computeFor } from "../threads/compute.ts";
import { CatalogAccess } from "./catalog-access.ts";
import { RunAccess } from "./run-access.ts";
import type { Parts } from "./wiring.ts";

export type { CallEntry, RunDetail, RunEntry } from "../audit/entries.ts";
export type { Answered } from "../people/answering.ts";
export type { Ask, Shown } from "../people/approvals.ts";
export type { Question } from "../people/questions.ts";
export type { Attendance } from "../runs/scheduler.ts";
export type { Download } from "../store/downloads.ts";
export type { Totals, Usage } from "../store/usage.ts";
export type { OperationPage, SourceInfo } from "./browse.ts";
export type { AgentRequest, Problem };

/** Where the gateway is, for the words that lead a person to it. */
export interface Site {
  /** Set on a server. */
  baseUrl?: string;
  configFile?: string;
  readOnly: boolean;
  /** Why the config file's last edit is not in force, while it is not. */
  unapplied?: string;
}

/** All that one caller can do. Every surface translates to this, and holds no rules of its own. */
export class Access {
  readonly caller: Caller;
  readonly catalog: CatalogAccess;
  readonly runs: RunAccess;
  /** Whether their MCP client gets the operations themselves as tools. */
  readonly direct: boolean;
  readonly #parts: Parts;

  constructor(parts: Parts, caller: Caller, direct = parts.direct === true) {
    this.direct = direct;
    this.caller = caller;
    this.catalog = new CatalogAccess(parts, caller);
    this.runs = new RunAccess(parts, caller);
    this.#parts = parts;
  }

  /** The same caller, with the same rights, through one MCP client. */
  through({ client = this.caller.client, direct = this.direct }: { client?: string; direct?: boolean }): Access {
    return new Access(this.#parts, { ...this.caller, client }, direct);
  }

  get settings(): Settings {
    return this.#parts.settings();
  }

  get site(): Site {
    const { baseUrl, config, guard } = this.#parts;
    // On a server, the config is the business of admins alone.
    const unapplied = baseUrl && !hasScope(this.caller, "admin") ? undefined : config.unapplied;
    return { baseUrl, configFile: config.current.file, readOnly: guard.readOnly, unapplied };
  }

  /** For a surface's own work on large values. */
  get compute(): Compute {
    return computeFor(this.#parts.pool, this.caller, this.settings.limits);
  }

  /** For a paused run that no form is asking about: its page in a console, which is started if need be. */
  approvalLink(outcome: Outcome): Promise<string | undefined> {
    return this.#parts.notifier.linkFor(outcome, true);
  }

  /** What is wrong with a script. It is not run. */
  async check(code: string, language: string, signal?: AbortSignal): Promise<Problem[]> {
    const { checkScript } = await import("../checks/types.ts");
    return this.#admitted(signal, () => checkScript(code, language, this.#parts.own, this.caller));
  }

  /** Has the configured model write a script. It is not run. */
  async generate(prompt: string, signal?: AbortSignal): Promise<Omit<Generated, "outcome">> {
    if (!hasScope(this.caller, "admin") && (await this.catalog.matching(["llm.*"], 5000)).length === 0)
      throw new SluiceError(
        "denied",
        'Writing a script spends model tokens, so it needs a token that may call llm, or has the "admin" scope.',
      );
    const { generateScript } = await import("../builtins/llm/generate.ts");
    return this.#admitted(signal, () => generateScript(prompt, this.#parts.own, this.caller, signal));
  }

  /** Work that starts a compiler waits its turn as scripts do. */
  async #admitted<T>(signal: AbortSignal | undefined, work: () => Promise<T>): Promise<T> {
    const leave = await this.#parts.admission?.enter(this.caller.name, true, signal);
    return work().finally(leave);
  }

  /** A short-lived token, no wider than the caller. */
  deriveToken(): Promise<TokenInfo & { token: string }> {
    return this.#parts.tokens.derive(this.caller, this.settings.server.linkTtlMs);
  }

  /** Keeps a surface's place between two requests, on any node. The key works once, for this caller and this `request`. */
  keep(place: object, request: unknown[]): Promise<string> {
    return this.#places().issue(place, this.settings.policy.approvalTtlMs, [this.caller.name, ...request]);
  }

  takeBack<Place>(key: string, request: unknown[]): Promise<Place | undefined> {
    return this.#places<Place>().redeem(key, [this.caller.name, ...request]);
  }

  #places<Place>(): Tickets<Place> {
    return new Tickets(this.#parts.store.entries("rounds"));
  }

  requests(): Promise<AgentRequest[]> {
    return listRequests(this.#parts.store, this.caller, true);
  }

  request(id: string): Promise<AgentRequest> {
    return findRequest(this.#parts.store, id, this.caller, true);
  }

  fileRequest(wish: { need: string; reason?: string }): Promise<AgentRequest> {
    return fileRequest(this.#parts.store, wish, this.caller);
  }

  answerRequest(id: string, answer: string): Promise<AgentRequest> {
    requireScope(this.caller, "admin", "Answering a request");
    return answerRequest(this.#parts.store, id, answer, this.caller);
  }

  loginStatus(source: string): ReturnType<Accounts["status"]> {
    return this.#parts.logins.require(source, this.caller).accounts.status(this.caller.name);
  }

  loginLink(source: string, scopes?: string[]): Promise<string> {
    return this.#parts.logins.link({ source: this.#ownLogin(source).target.source, caller: this.caller.name, scopes });
  }

  logout(source: string): ReturnType<Accounts["remove"]> {
    return this.#ownLogin(source).remove(this.caller.name);
  }

  #ownLogin(source: string): Accounts {
    const { accounts } = this.#parts.logins.require(source, this.caller);
    if (!accounts.shared) return accounts;
    throw new SluiceError("denied", `All callers share one login to ${accounts.target.source}, made on the server.`);
  }
}
