import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import type Protobuf from "protobufjs";
import { messageOf, SluiceError } from "../../core/errors.ts";
import { getField } from "../../core/fields.ts";
import { isFile, readText } from "../files.ts";
import { type Descriptor, descriptors } from "./internals.ts";

type Library = typeof Protobuf;
type Ask = (path: string, request: Uint8Array) => Promise<Buffer | undefined>;

export interface Definitions {
  root: Protobuf.Root;
  services: Protobuf.Service[];
}

const PARSING = { keepCase: true, alternateCommentMode: true };

/** The parts of the reflection protocol that we use. They are the same in v1 and v1alpha. */
const REFLECTION = `syntax = "proto3";
  message Request { oneof kind { string file = 3; string symbol = 4; string list = 7; } }
  message Response { Files files = 4; Services services = 6; Failure failure = 7; }
  message Failure { string message = 2; }
  message Files { repeated bytes file = 1; }
  message Services { repeated Service service = 1; }
  message Service { string name = 1; }`;

function everythingIn(protobuf: Library, space: Protobuf.ReflectionObject): Protobuf.ReflectionObject[] {
  return space instanceof protobuf.Namespace || space instanceof protobuf.Type
    ? space.nestedArray.flatMap((item) => [item, ...everythingIn(protobuf, item)])
    : [];
}

function ancestors(dir: string): string[] {
  return dirname(dir) === dir ? [dir] : [dir, ...ancestors(dirname(dir))];
}

export function fromFiles(protobuf: Library, files: string[], importPaths: string[]): Definitions {
  const root = new protobuf.Root();
  const shipped = dirname(createRequire(import.meta.url).resolve("protobufjs/package.json"));
  const loaded = new Set<string>();
  const load = (file: string): void => {
    if (loaded.has(file)) return;
    loaded.add(file);
    const text = readText(file);
    let imports: string[];
    try {
      imports = protobuf.parse(text, root, PARSING).imports ?? [];
    } catch (error) {
      throw new SluiceError("config", `${file}: ${messageOf(error)}`);
    }
    for (const name of imports) {
      const common = protobuf.common.get(name);
      const found = [...importPaths, ...ancestors(dirname(file)), shipped].map((dir) => join(dir, name)).find(isFile);
      if (common && !loaded.has(name)) root.addJSON(common.nested ?? {});
      else if (!common && found) load(found);
      // Google's API annotations only declare options.
      else if (!common && !name.startsWith("google/api/"))
        throw new SluiceError(
          "config",
          `${file} imports ${name}, which was not found. Add its folder to "importPaths".`,
        );
      loaded.add(name);
    }
  };
  for (const file of files) load(file);
  try {
    root.resolveAll();
  } catch (error) {
    throw new SluiceError("config", `${files.join(", ")}: ${messageOf(error)}`);
  }
  return { root, services: everythingIn(protobuf, root).filter((item) => item instanceof protobuf.Service) };
}

/** Descriptors give a map as a list of entries. */
function restoreMaps(protobuf: Library, root: Protobuf.Root): void {
  for (const type of everythingIn(protobuf, root).filter((item) => item instanceof protobuf.Type))
    for (const field of [...type.fieldsArray]) {
      const entry = field.resolvedType;
      if (!field.repeated || !(entry instanceof protobuf.Type) || !entry.options?.map_entry) continue;
      const { key, value } = entry.fields;
      if (!key || !value || entry.parent !== type) continue;
      const map = new protobuf.MapField(field.name, field.id, key.type, value.resolvedType?.fullName ?? value.type);
      type.remove(field).add(map);
      map.resolve();
    }
}

export async function fromReflection(protobuf: Library, ask: Ask): Promise<Definitions> {
  const { decode, rootOf } = await descriptors(protobuf);
  const messages = protobuf.parse(REFLECTION).root;
  let version = "v1";
  const request = async (
    fields: object,
  ): Promise<Record<string, { file?: Buffer[]; service?: { name: string }[] }>> => {
    const path = `/grpc.reflection.${version}.ServerReflection/ServerReflectionInfo`;
    try {
      const reply = await ask(path, messages.lookupType("Request").encode(fields).finish());
      const type = messages.lookupType("Response");
      const response = type.toObject(type.decode(reply ?? Buffer.alloc(0)));
      // A file of options that the server lacks does no harm. A type that is missing fails when it is resolved.
      if (response.files || response.services || "file" in fields) return response;
      throw new SluiceError(
        "upstream_error",
        `Reflection gave nothing for ${Object.values(fields)}: ${response.failure?.message ?? "no answer"}. Name the .proto files in "proto".`,
      );
    } catch (error) {
      if (getField(error, "data.status") !== "UNIMPLEMENTED") throw error;
      if (version !== "v1")
        throw new SluiceError("config", 'The server has no reflection. Name its .proto files in "proto".');
      version = "v1alpha";
      return request(fields);
    }
  };
  const files = new Map<string, Descriptor>();
  const fetch = async (fields: object): Promise<void> => {
    const fresh = ((await request(fields)).files?.file ?? []).map(decode).filter(({ name }) => !files.has(name));
    for (const file of fresh) files.set(file.name, file);
    for (const name of fresh.flatMap(({ dependency }) => dependency)) if (!files.has(name)) await fetch({ file: name });
  };
  const listed = (await request({ list: "*" })).services?.service ?? [];
  const names = listed.map(({ name }) => name).filter((name) => !name.startsWith("grpc.reflection."));
  for (const symbol of names) await fetch({ symbol });
  const root = rootOf([...files.values()]);
  restoreMaps(protobuf, root);
  return { root, services: names.map((name) => root.lookupService(name)) };
}
