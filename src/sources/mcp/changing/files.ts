// The filesystem reference server. A file's text is read before it is written, and is written again to put it back. A move
// is put back by the opposite move. The server cannot delete, so a new file or folder stays.
import { homedir } from "node:os";
import { posix } from "node:path";
import type { Changing, Edit, Edits, Fields, Part, Response } from "../../../core/changing.ts";
import { getField } from "../../../core/fields.ts";
import type { JsonObject } from "../../../core/json.ts";
import type { OperationSpec } from "../../../core/source.ts";
import { listOf } from "../../../schema/refs.ts";
import { edited } from "./file-edits.ts";
import { isKnown, readValue } from "./tools.ts";

const TOOLS = new Map([
  ["write_file", "content path"],
  ["edit_file", "dryRun edits path"],
  ["move_file", "destination source"],
  ["create_directory", "path"],
  ["read_text_file", "head path tail"],
  ["read_file", "head path tail"],
  ["get_file_info", "path"],
  ["list_allowed_directories", ""],
]);
const MISSING = /^(Error: )?(ENOENT|Parent directory does not exist)/;
const ROOTS: Part = { native: "list_allowed_directories", args: {} };
/** One file can have several paths, so all writes take turns. */
const TURN = "files";

const isAnchored = (path: string): boolean => /^([/\\]|[a-z]:|~(\/|$))/i.test(path);
const infoOf = (path: unknown): Part => ({ native: "get_file_info", args: { path } });
const stays = (kind: string): Pick<Edits, "undo" | "reason"> => ({
  undo: "none",
  reason: `The ${kind} is new, and this server cannot delete.`,
});

/** The text of a response. Releases without an output schema give it bare, and then JSON has been parsed. */
function textIn(response: Response | undefined, structured: boolean): unknown {
  const value = readValue(response, MISSING);
  return structured && value !== undefined ? (getField(value, "content") ?? null) : value;
}

/** The server takes a relative path from its first folder, and finds a name under either form of Unicode. */
function addressOf(path: string, roots: unknown): string {
  const [, first = "/"] = typeof roots === "string" ? roots.split("\n") : [];
  const whole = isAnchored(path) ? path.replace(/^~/, () => homedir()) : `${first}/${path}`;
  const slashed = /^[a-z]:/i.test(whole) ? whole.replaceAll("\\", "/") : whole;
  return posix.resolve("/", slashed).normalize("NFC");
}

interface Server {
  reader: string;
  text(response: Response | undefined): unknown;
  /** The read that `address` needs last among the responses, if any. */
  roots(...paths: string[]): Part[];
  address(path: string, responses: Response[]): string;
}

function writing(server: Server, path: string, contentAfter: (content: string | undefined) => string): Changing {
  const read: Part = { native: server.reader, args: { path } };
  const fieldsIn = (response: Response | undefined): Fields => {
    const content = server.text(response);
    return content === undefined ? null : { content };
  };
  return {
    key: TURN,
    reads: [read, ...server.roots(path)],
    edits(responses) {
      const before = fieldsIn(responses[0]);
      const text = typeof before?.content === "string" ? before.content : undefined;
      const after = { content: contentAfter(text).toWellFormed() };
      const edit: Edit = { key: server.address(path, responses), title: path, before, after };
      if (!before) return { kind: "file", edits: [edit], ...stays("file") };
      // The server reads bytes that are not UTF-8 as the replacement character.
      if (text !== undefined && !text.includes("\ufffd")) return { kind: "file", edits: [edit], undo: "exact" };
      const reason = "The file is not UTF-8, or this server did not give its exact text, so it cannot be written back.";
      return { kind: "file", edits: [{ ...edit, lost: ["content"] }], undo: "none", reason };
    },
    read: () => [read],
    present: (_edit, [response]) => fieldsIn(response),
    restore: ({ before }) => (before ? [{ native: "write_file", args: { path, content: before.content } }] : []),
  };
}

function moving(server: Server, source: string, destination: string): Changing {
  const reads = [infoOf(source), infoOf(destination)];
  return {
    key: TURN,
    reads: [...reads, ...server.roots(source, destination)],
    edits(responses, done) {
      const [from, to] = responses.slice(0, 2).map(server.text);
      if (from === undefined) throw new Error(`There is nothing at ${source}.`);
      const kind = /^isDirectory: true$/m.test(String(from)) ? "folder" : "file";
      const [formerKey, key] = [server.address(source, responses), server.address(destination, responses)];
      const edits = [{ key, formerKey, title: source, before: { path: source }, after: { path: destination } }];
      // Earlier releases of the server replace what is there, and later ones refuse.
      if (to === undefined) return { kind, edits, undo: "exact" };
      return {
        kind,
        edits,
        undo: "none",
        reason: `There ${done ? "was" : "is"} something at ${destination} already, and no copy of it is kept.`,
      };
    },
    read: () => reads,
    present(_edit, responses) {
      const [from, to] = responses.map(server.text);
      if (to !== undefined) return { path: destination };
      return from === undefined ? null : { path: source };
    },
    restore: () => [{ native: "move_file", args: { source: destination, destination: source } }],
  };
}

function making(server: Server, path: string): Changing {
  const fieldsIn = (response: Response | undefined): Fields => (server.text(response) === undefined ? null : { path });
  return {
    key: TURN,
    reads: [infoOf(path), ...server.roots(path)],
    edits(responses) {
      const before = fieldsIn(responses[0]);
      const edits = [{ key: server.address(path, responses), title: path, before, after: { path } }];
      return { kind: "folder", edits, ...(before ? { undo: "exact" } : stays("folder")) };
    },
    read: () => [infoOf(path)],
    present: (_edit, [response]) => fieldsIn(response),
    restore: () => [],
  };
}

const NOTHING: Changing = {
  key: TURN,
  reads: [],
  edits: () => ({ kind: "file", edits: [], undo: "exact" }),
  read: () => [],
  present: () => null,
  restore: () => [],
};

export function filesChanging(write: OperationSpec, args: JsonObject, tools: OperationSpec[]): Changing | undefined {
  if (!isKnown(write, TOOLS)) return undefined;
  const known = (name: string) => tools.find((tool) => tool.native === name && isKnown(tool, TOOLS));
  const reader = known("read_text_file") ?? known("read_file");
  if (!reader) return undefined;
  const text = (response: Response | undefined): unknown => textIn(response, reader.output !== undefined);
  const listsRoots = known(ROOTS.native) !== undefined;
  const server: Server = {
    reader: reader.native,
    text,
    roots: (...paths) => (listsRoots && !paths.every(isAnchored) ? [ROOTS] : []),
    address: (path, responses) => addressOf(path, listsRoots && !isAnchored(path) && text(responses.at(-1))),
  };
  const path = String(args.path);
  switch (write.native) {
    case "write_file":
      return writing(server, path, () => String(args.content));
    case "edit_file":
      if (args.dryRun === true) return NOTHING;
      return writing(server, path, (content) => {
        if (content === undefined) throw new Error(`The text of ${path} could not be read.`);
        return edited(content, listOf(args.edits));
      });
    case "move_file":
      return moving(server, String(args.source), String(args.destination));
    case "create_directory":
      return making(server, path);
    default:
      return undefined;
  }
}
