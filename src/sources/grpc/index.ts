import { loadOptional } from "../../system/optional.ts";
import { sourceType } from "../type.ts";
import { keys } from "./options.ts";

export default sourceType(keys, async (options, context) => {
  const [grpc, { default: protobuf }] = await loadOptional("@grpc/grpc-js protobufjs@7", "gRPC", () =>
    Promise.all([import("@grpc/grpc-js"), import("protobufjs")]),
  );
  return (await import("./source.ts")).grpcSource(grpc, protobuf, options, context);
});
