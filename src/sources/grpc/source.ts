import type * as Grpc from "@grpc/grpc-js";
import type Protobuf from "protobufjs";
import { afterSuccess, messageOf, SluiceError } from "../../core/errors.ts";
import { isDown, refusesCredential } from "../../core/faults.ts";
import { Encoded } from "../../core/json.ts";
import type { CallContext, Listing, OperationSpec, Source, SourceContext } from "../../core/source.ts";
import { configPath } from "../files.ts";
import { HttpApi } from "../http/api.ts";
import { Channel } from "./channel.ts";
import { type Definitions, fromFiles, fromReflection } from "./definitions.ts";
import { encode, schemaOf } from "./messages.ts";
import type { GrpcOptions } from "./options.ts";
import { decodeTask } from "./tasks.ts";

/** Two bytes can stand for a message with all of its defaults. */
const CHARS_PER_BYTE = 50;

interface Method {
  request: Protobuf.Type;
  response: Protobuf.Type;
  stream: boolean;
  /** Their root as JSON, for another thread. */
  definitions: string;
}

export function grpcSource(
  grpc: typeof Grpc,
  protobuf: typeof Protobuf,
  options: GrpcOptions,
  context: SourceContext,
): Source {
  const channel = new Channel(grpc, options, context);
  // Metadata are HTTP/2 headers, so credentials come the same way as for HTTP.
  const api = new HttpApi({ ...options, headers: options.metadata }, context);
  const headersFor = async (call?: CallContext): Promise<Record<string, string>> => ({
    ...call?.trace,
    ...(await api.credentials(call).get()).headers,
  });
  const methods = new Map<string, Method>();
  const methodOf = ({ native }: OperationSpec): Method => {
    const method = methods.get(native);
    if (!method) throw new SluiceError("not_found", `${context.name} has no method ${native}.`);
    return method;
  };

  async function load(): Promise<Definitions> {
    const paths = (list: string[]): string[] => list.map((path) => configPath(context.dir, path));
    if (options.proto) return fromFiles(protobuf, paths([options.proto].flat()), paths(options.importPaths));
    const headers = await headersFor();
    return fromReflection(
      protobuf,
      async (path, request) => (await channel.send(path, request, { headers })).messages[0],
    );
  }

  let last: { definitions: string; listing: Listing } | undefined;

  return {
    upstreamValidates: true,
    async list() {
      const operations: OperationSpec[] = [];
      const warnings: string[] = [];
      const { root, services } = await load();
      const definitions = JSON.stringify(root.toJSON());
      const commented = JSON.stringify([root.toJSON({ keepComments: true }), services.map(({ fullName }) => fullName)]);
      if (last?.definitions === commented) return last.listing;
      for (const service of services)
        for (const method of service.methodsArray) {
          const {
            resolvedRequestType: request,
            resolvedResponseType: response,
            responseStream: stream = false,
          } = method;
          const native = `${service.fullName.slice(1)}/${method.name}`;
          if (method.requestStream || !request || !response) {
            warnings.push(`${native} is left out, because it takes a stream.`);
            continue;
          }
          methods.set(native, { request, response, stream, definitions });
          // A descriptor gives the option as its number.
          const safe = ["NO_SIDE_EFFECTS", 1].includes(method.options?.idempotency_level);
          operations.push({
            native,
            name: `${service.name}.${method.name}`,
            effect: safe ? "read" : "destructive",
            description: method.comment ?? undefined,
            group: service.name,
            parameters: Object.fromEntries(request.fieldsArray.map(({ name, comment }) => [name, comment ?? ""])),
          });
        }
      last = { definitions: commented, listing: { operations, warnings } };
      return last.listing;
    },
    async probe(_reads, signal) {
      const headers = await headersFor();
      // A server without the standard health service says so, which shows that it is up.
      await channel
        .send("/grpc.health.v1.Health/Check", new Uint8Array(), { headers, signal })
        .catch((error: unknown) => {
          if (!(error instanceof SluiceError) || isDown(error) || refusesCredential(error)) throw error;
        });
      const checked = "It responds to a health check";
      const unchecked = "Its credential was not checked, since a health check seldom needs one.";
      return api.hasCredential ? { checked, unchecked } : { checked };
    },
    schemas(operation) {
      const { request, response, stream } = methodOf(operation);
      const { $defs, ...message } = schemaOf(response);
      return {
        input: schemaOf(request, true),
        output: { $defs, ...(stream ? { type: "array", items: message } : message) },
      };
    },
    async invoke(operation, args, call) {
      const { request, response, stream, definitions } = methodOf(operation);
      const exchange = { headers: await headersFor(call), signal: call.signal, stream };
      const { messages, cutBy } = await channel.send(`/${operation.native}`, encode(request, args), exchange);
      if (cutBy) call.warn(`${operation.native}: the stream was cut after ${messages.length} messages, by ${cutBy}.`);
      const mismatch = (problem: string): SluiceError =>
        new SluiceError(
          "upstream_error",
          `The answer is no ${response.name} (${problem}). Check that "proto" matches the server.`,
        );
      if (!stream && messages.length !== 1) afterSuccess(mismatch(`it has ${messages.length} messages`));
      const chars = messages.reduce((sum, { length }) => sum + (length + 1) * CHARS_PER_BYTE, 0);
      const json = await call
        .compute(decodeTask, chars, definitions, response.fullName, messages, context.limits.resultMb)
        .catch((error: unknown) => afterSuccess(error instanceof SluiceError ? error : mismatch(messageOf(error))));
      return { value: new Encoded(stream ? `[${json}]` : json) };
    },
    async close() {
      channel.close();
      await api.client.close();
    },
  };
}
