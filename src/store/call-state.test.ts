import { expect, test } from "vitest";
import { SluiceError } from "../core/errors.ts";
import * as moves from "./call-state.ts";

const { endWith, fromStored, toResponded, toDone, toRequested, toSending, toStored, toWaiting } = moves;
const fail = (code, details) => (call) => endWith(call, new SluiceError(code, "No.", details));
const [read, write] = [false, true].map((writes) => (call) => toSending(call, writes));
const wait = (call) => toWaiting(call, 1000);

function after(...steps) {
  const call = { n: 1, path: "a.b", state: "requested" };
  for (const step of steps) step(call);
  return call;
}

// The last two columns are what format 1 holds, and what a process that reads it makes of that.
test.each([
  ["requested", [], { status: "unknown" }, "requested"],
  ["waiting", [wait], { status: "waiting" }, "waiting"],
  ["requested", [wait, toRequested], { status: "unknown" }, "requested"],
  ["denied", [fail("denied")], { status: "denied" }, "denied"],
  ["failed", [fail("cancelled", { unanswered: true })], { status: "failed" }, "failed"],
  ["sending", [read], { status: "unknown" }, "requested"],
  ["sending", [write], { status: "unknown", sent: true }, "sending"],
  ["responded", [write, toResponded], { status: "unknown", sent: true }, "sending"],
  ["done", [write, toResponded, toDone], { status: "done", sent: true }, "done"],
  ["withheld", [write, toResponded, fail("unavailable")], { status: "done", sent: true }, "withheld"],
  ["failed", [read, toResponded, fail("unavailable")], { status: "failed" }, "failed"],
  ["failed", [write, fail("upstream_error")], { status: "failed", sent: true }, "failed"],
  ["unknown", [write, fail("timeout", { unanswered: true })], { status: "unknown", sent: true }, "unknown"],
  ["failed", [read, fail("timeout", { unanswered: true })], { status: "failed" }, "failed"],
])("%s, by way %#", (state, steps, stored, recovered) => {
  const call = after(...steps);
  const row = JSON.parse(JSON.stringify(toStored(call)));
  expect([call.state, { status: row.status, sent: row.sent }, fromStored(row).state]).toEqual([
    state,
    stored,
    recovered,
  ]);
});

test.each([
  ["skips its answer", [write, toDone]],
  ["is sent twice", [write, write]],
  ["is sent while it waits", [wait, write]],
  ["changes after its end", [write, toResponded, toDone, fail("cancelled")]],
])("a call that %s is a fault", (_, steps) => {
  expect(() => after(...steps)).toThrow(/cannot go from/);
});
