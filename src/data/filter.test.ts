import fc from "fast-check";
import { expect, test } from "vitest";
import { filter } from "./filter.ts";

const value = fc.constantFrom(
  ...[0, -0, 1, 1.1, true, false, null, 1e21, 2 ** 60],
  ...["1", "01", "1.1", "1.10", "a", "", "9007199254740993", "9007199254740992", "1152921504606847000"],
  ...["2026-01-02", "2026-01-02T01:00+01:00", "2026-01-02T01:00Z"],
  ...[[1], { a: 1, b: 2 }, { b: 2, a: 1 }, { $bytes: "YQ==" }, { $bytes: "YQ" }],
);

test("`in` keeps the rows that `=` keeps for any of its values", () =>
  fc.assert(
    fc.property(fc.array(value, { minLength: 1 }), fc.array(value), (cells, values) => {
      const rows = cells.map((v) => ({ v }));
      const kept = (op, wanted) => filter(rows, rows, { field: "v", op, value: wanted }, () => {});
      expect(kept("in", values)).toEqual(rows.filter((row) => values.some((each) => kept("=", each).includes(row))));
    }),
  ));
