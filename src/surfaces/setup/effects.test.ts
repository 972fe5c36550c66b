import { expect, test } from "vitest";
import { effectFromName } from "./effects.ts";

test.each([
  ["get_merge_request", "read"],
  ["slack_list_channels", "read"],
  ["API-retrieve-a-page", "read"],
  ["searchIssues", "read"],
  ["slack_post_message", "write"],
  ["get_or_create_user", "write"],
  ["list_add_item", "write"],
  ["get_and_pop", "destructive"],
  ["list_delete", "destructive"],
  ["mark_as_read", "destructive"],
  ["read_sql", "destructive"],
  ["merge_pull_request", "destructive"],
  ["frobnicate", "destructive"],
])("%s is %s", (name, effect) => expect(effectFromName(name)).toBe(effect));
