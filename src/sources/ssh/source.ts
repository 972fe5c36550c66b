import { once } from "node:events";
import { join } from "node:path";
import { promisify } from "node:util";
import type Ssh from "ssh2";
import { messageOf, SluiceError } from "../../core/errors.ts";
import { getField } from "../../core/fields.ts";
import type { JsonObject } from "../../core/json.ts";
import { didYouMean } from "../../core/names.ts";
import type { CallContext, OperationSpec, Schema, Source, SourceContext } from "../../core/source.ts";
import { clip, plural } from "../../core/text.ts";
import { requireWellFormed } from "../characters.ts";
import { captureOutput, PROGRAM_RESULT } from "../output.ts";
import { BYTES, listOf, objectOf, TEXT, text } from "../schemas.ts";
import { Connections } from "./connections.ts";
import { kill } from "./internals.ts";
import type { HostEntry, SshOptions } from "./options.ts";
import { resolver } from "./targets.ts";
import { transfer } from "./transfer.ts";

const NO_SUCH_FILE = 2;

function operationsFor(host: Schema): OperationSpec[] {
  const [path, size, content] = [TEXT, { type: "integer" }, { anyOf: [TEXT, BYTES] }];
  const args = { ...listOf(TEXT), description: "Added to the command, each quoted as one word. Put data here." };
  return [
    {
      native: "hosts",
      effect: "read",
      description: "Lists the servers that can be reached over SSH.",
      input: objectOf({}),
      output: listOf(objectOf({ name: TEXT, description: TEXT }, ["name"])),
    },
    {
      native: "run",
      effect: "destructive",
      description: "Runs a shell command on a server over SSH. A failing command does not throw: check `code`.",
      input: objectOf({ host, command: TEXT, args, stdin: TEXT }, ["host", "command"]),
      output: PROGRAM_RESULT,
    },
    {
      native: "readFile",
      effect: "read",
      description: "Reads a file on a server, as UTF-8 text, or as bytes with `binary`.",
      input: objectOf({ host, path, binary: { type: "boolean" } }, ["host", "path"]),
      output: content,
    },
    {
      native: "writeFile",
      effect: "destructive",
      description: "Creates or replaces a file on a server.",
      input: objectOf({ host, path, content }),
      output: objectOf({ size }),
    },
    {
      native: "list",
      effect: "read",
      description: "Lists a folder on a server. The default is the home folder.",
      input: objectOf({ host, path }, ["host"]),
      output: listOf(
        objectOf({ name: TEXT, type: { enum: ["file", "directory", "link", "other"] }, size, modified: TEXT }),
      ),
    },
  ];
}

async function run(client: Ssh.Client, args: JsonObject, maxKb: number, call: CallContext): Promise<JsonObject> {
  const words = (Array.isArray(args.args) ? args.args : []).map((word) => `'${String(word).replaceAll("'", "'\\''")}'`);
  const command = [args.command, ...words].join(" ");
  if (command.includes("\0")) throw new SluiceError("invalid_arguments", "A command cannot hold a NUL character.");
  const broke = (): SluiceError =>
    new SluiceError("unavailable", `The connection to ${args.host} broke during the command.`, { unanswered: true });
  return new Promise((resolve, reject) => {
    // The driver reports a connection that closes before the server confirms the command as a refusal.
    let closed = false;
    const noteClose = (): void => {
      closed = true;
    };
    client.once("close", noteClose);
    client.exec(command, (error, channel) => {
      client.off("close", noteClose);
      if (error) return reject(closed && error.message === "Unable to exec" ? broke() : error);
      const finish = captureOutput([channel, channel.stderr], maxKb, (message) => call.warn(message));
      const stop = (): void => {
        kill(client, channel);
        channel.close();
        reject(call.signal.reason);
      };
      call.signal.addEventListener("abort", stop);
      channel
        .on("error", () => reject(broke()))
        .on("close", (code: number | null | undefined, signal: string | undefined) => {
          call.signal.removeEventListener("abort", stop);
          if (code !== undefined) resolve(finish(code, signal));
          else reject(broke());
        });
      channel.end(String(args.stdin ?? ""));
    });
  });
}

export function sshSource(ssh: typeof Ssh, options: SshOptions, context: SourceContext): Source {
  const { hosts, hostsFrom } = options;
  const fixed = new Map<string, HostEntry>(
    Array.isArray(hosts) ? hosts.map((name) => [name, {}]) : Object.entries(hosts),
  );
  if (fixed.size === 0 && !hostsFrom) throw new SluiceError("config", 'Give "hosts" or "hostsFrom".');
  for (const entry of [...fixed.values(), hostsFrom])
    for (const secret of [entry?.password, entry?.passphrase]) if (secret) context.secret(secret);
  const resolve = resolver(options, fixed, context.dir);
  const connections = new Connections(ssh, join(context.stateDir, "known_hosts"));

  /** Asked anew for each call, as its caller: servers come and go, and policy applies to the listing too. */
  async function allHosts(call: CallContext): Promise<Map<string, HostEntry>> {
    if (!hostsFrom) return fixed;
    const { call: operation, args, items, name, host, ...login } = hostsFrom;
    const result = await call.call(operation, args);
    const list = items ? getField(result, items) : result;
    if (!Array.isArray(list))
      throw new SluiceError("config", `${operation} gave no list of servers. Check "hostsFrom.items".`);
    const found = list.flatMap((item): [string, HostEntry][] => {
      const address = getField(item, host);
      const usable = typeof address === "string" && /^[\w.:-]+$/.test(address);
      return usable ? [[String(getField(item, name) ?? address), { ...login, host: address }]] : [];
    });
    if (found.length < list.length)
      call.warn(`${list.length - found.length} of the servers from ${operation} have no address in "${host}".`);
    // A command must not go to whichever of two namesakes came last.
    const named = found.map(([each, entry]): [string, HostEntry] => [
      found.filter(([other]) => other === each).length > 1 ? `${each}@${entry.host}` : each,
      entry,
    ]);
    return new Map([...named, ...fixed]);
  }

  return {
    list: async () => ({
      description: "Commands and files on servers, over SSH.",
      operations: operationsFor(hostsFrom ? text("A name from `hosts`.") : { enum: [...fixed.keys()] }),
    }),
    async probe(_reads, signal) {
      await Promise.all(
        [...fixed].map(async ([name, entry]) => connections.use(await resolve(name, entry), signal, async () => {})),
      );
      return {
        checked: fixed.size ? `It logged in to ${plural(fixed.size, "host")}` : undefined,
        unchecked: hostsFrom && 'The servers from "hostsFrom" were not checked, since only a call finds them.',
      };
    },
    async invoke({ native }, args, call) {
      const name = String(args.host);
      const known = native !== "hosts" && fixed.has(name) ? fixed : await allHosts(call);
      if (native === "hosts") return { value: [...known].map(([name, { description }]) => ({ name, description })) };
      const entry = known.get(name);
      if (!entry) {
        const hint = didYouMean(name, known.keys()) || ` There are: ${clip([...known.keys()].join(", "), 300)}.`;
        throw new SluiceError("not_found", `There is no host "${name}".${hint}`);
      }
      requireWellFormed(Object.values(args));
      const value = await connections.use(await resolve(name, entry), call.signal, async (client) => {
        if (native === "run") return run(client, args, options.maxOutputKb, call);
        const sftp = await promisify(client.sftp.bind(client))();
        sftp.on("error", () => {});
        const lost = once(sftp, "close", { signal: call.signal }).then(() => {
          throw new SluiceError("unavailable", `The connection to ${name} broke.`, { unanswered: true });
        });
        return Promise.race([transfer(sftp, native, args, context.limits.resultMb), lost])
          .catch((error: unknown) => {
            if (error instanceof SluiceError) throw error;
            const code = getField(error, "code") === NO_SUCH_FILE ? "not_found" : "upstream_error";
            // The server's own refusals have a numeric code.
            const unanswered = typeof getField(error, "code") !== "number";
            throw new SluiceError(code, `${name}:${args.path ?? "."}: ${messageOf(error)}`, { unanswered });
          })
          .finally(() => sftp.end());
      });
      return { value };
    },
    close: async () => connections.close(),
  };
}
