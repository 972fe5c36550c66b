import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { documentedSignature } from "../../schema/signature.ts";
import { argumentsOf, schemasOf } from "../http/arguments.ts";
import { listingOf } from "./listing.ts";
import { targetOf } from "./target.ts";

const JUNK = [null, 7, "text", [null], { $ref: "#/paths" }];

function* placesIn(node, keys = []) {
  for (const key of typeof node === "object" && node ? Object.keys(node) : []) {
    yield [node, key, [...keys, key]];
    yield* placesIn(node[key], [...keys, key]);
  }
}

test.each(["2.0", "3.0"])(
  "junk in any one place of a %s spec costs at most the operations that it replaces",
  (version) => {
    const root = JSON.parse(
      readFileSync(`node_modules/@readme/oas-examples/${version}/json/petstore-expanded.json`, "utf8"),
    );
    for (const [node, key, keys] of [...placesIn(root)]) {
      const good = node[key];
      for (const junk of JUNK) {
        node[key] = junk;
        const spoilt = structuredClone(root);
        const { operations } = listingOf({ root: spoilt, specs: [{ pointer: "#", label: "spec" }], warnings: [] });
        const replaced = keys[0] === "paths" ? ([4, 2, 1][keys.length - 1] ?? 0) : 0;
        expect(operations.length, keys.join(".")).toBeGreaterThanOrEqual(4 - replaced);
        for (const { detail } of operations) {
          const { endpoint } = targetOf(spoilt, detail, { serverVariables: {}, where: "" });
          const schemas = schemasOf(endpoint, argumentsOf(endpoint, []));
          expect(documentedSignature({ path: "api.it", schemas }, 2000).text).toContain("Promise<");
        }
      }
      node[key] = good;
    }
  },
);
