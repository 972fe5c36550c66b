import { join } from "node:path";
import * as grpc from "@grpc/grpc-js";
import { loadSync } from "@grpc/proto-loader";
import { ReflectionService } from "@grpc/reflection";
import { atEnd, scratch } from "./index.ts";

export const PROTOS = {
  "protos/shop/item.proto": `syntax = "proto3"; package shop;
    import "google/protobuf/timestamp.proto"; import "google/protobuf/struct.proto";
    enum Kind { PLAIN = 0; FRAGILE = 1; }
    message Item {
      int64 id = 1; // The item's number.
      Kind kind = 2; bytes photo = 3; map<string, int32> stock_by_site = 4; repeated Item parts = 5;
      google.protobuf.Timestamp made = 6; google.protobuf.Struct extra = 7;
      oneof owner { string person = 8; string team = 9; }
      map<int64, string> notes = 10;
    }`,
  "protos/shop/stock.proto": `syntax = "proto3"; package shop;
    import "shop/item.proto";
    message Query { string sku = 1; }
    message Level { int32 count = 1; string note = 2; }
    service Stock {
      // Gives the stock level of a product.
      rpc GetLevel(Query) returns (Level) { option idempotency_level = NO_SIDE_EFFECTS; }
      rpc Echo(Item) returns (Item);
      rpc Watch(Query) returns (stream Level);
      rpc Upload(stream Item) returns (Level);
    }`,
};

/** Serves PROTOS on loopback. Resolves to its `address`, and the unary calls that it has `seen`. */
export async function startGrpc({ reflection = true, credentials = grpc.ServerCredentials.createInsecure() } = {}) {
  const includeDirs = [join(scratch(PROTOS), "protos")];
  const definition = loadSync("shop/stock.proto", { includeDirs, keepCase: true, longs: String });
  const server = new grpc.Server();
  const seen = [];
  server.addService(definition["shop.Stock"], {
    GetLevel(call, done) {
      seen.push(call);
      if (call.request.sku === "none") done({ code: grpc.status.NOT_FOUND, details: "no such product" });
      else if (call.request.sku !== "slow") done(null, { count: 7 });
    },
    Echo(call, done) {
      seen.push(call);
      // Its decoder gives 64-bit keys as bytes, which its encoder does not take back.
      const notes = Object.entries(call.request.notes ?? {}).map(([key, note]) => [
        Buffer.from(key, "latin1").readBigInt64LE(),
        note,
      ]);
      done(null, { ...call.request, notes: Object.fromEntries(notes) });
    },
    Watch(call) {
      for (const count of [1, 2, 3]) call.write({ count });
      if (call.request.sku === "bad") call.emit("error", { code: grpc.status.INTERNAL, details: "broke" });
      else if (call.request.sku !== "open") call.end();
    },
  });
  if (reflection) new ReflectionService(definition).addToServer(server);
  const port = await new Promise((resolve, reject) =>
    server.bindAsync("127.0.0.1:0", credentials, (error, bound) => (error ? reject(error) : resolve(bound))),
  );
  atEnd(() => server.forceShutdown());
  return { address: `127.0.0.1:${port}`, seen };
}
