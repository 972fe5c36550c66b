import type { Changing, Part, Response } from "./changing.ts";
import type { JsonObject } from "./json.ts";
import type { Caller, Effect, Limits, ModelUsage } from "./outcome.ts";
import type { Compute } from "./task.ts";

/** A JSON Schema of any draft, or an OpenAPI schema. It comes from outside, so every keyword is checked where it is read. */
export type Schema = JsonObject;

export interface Schemas {
  /** One object of arguments. Bytes are `{type: "string", format: "binary"}`. */
  input: Schema;
  output?: Schema;
  /** What `$ref`s point into, when that is not the schema itself. It is never copied or walked whole. */
  root?: JsonObject;
  /** Arguments, whole or in part, that the upstream shows as right. They are accepted even where `input` disagrees. */
  examples?: JsonObject[];
  /** Properties that Sluice adds to `input`, or widens there. They are no part of what the upstream declares. */
  added?: JsonObject;
  /** More of those, which a call may give but signatures do not show. */
  unlisted?: JsonObject;
}

/** An operation as its source lists it. Plain JSON, so that a listing can be cached. */
export interface OperationSpec<Detail = unknown> {
  /** The upstream's own name, unique in the source: `get-sum`, `GET /repos/{owner}/{repo}`. */
  native: string;
  /** What the path is made from, when that is not `native`. It is split at `/` and `.`. */
  name?: string;
  effect: Effect;
  /** The effect is only the cautious default, since the upstream states none. */
  assumed?: boolean;
  description?: string;
  /** One line. The default is the description's first sentence. */
  summary?: string;
  group?: string;
  deprecated?: boolean;
  /** Left out when the source resolves them on demand, through `Source.schemas`. */
  input?: Schema;
  output?: Schema;
  /** As `Schemas.unlisted`, beside `input`. */
  unlisted?: JsonObject;
  /**
   * The native name of an operation that can do all that this one does, and which `Source.aliases` gives for each call.
   * This one is offered only with that one. An answer about this one never covers that one.
   */
  narrows?: string;
  /** Parameter names and descriptions for search, from a source that leaves out `input`. */
  parameters?: Record<string, string>;
  /** Hidden from search unless the search names the source. */
  quiet?: boolean;
  /**
   * For the gateway's own operations. A `free` one touches only the caller's own data and needs no approval. A `relay`
   * acts only through `CallContext.call` or `runScript`, so policy judges those calls instead of its effect.
   */
  role?: "free" | "relay";
  /** Of a skill: a hash of its text. An answer lapses when it changes. */
  version?: string;
  /** Arguments of which the audit keeps only a hash. */
  hashed?: string[];
  /** The source's own notes, handed back to it with each call. */
  detail?: Detail;
}

/** Text that search finds beside operations: a section of a runbook, an MCP resource, a prompt. */
export interface Passage {
  title: string;
  text: string;
  /** The call that reads it. */
  native: string;
  args: JsonObject;
}

export interface Listing<Detail = unknown> {
  operations: OperationSpec<Detail>[];
  passages?: Passage[];
  /** What the source is for, in a sentence. */
  description?: string;
  /** The upstream's guidance on using it, shown by `describe`. */
  instructions?: string;
  warnings?: string[];
  /** Set when calls may have shaped it, so it is not kept between starts. With `caller`, it is for that caller alone. */
  scope?: "session" | "caller";
}

/** The listings of an upstream that can change at any time, and can differ from one caller's session to the next. */
export interface LiveListings<Detail = unknown> {
  /** What the caller's session lists, if that is known and still holds. It is the same object until it changes. */
  held(caller: string): Listing<Detail> | undefined;
  /** What it listed last, however long ago. */
  last(caller: string): Listing<Detail> | undefined;
  /** Asks that session, at a bounded rate while what it said still holds. The error is for this caller alone. */
  list(caller: string): Promise<Listing<Detail>>;
  /** Whether search should have `Source.list` asked again. */
  aged(): boolean;
  /** Passages that are fetched only for search. Undefined when there are none, or those that are `known` will do. */
  passages(listing: Listing<Detail>, known: boolean): Promise<Pick<Listing, "passages" | "scope"> | undefined>;
}

export interface Result {
  /** In JSON form. What is large should be `Encoded`, by way of `CallContext.compute`. */
  value: unknown;
  /** The whole answer, for `{raw: true}`. */
  raw?: unknown;
  /** Small notes for the source's own `Changing`, such as an HTTP status and ETag. No script sees them. */
  about?: JsonObject;
}

export interface Progress {
  progress: number;
  total?: number;
  message?: string;
}

/** The ways to put a question to a person: a form, or a page to open. */
export type QuestionMode = "form" | "url";

/** What the client at the other end of a run can do. Parameters and answers are MCP's. */
export interface Client {
  progress?(progress: Progress): void;
  elicit?(params: JsonObject): Promise<JsonObject>;
  /** What `elicit` can ask. The default is both. */
  modes?: QuestionMode[];
  sample?(params: JsonObject): Promise<JsonObject>;
}

export function modesOf({ elicit, modes = ["form", "url"] }: Client): QuestionMode[] {
  return elicit ? modes : [];
}

/** Keeps a session from being stopped as idle. */
export interface Hold {
  /** Names the session, in terms that only its source reads. */
  session: string;
  release(): void;
}

export interface NestedScript {
  code: string;
  input: unknown;
  /** Lists of patterns. Each of its calls must match every list, and whatever holds for its caller. */
  only?: string[][];
  limits?: Partial<Limits>;
}

export type { Part };

export interface InnerCall {
  raw?: boolean;
  page?: string;
  encoded?: boolean;
  /**
   * Calls that have this are asked about together, and sent one after the other in the order they were made. It is called
   * with the call's number just before the call is sent, and can refuse it by throwing.
   */
  inTurn?(n: number): Promise<void>;
}

export interface CallContext {
  readonly caller: Caller;
  readonly run: string;
  /** The handle that this call's result will have. */
  readonly handle: string;
  /** Aborts on cancellation, and when the source's `timeoutMs` passes without progress. */
  readonly signal: AbortSignal;
  /** Whether the caller wants `Result.raw`. */
  readonly raw: boolean;
  /** As policy judged it, after the config's overrides. Only a read may be sent twice. */
  readonly effect: Effect;
  /** The address of a next page, which an HTTP source reads in place of its own. Scripts cannot set it. */
  readonly page?: string;
  /** On a write: the upstream should take it only while the record has this version, from `Edits.version`. */
  readonly version?: string;
  /** Call this before throwing, when the upstream has refused the write for its `version` and has changed nothing. */
  versionRefused?(): void;
  readonly client: Client;
  /** The session with this source that was held when the run last paused. */
  readonly heldSession?: string;
  /** W3C trace context to pass upstream, when tracing is on. */
  readonly trace?: Record<string, string>;
  /** More for the call's span, such as a model's name and its token counts. */
  attributes?: Record<string, string | number | string[] | undefined>;
  /** What the whole run has used of language models, by its journal. */
  readonly usage: ModelUsage;
  /** Adds to this call's share of that. The audit keeps a hash of `answer`. */
  charge(usage: ModelUsage, answer?: string): void;
  /** Like `signal`, for one listener and at a fraction of its cost. Throws if the call has already been aborted. */
  onAbort(listener: (reason: Error) => void): void;
  /** Tells the caller, and restarts the call's time limit. */
  progress(progress: Progress): void;
  warn(message: string): void;
  /** Stops the call's and the run's clocks while a person is being asked. */
  waitForPerson<T>(question: Promise<T>): Promise<T>;
  /** For work that grows with the arguments or the answer. */
  readonly compute: Compute;
  /** The upstream leads this call to another address, which stands for these operations. Throws unless policy lets it follow. */
  follow(url: string, parts: Part[]): void;
  /**
   * Calls another operation as part of this run. Make such calls in an order that a replay will repeat. With `encoded`,
   * the result is not parsed.
   */
  call(name: string, args: unknown, options?: InnerCall): Promise<unknown>;
  /**
   * Makes a read on behalf of this call, with arguments under the upstream's names. It has no number and is not journaled,
   * so a replay makes it again. It never asks, and its response is not masked. It throws unless the upstream responded.
   */
  lookUp(name: string, args: JsonObject): Promise<Response>;
  /** Runs a script as part of this run, with its calls in the same journal. */
  runScript(script: NestedScript): Promise<unknown>;
}

/** What a harmless contact with an upstream showed, in words for a person. */
export interface Probed {
  /** What worked, without a full stop. Left out when nothing did. */
  checked?: string;
  /** The upstream responded, though nothing worked. */
  reached?: boolean;
  /** What could not be checked and why, in whole sentences. */
  unchecked?: string;
}

/** A source lists operations and invokes them. Nothing else knows what MCP, SQL or HTTP is. */
export interface Source<Detail = unknown> {
  /** Set when listing needs a process or the network: the catalogue then keeps the listing between starts. */
  readonly cacheListing?: boolean;
  /** Set when the listing can change only with the files that it names in `SourceContext.uses`. */
  readonly fixedListing?: boolean;
  /** Set when the schemas are the upstream's own, so that it checks whatever we cannot. Otherwise such a call is refused. */
  readonly upstreamValidates?: boolean;
  /** Set when a parameter with a default can be left out, even where the schema requires it. */
  readonly appliesDefaults?: boolean;
  /**
   * What every caller may see. So may its error. A source with `schemas` gives the same object while nothing has changed.
   * With `exact`, it fails where it would fall back on a kept copy.
   */
  list(exact?: boolean): Promise<Listing<Detail>>;
  /**
   * Reaches the upstream without changing anything, and throws if it is down or refuses the credentials. Of its
   * operations, it may send only `reads`. A source whose `list` proves as much has none.
   */
  probe?(reads: OperationSpec<Detail>[], signal: AbortSignal): Promise<Probed>;
  /** Where this is set, calls are judged by it, and `list` serves search. */
  readonly live?: LiveListings<Detail>;
  /** Arguments have been validated, and are in JSON form except that large integers are `bigint`. Throws `SluiceError`. */
  invoke(operation: OperationSpec<Detail>, args: JsonObject, context: CallContext): Promise<Result>;
  /** Resolves an operation's schemas when they are first needed. */
  schemas?(operation: OperationSpec<Detail>): Schemas;
  /** Whether an argument reaches the upstream as it is given. Only such a one can be sent when it does not fit its schema. */
  passesOn?(operation: OperationSpec<Detail>, argument: string): boolean;
  /** Throws for a call that cannot succeed, so that no person is asked about it. It changes nothing. */
  check?(operation: OperationSpec<Detail>, args: JsonObject, context: CallContext): Promise<unknown> | undefined;
  /** What a dry run shows besides the arguments, such as the HTTP request. Holds no credential. */
  preview?(operation: OperationSpec<Detail>, args: JsonObject): unknown;
  /** The URL that an operation's own path is added to, where something other than the config can move it. */
  base?(operation: OperationSpec<Detail>): URL;
  /** The one spelling of arguments that have several. That is what is judged, shown, recorded and sent. */
  canonical?(operation: OperationSpec<Detail>, args: JsonObject): JsonObject;
  /**
   * The listed operations that one call amounts to, where that is not just itself: the root fields of a GraphQL document,
   * or the endpoint behind a next `page`. Policy judges each.
   */
  parts?(operation: OperationSpec<Detail>, args: JsonObject, page?: string): Part[] | undefined;
  /** Other calls that the upstream may take this one for. They gain no permission, but rules that restrict them hold. */
  aliases?(operation: OperationSpec<Detail>, args: JsonObject): Part[];
  /**
   * What a write would change, and how it is put back. A text says why that is not known. `listed` has the operations
   * that the caller's session lists, for a source whose listing can differ between callers.
   */
  changing?(
    operation: OperationSpec<Detail>,
    args: JsonObject,
    listed: () => OperationSpec<Detail>[],
  ): Changing | string | undefined;
  /** What a query across a database's tables needs to know, beginning with these operations' and naming only those `shown`. */
  outline?(found: OperationSpec<Detail>[], shown: (native: string) => boolean): string | undefined;
  /** The operations that a pasted URL or HTTP path stands for, best first. */
  locate?(address: string): Part[];
  /** Whether the listing is out of date, from a source that can tell at once. It is asked before each use. */
  outdated?(): boolean;
  /** For a run that pauses. Undefined when the caller has no session in which calls may have left something. */
  hold?(caller: string): Hold | undefined;
  /** The MCP client's roots have changed. */
  rootsChanged?(): void;
  close?(): Promise<void>;
}

/** Values that outlive the process, under one name space. */
export interface Entries {
  /** The value is whatever this name space stored, in JSON form. */
  get<T>(key: string): Promise<T | undefined>;
  set(key: string, value: unknown, ttlMs?: number): Promise<void>;
  /** Removes a value and returns it. Of several simultaneous takers, one gets it. */
  take<T>(key: string): Promise<T | undefined>;
  list<T>(prefix?: string): Promise<[key: string, value: T][]>;
  keys(prefix?: string): Promise<string[]>;
  /** How much the name space holds, apart from one key. */
  total(except?: string): Promise<{ keys: number; bytes: number }>;
  /** Runs `work` while no other process or node holds the same key. */
  lock<T>(key: string, work: () => Promise<T>): Promise<T>;
}

export interface Root {
  uri: string;
  name?: string;
}

/** One caller's access token for one source. `id` lasts through refreshes, and is new with each login. */
export interface AccessToken {
  id: string;
  owner: string;
  token: string;
  /** The upstream refused it when it was last tried. */
  doubted?: boolean;
}

/** What an upstream's challenge or spec says about logging in. */
export interface LoginHints {
  asked?: boolean;
  metadataUrl?: string;
  scopes?: string[];
  address?: string;
  authorizationUrl?: string;
  tokenUrl?: string;
  /** The spec's own address, when it is remote. */
  suppliedBy?: string;
}

/** The OAuth logins to one source. */
export interface Login {
  /** Whether all callers use the operator's login. */
  readonly shared: boolean;
  /** A caller's token, refreshed if need be; without a caller, the one to list with. Undefined means: try without. */
  token(caller: string | undefined): Promise<AccessToken | undefined>;
  /** After a 401. True when another try may help. */
  renew(refused: AccessToken): Promise<boolean>;
  /** The upstream has taken a token that was doubted. */
  accepted(access: AccessToken): Promise<void>;
  /** After a final 401 or 403, with its `WWW-Authenticate`. Throws when a login would help. */
  refused(access: AccessToken | undefined, status: number, challenge: string): Promise<void>;
  hint(hints: LoginHints): Promise<void>;
}

/** What the gateway gives a source. */
export interface SourceContext {
  readonly name: string;
  /** The config's folder, which relative paths start from. */
  readonly dir: string;
  /** This config's private state folder. */
  readonly stateDir: string;
  /** The config file, when there is one. */
  readonly configFile?: string;
  readonly limits: Limits;
  /** Whether the gateway has other callers than the local user. */
  readonly team?: boolean;
  /** Private to this source. */
  readonly cache: Entries;
  /** Set when the source's config lets people log in to it. */
  readonly login?: Login;
  /** The MCP client's roots, where there is such a client. */
  roots(): Promise<Root[] | undefined>;
  /** How the client that a caller used last can be asked things, if that is known. */
  modes(caller: string): QuestionMode[] | undefined;
  /** Has the catalogue list this source again. With `caller`, only what that caller's session lists has changed. */
  changed(caller?: string): void;
  /** Names files that the source reads only once. It is set in the daemon, which makes the source anew when one changes. */
  readonly uses?: (files: string[]) => void;
  /** Registers a credential, so that no result, error or log shows it. */
  secret(value: string): void;
}
