import { expect, test } from "vitest";
import { judge } from "./judge.ts";

const pay = {
  ...{ path: "shop.pay", entry: { name: "shop", global: "shop" }, effect: "write", spec: {}, override: {} },
  ...{ names: ["shop.pay"], formerNames: ["shop.pay"], declared: { input: { type: "object" } } },
};
const large = { match: "shop.pay", when: [{ field: "amount", op: ">", value: 1000 }], decision: "ask" };
const policy = (...rules) => ({ read: "allow", write: "ask", destructive: "ask", rules });
const facts = (amount) => ({
  ...{ caller: { name: "ada" }, readOnly: false, only: [], counted: [] },
  subjects: [{ operation: pay, args: { amount }, as: "sent" }],
});

test("facts that have been through JSON get the same judgement", () => {
  const given = [facts(5000), [policy(large)]];
  expect(judge(...JSON.parse(JSON.stringify(given)))).toEqual(judge(...given));
  expect(judge(...given)).toMatchObject({ decision: "ask", ruling: { rule: expect.stringContaining("> 1000") } });
});

test("a rule keeps its id when another is put before it", () => {
  const [first, moved] = [policy(large), policy({ match: "other.*", decision: "deny" }, large)].map(
    (each) => judge(facts(5000), [each]).ruling,
  );
  expect([moved.ruleId, moved.rule === first.rule]).toEqual([first.ruleId, false]);
});

test("of two policies, the stricter decides", () => {
  const policies = [{ ...policy(), write: "allow" }, policy({ ...large, decision: "deny" })];
  expect([5, 5000].map((amount) => judge(facts(amount), policies).decision)).toEqual(["ask", "deny"]);
});
