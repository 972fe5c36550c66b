// What holds for every kind of write when it is rated: its status, its other parameters and its ETag.
import type { Edits, Response } from "../../../core/changing.ts";
import { keyOf, nounOf, type Write } from "./addresses.ts";
import type { Place } from "./places.ts";
import { isAccepted, isRecord } from "./records.ts";

/** Parameters that choose the form of the response, or who is told of the write. */
const HARMLESS =
  /^(accept|alt|pretty.*|(opt_?)?(fields|pretty)|\$?(expand|select)|.*version|.*notif.*|quota_?user|field_?manager|if-.*|.*idempotency.*|.*request-?id|authorization)$/i;

export interface Findings extends Pick<Edits, "kind" | "edits" | "remains"> {
  /** Why an undo may fall short. */
  doubts?: string[];
  /** Why no undo is tried. */
  impossible?: string;
}

/** The write's parameters that the read does not share, and that may change what the write does. */
function unknownParameters({ action, args }: Write, shared: object): string[] {
  return [...action.named].flatMap(([key, { in: place, name }]) =>
    place === "path" || args[key] === undefined || key in shared || HARMLESS.test(name) ? [] : key,
  );
}

/** A field such as a release's `tag_name` names a record of another collection, which the write may make as well. */
function namedBeside({ address, addresses, args }: Write): string | undefined {
  const own = nounOf(address);
  const above = { shape: address.shape.slice(0, address.shape.lastIndexOf(own)) };
  const named = Object.keys(isRecord(args.body) ? args.body : {}).flatMap(
    (name) => /^(\w+?)_?name$/i.exec(name)?.[1] ?? [],
  );
  return named.find((noun) => `${noun}s` !== own && addresses.at("POST", { shape: [...above.shape, `${noun}s`] }));
}

export function rated(write: Write, findings: Findings, done: Response | undefined, shared: object = {}): Edits {
  const { doubts = [], impossible, ...found } = findings;
  if (impossible) return { ...found, undo: "none", reason: impossible };
  const deferred = done ? isAccepted(done) : write.action.endpoint.statuses?.includes("202");
  const parameters = unknownParameters(write, shared);
  const beside = namedBeside(write);
  const reason = [
    found.remains,
    deferred && "The API makes the change some time after its response, so it is not confirmed.",
    ...doubts,
    done?.about?.status === 207 && "The API may have made only a part of the change.",
    parameters.length > 0 && `It is not known what ${parameters.join(", ")} makes the write do.`,
    beside && `The API may also make the ${beside} that the write names, which would stay.`,
  ].find(Boolean);
  return reason ? { ...found, undo: "partial", reason, ...(deferred && { deferred }) } : { ...found, undo: "exact" };
}

/** A weak ETag never satisfies `If-Match`, and that of a list or another address is not this record's. */
export function versionOf(write: Write, place: Place, response: Response | undefined): Pick<Edits, "version"> {
  const etag = response?.about?.etag;
  const same = place.own && keyOf(place.address) === keyOf(write.address);
  return same && typeof etag === "string" && etag.startsWith('"') ? { version: etag } : {};
}
