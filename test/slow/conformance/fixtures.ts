// The tools and prompts that the server scenarios ask for by name: an upstream's tools, pinned, and a skill's guide.
import { configFile, scripted } from "../../support/index.ts";

const PNG = "iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAADUlEQVR42mP8z8DwHwAFBQIAX8jx0gAAAABJRU5ErkJggg==";
const text = (value) => ({ type: "text", text: value });
const image = { type: "image", data: PNG, mimeType: "image/png" };
const resource = { type: "resource", resource: { uri: "test://one", mimeType: "text/plain", text: "One." } };
const gives = (...content) => ({ result: { content } });
const form = (properties) => ({ message: "Tell us.", requestedSchema: { type: "object", properties } });
const string = { type: "string" };
const options = ["option1", "option2", "option3"];
const titled = options.map((value) => ({ const: value, title: value.toUpperCase() }));

const RICH = {
  $schema: "https://json-schema.org/draft/2020-12/schema",
  type: "object",
  $defs: { address: { $anchor: "addressDef", type: "object", properties: { street: string, city: string } } },
  properties: { address: { $ref: "#/$defs/address" }, contactMethod: string, phone: string, email: string },
  allOf: [{ anyOf: [{ required: ["phone"] }, { required: ["email"] }] }],
  if: { properties: { contactMethod: { const: "phone" } }, required: ["contactMethod"] },
  // biome-ignore lint/suspicious/noThenProperty: JSON Schema's own keyword
  then: { required: ["phone"] },
  else: { required: ["email"] },
  additionalProperties: false,
};

const TOOLS = {
  simple_text: gives(text("Some text.")),
  image_content: gives(image),
  audio_content: gives({ type: "audio", data: "UklGRg==", mimeType: "audio/wav" }),
  embedded_resource: gives(resource),
  multiple_content_types: gives(text("Some text."), image, resource),
  error_handling: { result: { isError: true, content: [text("It failed.")] } },
  tool_with_progress: { progressMs: 20, delayMs: 400 },
  elicitation: { elicit: form({ username: string, email: string }) },
  elicitation_sep1034_defaults: {
    elicit: form({
      name: { ...string, default: "John Doe" },
      age: { type: "integer", default: 30 },
      score: { type: "number", default: 95.5 },
      status: { ...string, enum: ["active", "inactive", "pending"], default: "active" },
      verified: { type: "boolean", default: true },
    }),
  },
  elicitation_sep1330_enums: {
    elicit: form({
      untitledSingle: { ...string, enum: options },
      titledSingle: { ...string, oneOf: titled },
      legacyEnum: { ...string, enum: options, enumNames: ["One", "Two", "Three"] },
      untitledMulti: { type: "array", items: { ...string, enum: options } },
      titledMulti: { type: "array", items: { anyOf: titled } },
    }),
  },
  streaming_elicitation: { elicit: form({ name: string }) },
  logging_tool: { inputSchema: { type: "object", properties: { region: { ...string, "x-mcp-header": "Region" } } } },
  trigger_tool_change: {},
  input_required_result_elicitation: { elicit: form({ name: string }) },
  input_required_result_request_state: { elicit: form({ ok: { type: "boolean" } }), ...gives(text("state-ok")) },
  input_required_result_multi_round: { elicit: [form({ name: string }), form({ color: string })] },
  input_required_result_tampered_state: { elicit: form({ ok: { type: "boolean" } }) },
};

export function fixtureConfig() {
  const names = Object.keys(TOOLS);
  const tools = names.map((name) => ({
    name,
    description: "A fixture.",
    annotations: { readOnlyHint: true },
    ...TOOLS[name],
  }));
  // The path test.simple.text is pinned as test_simple_text.
  const overrides = Object.fromEntries(names.map((name) => [name, { name: name.replaceAll("_", ".") }]));
  // Each call of that tool adds one more.
  const changing = (count) => [
    ...tools.map((tool) =>
      tool.name === "trigger_tool_change" && count < 9 ? { ...tool, next: { tools: changing(count + 1) } } : tool,
    ),
    { ...tools[0], name: `added${count}` },
  ];
  const sources = {
    test: { ...scripted({ tools: changing(0) }), overrides },
    json_schema_2020_12: scripted({ tools: [{ ...tools[0], name: "tool", inputSchema: RICH }] }),
  };
  return configFile(
    { sources, mcp: { pin: ["test.*", "json_schema_2020_12.*"] }, server: { log: "warn" } },
    { "skills/test_simple_prompt/SKILL.md": "---\ndescription: A guide.\n---\nDo it simply.\n" },
  );
}
