// A write to a record's own address. It updates the record that the read finds, and where that finds none, a PUT or a
// POST makes one, as it does for a membership. `fields.ts` works out the values, and this file makes the calls.
import { type Changing, type Edit, type Edits, type Part, REST, type Response } from "../../../core/changing.ts";
import { getField } from "../../../core/fields.ts";
import type { JsonObject } from "../../../core/json.ts";
import { fold } from "../../../core/names.ts";
import { listOf } from "../../../schema/refs.ts";
import { type Address, accepts, isItem, partAt, pathKeysOf, type Write } from "./addresses.ts";
import { envelopesFor, fieldsetOf } from "./bodies.ts";
import { bodyToRestore, presentFields, updateOf } from "./fields.ts";
import { deletionOf, lastingFields, needsVersion, obstacleToDeleting, presentMade } from "./made.ts";
import { type Place, placeOf, recordForm } from "./places.ts";
import { rated, versionOf } from "./rating.ts";
import { envelopeOf, isAccepted, isBlank, isScalar, kindOf, recordIn, showsOnlyMember, titleOf } from "./records.ts";
import { digestsOf, restOfMade } from "./rest.ts";

/** Is set among the present fields of a record that was expected to move, and is found only at its old address. */
const UNMOVED = "(unmoved)";

/** The record's address afterwards, if the write changes the field that its last parameter holds. */
function movedAddress({ action, address }: Write, { before, after }: Edit): Address | undefined {
  const id = String(address.values.at(-1));
  const parameter = fold(pathKeysOf(action).at(-1) ?? "");
  const holdsId = (name: string): boolean => {
    if (fold(name) === "title") return before?.[name] === id;
    const mayName = fold(name) === parameter || /(name|slug|key|login|path)$/.test(fold(name));
    return mayName && String(before?.[name]).toLowerCase() === id.toLowerCase();
  };
  const name = Object.keys(after ?? {}).find(holdsId);
  const next = name === undefined ? undefined : after?.[name];
  const moves = isItem(address) && isScalar(next) && String(next).toLowerCase() !== id.toLowerCase();
  return moves ? { shape: address.shape, values: [...address.values.slice(0, -1), next] } : undefined;
}

function made(write: Write, place: Place, done: Response | undefined): Edits {
  const { action, address, args } = write;
  const kind = kindOf(address);
  const { method, statuses } = action.endpoint;
  const { given } = fieldsetOf(action, args, envelopesFor(kind));
  const record = done && !isAccepted(done) ? recordIn(done.value) : undefined;
  const hasBody = Object.keys(given).length > 0;
  const known = Object.entries(given).map(([name, value]): [string, unknown] => {
    const shown = record?.[name];
    return [name, typeof shown === typeof value ? shown : value];
  });
  const whole: JsonObject = { ...(hasBody && record), ...Object.fromEntries(known) };
  const after = done ? lastingFields(write, address, whole) : given;
  const unread = Object.keys(after).filter((name) => !recordForm(place.get).declares(name));
  const rest = hasBody && record ? restOfMade(record, after) : undefined;
  const edits = [{ key: place.key, title: titleOf(given, address), before: null, after, rest, note: { unread } }];
  const replaced = done?.about?.status === 200 && statuses?.includes("201") && statuses.includes("200");
  const impossible =
    method === "PATCH" || replaced ? `The read found no such ${kind}.` : obstacleToDeleting(write, address);
  // Such a field may say where the record goes, as the branch of a file does.
  const shows = recordForm(place.get);
  const unshown = shows.names.length > 0 ? Object.keys(given).filter((name) => !shows.declares(name)) : [];
  const doubts = [
    ...(unshown.length ? [`The read does not show ${unshown.join(", ")}.`] : []),
    ...(needsVersion(write, address) ? [`The API keeps versions of the ${kind}, which a delete may not remove.`] : []),
  ];
  const found = rated(write, { kind, edits, doubts, impossible }, done, place.read.args);
  // A membership that comes back as a record of another kind, such as an invitation, does not hold yet.
  const invites = place.get.endpoint.statuses?.join() === "204" && (done ? record : action.endpoint.output);
  if (!invites || impossible) return found;
  return {
    ...found,
    undo: "partial",
    deferred: true,
    reason: `The ${kind} may take effect only once someone accepts it.`,
  };
}

export function updating(write: Write, place: Place): Changing {
  const { action, address } = write;
  const kind = kindOf(address);
  const movedTo = ({ note }: Edit): Address | undefined => {
    const values = listOf(getField(note, "moved"));
    return values.length ? { shape: address.shape, values } : undefined;
  };
  /** A record that was renamed is at its new address before an undo, and at its old one afterwards. */
  const placesOf = (edit: Edit): Place[] => {
    const moved = movedTo(edit);
    return [(moved && placeOf(write, moved)) ?? [], place].flat();
  };
  const inverseOf = (edit: Edit, fields: string[], { [UNMOVED]: unmoved, [REST]: _rest, ...now }: JsonObject): Part =>
    partAt(action, (unmoved ? undefined : movedTo(edit)) ?? address, write, bodyToRestore(write, edit, fields, now));

  return {
    key: place.key,
    reads: [place.read],
    edits([response], done) {
      const record = place.find(response);
      if (!record) return made(write, place, done);
      const envelope = place.own ? envelopeOf(response?.value) : undefined;
      const { doubts, ...values } = updateOf(write, place, { record, envelope }, done);
      const edit: Edit = { key: place.key, title: titleOf(record, address), ...values };
      if (isBlank(write.args.body) && !showsOnlyMember(record, address))
        return rated(
          write,
          { kind, edits: [edit], impossible: "It has no fields, so it is not known what it changes." },
          done,
        );
      const moved = movedAddress(write, edit);
      if (moved) {
        Object.assign(edit, { key: placeOf(write, moved)?.key ?? place.key, formerKey: place.key });
        edit.note = { ...values.note, moved: moved.values };
        doubts.push(`It changes the address of the ${kind}, and what refers to that may not follow it back.`);
      }
      const restored = Object.keys(values.after).filter((name) => !values.lost.includes(name));
      if (restored.length && !accepts(action, inverseOf(edit, restored, values.after)))
        doubts.push("The earlier values do not fit the schema of the write.");
      // Such a POST may be an action, which an undo must not take again.
      const mayAct = action.endpoint.method === "POST" && values.lost.length > 0;
      const impossible = mayAct ? `The read does not show ${values.lost.join(", ")}.` : undefined;
      const found = rated(write, { kind, edits: [edit], doubts, impossible }, done, place.read.args);
      return { ...found, ...versionOf(write, place, response) };
    },
    read: (edit) => placesOf(edit).map(({ read }) => read),
    present(edit, responses) {
      const [first = null, former] = placesOf(edit).map((each, at) => each.find(responses[at]));
      if (!edit.before) return presentMade(write, address, edit, first);
      const record = first ?? former;
      if (!record) return null;
      return { ...presentFields(write, edit, record), [REST]: digestsOf(record), ...(!first && { [UNMOVED]: true }) };
    },
    restore: (edit, fields, now) =>
      edit.before ? [inverseOf(edit, fields, now ?? {})] : deletionOf(write, address, now),
  };
}
