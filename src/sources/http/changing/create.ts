// A POST to a collection, which a DELETE of the new record undoes. The record is deleted only if it is known to be new:
// the status was 201, or the call names the record and a read found nothing there. Its one read is that one, or else,
// for a record with no name of its own, the read of the record that it is added to.
import type { Changing, Edit, Response } from "../../../core/changing.ts";
import { getField } from "../../../core/fields.ts";
import { sha256 } from "../../../core/hash.ts";
import { canonical, type JsonObject } from "../../../core/json.ts";
import { fold } from "../../../core/names.ts";
import { listOf } from "../../../schema/refs.ts";
import { type Action, type Address, itemIn, keyOf, nounOf, pathKeysOf, type Write } from "./addresses.ts";
import { envelopesFor, fieldsetOf } from "./bodies.ts";
import { idIn, isAmbiguous, valuesFor } from "./identify.ts";
import { deletionOf, lastingFields, obstacleToDeleting, presentMade } from "./made.ts";
import { holderOf, homesOf, listedPlace, ownPlace, type Place, recordForm } from "./places.ts";
import { rated } from "./rating.ts";
import { fieldOf, isAccepted, kindOf, nameOf, recordIn, titleOf } from "./records.ts";
import { restOfMade } from "./rest.ts";

/** Where records of a collection are, with the values that the write already has. */
interface Home extends Address {
  item: Action;
}

/** Stands for the id until the record has been made, so that policy can judge the calls of an undo. */
const UNKNOWN_ID = "0";

function homeOf(write: Write): Home | undefined {
  const { addresses, address, action, args } = write;
  const below = itemIn(address);
  const item = addresses.at("GET", below);
  if (item) return { ...below, item };
  const own = pathKeysOf(action);
  const noun = nounOf(address);
  // Without schemas, the address is one that leaves out the holder's id, as `/issues/comments/{id}` does.
  const shorter = [...address.shape.slice(0, -2), noun, "{}"];
  const plain = address.shape.at(-2) === "{}" && !action.endpoint.output && addresses.at("GET", { shape: shorter });
  const homes = [...homesOf(write, noun, action), ...(plain ? [{ shape: shorter, get: plain }] : [])];
  const home = homes.find(({ shape }) => addresses.at("DELETE", { shape }));
  if (home) {
    const values = pathKeysOf(home.get).map((key, at, all) =>
      at < all.length - 1 && own.includes(key) ? args[key] : undefined,
    );
    return { shape: home.shape, values, item: home.get };
  }
  const remove = addresses.at("DELETE", below);
  return remove && { ...below, item: remove };
}

/** Whether a create delivers something, such as a text message or a payment, which a delete of its record does not recall. */
function delivers({ action, address }: Write, given: JsonObject): boolean {
  const hasRecipient = Object.keys(given).some((name) => /^(to|cc|bcc|recipients?)$/i.test(name));
  const noun = /^(sms|call|fax|invite|invitation|payment|charge|refund|payout|transfer)$/.test(kindOf(address));
  return hasRecipient || noun || /^\s*(send|invite)|\. (Sends?|Invites?) /i.test(action.words);
}

function holderTitle(holder: Place | undefined, response: Response | undefined): string | undefined {
  // A title is no reason to give up the undo, so a failed read leaves the address.
  return holder && titleOf(response?.error ? undefined : recordIn(response?.value), holder.address);
}

/** The value of a field such as `new_branch_name`. */
function longNameIn(given: JsonObject, kind: string): string | undefined {
  const names = [`new${fold(kind)}name`, `${fold(kind)}name`];
  return names.map((name) => fieldOf(given, name)).find((value) => typeof value === "string");
}

export function creating(write: Write): Changing | undefined {
  const { action, address, args } = write;
  const home = homeOf(write);
  const { statuses } = action.endpoint;
  if (!home && !(statuses?.includes("201") && write.addresses.at("GET", address))) return undefined;
  const kind = kindOf(address);
  const { given } = fieldsetOf(action, args, envelopesFor(kind));
  const placeAt = (at: Address): Place | undefined => ownPlace(write, at) ?? listedPlace(write, at);
  const chosenId = home && !statuses?.includes("201") ? chosenIdIn(given, home) : undefined;
  const chosen =
    home && chosenId !== undefined
      ? ownPlace(write, { shape: home.shape, values: [...home.values.slice(0, -1), chosenId] })
      : undefined;
  const givenName = nameOf(given) ?? longNameIn(given, kind);
  const holder = chosen || givenName ? undefined : holderOf(write, address);
  // Creates in one collection do not wait for each other.
  const key = chosen?.key ?? `${keyOf(address)}/new-${sha256(canonical(args)).slice(0, 12)}`;
  const addressOf = ({ note }: Edit): Address => ({
    shape: home?.shape ?? [],
    values: listOf(getField(note, "values")),
  });

  function doubtOrObstacle(wasAbsent: boolean, done: Response | undefined): { doubts?: string[]; impossible?: string } {
    const impossible = home ? obstacleToDeleting(write, home) : `No operation is known that deletes the ${kind}.`;
    if (impossible || !home) return { impossible };
    if (!placeAt(home)) return { impossible: `No read is known that would show the ${kind} to be unchanged.` };
    if (wasAbsent || (done ? done.about?.status === 201 : statuses?.includes("201"))) return {};
    if (done || statuses?.length)
      return { impossible: `Nothing confirms that the ${kind} is new, since the status is not 201.` };
    return { doubts: [`The ${kind} can be deleted again only if the API confirms with 201 that it is new.`] };
  }

  return {
    key,
    reads: [chosen ?? holder].flatMap((place) => place?.read ?? []),
    edits([response], done) {
      const existing = chosen?.find(response);
      const record = done && !isAccepted(done) ? recordIn(done.value) : undefined;
      const on = holderTitle(holder, response);
      const unnamed = on ? `on ${on}` : `${kind} ${chosenId ?? "(new)"}`;
      const title = nameOf(record) ? titleOf(record, address) : (givenName ?? unnamed);
      const edit: Edit = {
        key,
        title,
        before: null,
        after: given,
        note: { values: home?.values.map((value) => value ?? UNKNOWN_ID) },
      };
      const remains = delivers(write, given) ? `Deleting the ${kind} does not recall what was delivered.` : undefined;
      const findings = { kind, edits: [edit], remains, ...doubtOrObstacle(existing === null, done) };
      if (existing) findings.impossible = `There is such a ${kind} already.`;
      if (!done || !home || findings.impossible) return rated(write, findings, done);
      const values = valuesFor(home.item, home.shape, home.values, record ?? given, done);
      const place = values && placeAt({ shape: home.shape, values });
      if (!place)
        return rated(write, { ...findings, impossible: `The response does not say where the new ${kind} is.` }, done);
      if (chosen && done.about?.status !== 201 && place.key !== chosen.key)
        return rated(write, { ...findings, impossible: `Nothing confirms that the ${kind} is new.` }, done);
      const after = lastingFields(write, place.address, {
        ...(Object.keys(record ?? {}).length < 4 && given),
        ...record,
      });
      if (isAmbiguous(record ?? given, home.item, home.shape, done))
        findings.doubts = [`It is not certain whether the address of the ${kind} has its id or its name.`];
      const shown = recordForm(place.get);
      const unread = Object.keys(after).filter(
        (name) => !place.own || !shown.declares(name) || /secret|token/i.test(name),
      );
      if (Object.keys(record ?? {}).length * 2 < shown.names.length && Object.keys(record ?? {}).length < 4)
        findings.doubts = [`The response does not show the new ${kind}, so an undo may miss a later change to it.`];
      const rest = restOfMade(record ?? {}, after);
      return rated(
        write,
        { ...findings, edits: [{ ...edit, key: place.key, after, rest, note: { values, unread } }] },
        done,
      );
    },
    read: (edit) => [placeAt(addressOf(edit))].flatMap((place) => place?.read ?? []),
    present: (edit, [response]) =>
      presentMade(write, addressOf(edit), edit, placeAt(addressOf(edit))?.find(response) ?? null),
    restore: (edit, _fields, now) => deletionOf(write, addressOf(edit), now),
  };
}

/** The id that a call gives its new record, where the address is that id and nothing else is unknown. */
function chosenIdIn(given: JsonObject, { item, values }: Home): unknown {
  const parameter = pathKeysOf(item).at(-1);
  if (parameter === undefined || values.slice(0, -1).includes(undefined)) return undefined;
  return idIn(given, item, parameter);
}
