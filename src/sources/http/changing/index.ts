// What an HTTP write changes, and how it is put back. Its method, its address and its body decide which kind it is:
//
//   a list of names or ids under a record      sets.ts
//   a list of documents for a collection       documents.ts
//   DELETE of a record                         remove.ts
//   PATCH, PUT or POST to a record's address   update.ts
//   POST to a collection                       create.ts
//
// No rule names a vendor, and none of this sends anything.
import type { Changing } from "../../../core/changing.ts";
import { isItem, isMembership, itemIn, type Write } from "./addresses.ts";
import { creating } from "./create.ts";
import { batching } from "./documents.ts";
import { haveSameOutput, outputForm, placeOf } from "./places.ts";
import { isBlank, isRecord } from "./records.ts";
import { removing } from "./remove.ts";
import { changingSet } from "./sets.ts";
import { updating } from "./update.ts";

/** Whether a POST is to one record, and not to a collection or an action. */
function postsToRecord({ addresses, address, action }: Write): boolean {
  const get = addresses.at("GET", address);
  if (isItem(address)) return get !== undefined && !outputForm(get).types.includes("array");
  const hasItems = ["GET", "DELETE"].some((method) => addresses.at(method, itemIn(address)));
  return get !== undefined && !hasItems && haveSameOutput(get, action) && !outputForm(get).types.includes("array");
}

export function changingOf(write: Write): Changing | string | undefined {
  const { method } = write.action.endpoint;
  const { body } = write.args;
  const listed = changingSet(write) ?? (Array.isArray(body) && body.length > 0 ? batching(write, body) : undefined);
  if (listed) return listed;
  if (body !== undefined && !isRecord(body)) return "Its body is no record, so it cannot be compared with a read.";
  if (method === "POST" && !postsToRecord(write)) return creating(write);
  if (method === "DELETE" && !isItem(write.address) && !isBlank(body))
    return "Its body says what it deletes, and no read is known for that.";
  const place = placeOf(write);
  if (!place) return "No read is known at its address.";
  if (method === "DELETE") return removing(write, place);
  if (isBlank(body) && !(method === "PUT" && isMembership(write)))
    return "It has no fields, so it is not known what it changes.";
  return ["PATCH", "PUT", "POST"].includes(method) ? updating(write, place) : undefined;
}
