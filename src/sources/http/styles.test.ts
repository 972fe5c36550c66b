import { expect, test } from "vitest";
import { headerText, pathText, queryPairs } from "./styles.ts";

const VALUES = ["red", ["red", "tan"], { x: 1, y: 2 }];

test.each([
  ["simple", false, ["red", "red,tan", "x,1,y,2"]],
  ["simple", true, ["red", "red,tan", "x=1,y=2"]],
  ["label", false, [".red", ".red,tan", ".x,1,y,2"]],
  ["label", true, [".red", ".red.tan", ".x=1.y=2"]],
  ["matrix", false, [";c=red", ";c=red,tan", ";c=x,1,y,2"]],
  ["matrix", true, [";c=red", ";c=red;c=tan", ";x=1;y=2"]],
])("in a path: %s, explode %s", (style, explode, texts) => {
  expect(VALUES.map((value) => pathText("c", value, { style, explode }))).toEqual(texts);
});

test.each([
  [undefined, undefined, ["c=red", "c=red&c=tan", "x=1&y=2"]],
  ["form", false, ["c=red", "c=red,tan", "c=x,1,y,2"]],
  ["spaceDelimited", undefined, ["c=red", "c=red%20tan", "c=x%201%20y%202"]],
  ["pipeDelimited", undefined, ["c=red", "c=red%7Ctan", "c=x%7C1%7Cy%7C2"]],
  ["pipeDelimited", true, ["c=red", "c=red&c=tan", "x=1&y=2"]],
  ["deepObject", true, ["c=red", "c%5B0%5D=red&c%5B1%5D=tan", "c%5Bx%5D=1&c%5By%5D=2"]],
])("in a query: %s, explode %s", (style, explode, texts) => {
  expect(VALUES.map((value) => queryPairs("c", value, { style, explode }).join("&"))).toEqual(texts);
});

test("text stays text", () => {
  expect(queryPairs("q", ["a,b", "c&d=é"], { explode: false })).toEqual(["q=a%2Cb,c%26d%3D%C3%A9"]);
  expect(queryPairs("q", "a/b:c&d#e", { allowReserved: true })).toEqual(["q=a/b:c%26d%23e"]);
  expect(queryPairs("q", { a: 1 }, { contentType: "application/json" })).toEqual(["q=%7B%22a%22%3A1%7D"]);
  expect(headerText({ a: "b c" }, { explode: true })).toBe("a=b c");
});
