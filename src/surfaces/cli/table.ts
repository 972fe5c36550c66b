import type { Flags } from "./arguments.ts";

export interface CommandInfo {
  section: "Set up" | "Discover" | "Act" | "Runs and results" | "Keep in step" | "Serve";
  usage: string;
  summary: string;
  flags?: Flags;
  /** Takes flags that are not listed, as `call` does an operation's parameters. */
  open?: boolean;
}

export const COMMON_FLAGS: Flags = {
  config: ["FILE", "The config to use"],
  url: ["URL", "A team server to use instead (or SLUICE_URL)"],
  token: ["TOKEN", "Its token (or SLUICE_TOKEN)"],
  json: ["", "JSON output, also on a terminal"],
  output: ["FORMAT", "json, jsonl, table, yaml, csv or text"],
  "dry-run": ["", "Make reads, and only list the writes"],
  yes: ["", "Approve writes"],
  force: ["", "Approve destructive calls too"],
  "read-only": ["", "Deny everything but reads"],
  help: ["", "Show this help"],
};

const page: Flags = { page: ["N", "Which page of a long list"] };
const fields: Flags = { fields: ["A,B.C", "Keep only these fields"] };
const calling: Flags = {
  args: ["JSON", "The arguments as JSON, or @FILE"],
  stdin: ["", "Read that JSON from standard input"],
  ...fields,
  all: ["", "Fetch all pages"],
  "max-pages": ["N", "With --all, stop after this many (20)"],
  raw: ["", "The whole answer, with status and headers"],
};
const editing: Flags = { global: ["", "Your own config, not this folder's"], offline: ["", "Start and check nothing"] };
const script: Flags = {
  eval: ["CODE", "The script itself"],
  language: ["NAME", "typescript or python; a file's ending tells it too"],
};
const answering: Flags = {
  shown: ["PLAN", "Only if the run still shows the plan with this id"],
  call: ["N", "Only this call; can be repeated"],
};

/** Every command. Those that main.ts does not have are in local.ts, and load only when used. */
export const COMMANDS: Record<string, CommandInfo> = {
  demo: { section: "Set up", usage: "", summary: "See Sluice at work, with no key, config or network" },
  init: {
    section: "Set up",
    usage: "",
    summary: "Write sluice.json from your clients' MCP servers and this project's specs",
    flags: {
      from: ["CLIENT", "Only this client's servers; can be repeated"],
      register: ["CLIENT", "Put Sluice in this client, in place of those servers"],
      undo: ["", "Give the clients their servers back"],
      ...editing,
    },
  },
  add: {
    section: "Set up",
    usage: "[NAME] URL | FILE | -- COMMAND",
    summary: "Add a source, working out its type",
    flags: {
      name: ["NAME", "Its name"],
      type: ["TYPE", "Its type, when the guess is wrong"],
      "base-url": ["URL", "Where a spec's or a schema's API is served"],
      auth: ["[SECRET]", "Its token, key or USER:PASSWORD, for .env; asked for or read from stdin if left out"],
      "spec-auth": ["[SECRET]", "The same for the spec's address, where that has a token of its own"],
      env: ["NAME=VALUE", "For a command; can be repeated"],
      header: ["NAME:VALUE", "For a URL; can be repeated"],
      ...editing,
    },
  },
  remove: { section: "Set up", usage: "SOURCE", summary: "Remove a source" },
  doctor: {
    section: "Set up",
    usage: "",
    summary: "Check the config, the store, each source, the engines and the clients",
  },
  trust: { section: "Set up", usage: "", summary: "Allow what the config starts and permits" },
  login: {
    section: "Set up",
    usage: "SOURCE",
    summary: "Log in to a source with OAuth",
    flags: {
      device: ["", "Enter a code on another device"],
      "no-browser": ["", "Only print the address"],
      scope: ["A,B", "More scopes to ask for"],
    },
  },
  logout: { section: "Set up", usage: "SOURCE", summary: "Forget that login, and revoke it" },

  list: {
    section: "Discover",
    usage: "[SOURCE [GROUP]]",
    summary: "Sources, a source's groups, or operations",
    flags: page,
  },
  search: {
    section: "Discover",
    usage: "WORDS",
    summary: "Find operations",
    flags: { source: ["NAME", "Only in this source"], limit: ["N", "How many hits"] },
  },
  describe: {
    section: "Discover",
    usage: "NAME",
    summary: "Docs and types of an operation, a type or a source",
    flags: { language: ["NAME", "python gives Python signatures"] },
  },
  context: { section: "Discover", usage: "", summary: "The whole picture for an agent, in one call" },

  call: {
    section: "Act",
    usage: "PATH [--param value] [-- --param value]",
    summary: "Make one call, and print its value",
    open: true,
    flags: calling,
  },
  api: {
    section: "Act",
    usage: "SOURCE [GROUP] NAME",
    summary: "The same, with one source as a command of its own",
    open: true,
    flags: calling,
  },
  run: {
    section: "Act",
    usage: "FILE | - | -e CODE | --prompt TEXT",
    summary: "Run a script",
    flags: {
      ...script,
      prompt: ["TEXT", "Have the configured model write the script"],
      input: ["JSON", "The script's `input`, or @FILE"],
      only: ["PATTERN", "What the run may call; can be repeated"],
      timeout: ["SPAN", "A shorter time limit, such as 30s"],
      ...fields,
    },
  },
  check: {
    section: "Act",
    usage: "FILE | - | -e CODE",
    summary: "Check a script's names and types, without running it",
    flags: script,
  },

  runs: {
    section: "Runs and results",
    usage: "[ID]",
    summary: "List runs, or show one with its calls",
    flags: {
      status: ["STATUS", "done, failed, paused or running"],
      caller: ["NAME", "Only this caller's"],
      path: ["PATTERN", "Only runs with such a call"],
      denied: ["", "Only runs with a denied call"],
      since: ["SPAN", "Only the last 15m, 12h, 7d, …"],
      limit: ["N", "How many (20; all with --output jsonl)"],
      ...fields,
      follow: ["", "Keep printing runs as they end, as JSON Lines"],
    },
  },
  approve: {
    section: "Runs and results",
    usage: "ID",
    summary: "Allow the calls that are waiting in a run",
    flags: {
      ...answering,
      "for-run": ["", "Also later calls to those operations in this run"],
      plan: ["", "Also the later calls that were shown, each once"],
      script: ["", "Also the script's listed operations, until it ends"],
      always: ["", "Also those operations from now on, for this caller"],
      "whole-source": ["", "With --always: all of their sources, up to the same effect"],
    },
  },
  grants: { section: "Runs and results", usage: "[revoke ID]", summary: "What --always has allowed" },
  reject: {
    section: "Runs and results",
    usage: "ID",
    summary: "Refuse them",
    flags: { ...answering, reason: ["TEXT", "What the script is told"] },
  },
  resume: {
    section: "Runs and results",
    usage: "ID",
    summary: "Continue a run, or collect its outcome",
    flags: fields,
  },
  undo: {
    section: "Runs and results",
    usage: "ID",
    summary: "Put back what a run changed",
    flags: { call: ["N", "Only this write; can be repeated"] },
  },
  cancel: { section: "Runs and results", usage: "ID", summary: "End a run" },
  export: {
    section: "Runs and results",
    usage: "ID --format F",
    summary: "Write a result to standard output",
    flags: { format: ["F", "json, jsonl or csv"], from: ["FIELD", "Where its list is"] },
  },

  sync: {
    section: "Keep in step",
    usage: "[--accept]",
    summary: "Compare the operations with the lock file",
    flags: { accept: ["", "Write them to the lock file"] },
  },
  generate: {
    section: "Keep in step",
    usage: "types | cli | skill | rules | llms-txt [SOURCE] | source DOCS",
    summary: "Declarations, a command for one API, a guide for agents, or a source from an SDK's docs",
    flags: { out: ["PATH", "Where to write it"], sluice: ["SPEC", "For cli: where npm gets Sluice (this copy)"] },
  },
  completion: { section: "Keep in step", usage: "bash | zsh | fish", summary: "Print a shell's completion script" },

  serve: {
    section: "Serve",
    usage: "[--http]",
    summary: "Be an MCP server on stdio, or the team server",
    flags: {
      http: ["", "Serve MCP, the REST API and the console over HTTP"],
      direct: ["", "Offer the operations themselves as tools, for a host with a code mode of its own"],
      source: ["PATTERN", "Only these sources; can be repeated"],
      check: ["", "List what it would serve, and exit"],
      port: ["N", "The port (7340)"],
      host: ["HOST", "The address to listen on (127.0.0.1)"],
    },
  },
  ui: {
    section: "Serve",
    usage: "",
    summary: "Open the console: approvals, runs, the catalogue and a playground",
    flags: { port: ["N", "The port (7342, or any free one)"], "no-browser": ["", "Only print the link"] },
  },
  token: {
    section: "Serve",
    usage: "create | list | revoke",
    summary: "Tokens for the team server",
    flags: {
      name: ["NAME", "The caller that it stands for"],
      scope: ["A,B", "read (the default), write, destructive, confirm, approve, admin"],
      source: ["PATTERN", "Only these sources; can be repeated"],
      expires: ["SPAN", "Such as 12h or 90d"],
      "rate-limit": ["N", "Requests a minute"],
    },
  },
  requests: {
    section: "Serve",
    usage: "[answer ID TEXT]",
    summary: "What agents have asked for",
    flags: { all: ["", "Answered ones too"] },
  },
  usage: {
    section: "Serve",
    usage: "",
    summary: "Runs, calls and latency by caller",
    flags: { since: ["SPAN", "Such as 7d (24h)"] },
  },
  daemon: { section: "Serve", usage: "status | stop", summary: "The background process that keeps sources warm" },
};
