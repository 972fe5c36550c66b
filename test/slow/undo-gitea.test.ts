// Each kind of write to a real Gitea, through its own spec. The state is read without Sluice, before and after the undo.
import { setTimeout as sleep } from "node:timers/promises";
import { beforeAll, describe, expect, test } from "vitest";
import { ALLOW_ALL, configFile, open } from "../support/index.ts";
import { mixedGitea, recordedChanges } from "../support/mixed-http.ts";

const AT = "/repos/admin/desk";
const repo = { owner: "admin", repo: "desk" };
const base64 = (text) => Buffer.from(text).toString("base64");
const hook = {
  type: "gitea",
  active: false,
  events: ["push", "issues"],
  config: { url: "http://127.0.0.1:9/", content_type: "json" },
};
/** What Gitea changes by itself. It also makes the members of a team watch a repository that the team is given. */
const MOVING =
  /^(updated_at|closed_at|size|language|watchers_count|last_login|last_commit.*|last_author_date|commit|created_at)$/;
const LISTS = [
  ...[
    "releases",
    "branches",
    "tags",
    "hooks",
    "collaborators",
    "collaborators/ann/permission",
    "contents",
    "subscription",
    "branch_protections",
    "tag_protections",
    "issues/1/subscriptions",
    "issues/1/times",
    "issues/1/reactions",
    "wiki/pages",
  ].map((name) => `${AT}/${name}`),
  AT,
  ...[
    "/orgs",
    "/orgs/acme/teams",
    "/orgs/acme/labels",
    "/teams/2/members",
    "/teams/2/repos",
    "/user/repos",
    "/user/following",
    "/user/settings",
  ],
];

let gitea;
let file;
let gateway;
let send;

async function state() {
  const lists = {};
  for (const path of LISTS) lists[path] = await send("GET", path).catch(({ message }) => message);
  const tidy = (key, value) =>
    MOVING.test(key) ? undefined : /^(events|units)$/.test(key) ? value?.toSorted() : value;
  return JSON.parse(JSON.stringify({ ...(await gitea.snapshot()), ...lists }, tidy));
}

const changesOf = ({ run }) => recordedChanges(file, run);

async function ran(code, input) {
  const outcome = await gateway.execute(code, { input: { repo, ...input } });
  expect(outcome.error).toBeUndefined();
  return outcome;
}

beforeAll(async () => {
  gitea = await mixedGitea();
  ({ send } = gitea.server);
  await gitea.seed();
  for (const username of ["ann", "bob"])
    await send("POST", "/admin/users", { username, email: `${username}@example.invalid`, password: "a-long-pass-1" });
  await send("PUT", `${AT}/collaborators/ann`, { permission: "write" });
  await send("PUT", `${AT}/topics`, { topics: ["help", "desk"] });
  await send("POST", `${AT}/releases`, { tag_name: "v1", name: "First" });
  await send("POST", `${AT}/hooks`, hook);
  await send("POST", `${AT}/branches`, { new_branch_name: "old" });
  await send("POST", `${AT}/contents/notes.txt`, { content: base64("Notes") });
  for (const name of ["kind/a", "kind/b"])
    await send("POST", `${AT}/labels`, { name, color: "#101010", exclusive: true });
  await send("PUT", `${AT}/issues/5/labels`, { labels: [1, 5] });
  await send("PATCH", `${AT}/issues/6`, { assignees: ["admin", "ann"] });
  await send("POST", `${AT}/issues`, { title: "Bare" });
  await send("POST", "/orgs", {
    username: "acme",
    description: "Makers",
    location: "Leeds",
    website: "http://example.invalid",
  });
  await send("POST", "/orgs/acme/repos", { name: "tools" });
  await send("POST", "/orgs/acme/teams", {
    name: "ops",
    description: "On call",
    permission: "read",
    units: ["repo.code", "repo.issues"],
  });
  await send("PUT", "/teams/2/members/ann");
  file = configFile({ sources: gitea.sources, policy: ALLOW_ALL });
  gateway = await open({ configFile: file });
}, 120_000);

const NOTES = { filepath: "notes.txt" };
const notesSha = async () => (await send("GET", `${AT}/contents/notes.txt`)).sha;

/** The operation, its arguments, its rating, and whether an undo brings back the whole state although that is not exact. */
const WRITES = [
  ["issueEditIssue", { index: 1, body: { state: "closed", title: "Other", body: "Text" } }, "exact"],
  ["issueEditIssue", { index: 1, body: { milestone: 2, assignees: ["ann"] } }, "exact"],
  ["issueEditIssue", { index: 1, body: { milestone: 0 } }, "exact"],
  ["issueEditIssue", { index: 6, body: { assignees: [] } }, "exact"],
  ["issueEditIssue", { index: 6, body: { assignee: "ann" } }, "partial", true],
  ["issueEditIssue", { index: 13, body: { milestone: 1, body: "Now with text" } }, "partial", true],
  ["issueCreateIssue", { body: { title: "New", labels: [1], assignees: ["ann"], milestone: 1 } }, "exact"],
  ["issueAddLabel", { index: 2, body: { labels: [2, 3] } }, "exact"],
  ["issueAddLabel", { index: 1, body: { labels: ["label-1", "label-2"] } }, "exact"],
  ["issueAddLabel", { index: 5, body: { labels: [6] } }, "exact"],
  ["issueReplaceLabels", { index: 1, body: { labels: [4] } }, "exact"],
  ["issueRemoveLabel", { index: 1, id: 1 }, "exact"],
  ["issueClearLabels", { index: 5 }, "exact"],
  ["issueCreateComment", { index: 1, body: { body: "Seen" } }, "exact"],
  ["issueEditComment", () => ({ id: gitea.comments[0], body: { body: "Edited" } }), "exact"],
  ["issueEditCommentDeprecated", () => ({ index: 1, id: gitea.comments[0], body: { body: "Again" } }), "exact"],
  ["issueAddSubscription", { index: 1, user: "ann" }, "exact"],
  ["issueCreateLabel", { body: { name: "new", color: "#ABCDEF" } }, "exact"],
  ["issueEditLabel", { id: 1, body: { name: "renamed", color: "#ABCDEF" } }, "exact"],
  ["issueCreateMilestone", { body: { title: "Later" } }, "exact"],
  ["issueEditMilestone", { id: "1", body: { title: "Sooner", state: "closed" } }, "exact"],
  ["repoEdit", { body: { description: "Other", has_wiki: false } }, "exact"],
  ["repoEdit", { body: { archived: true } }, "exact"],

  ["repoEdit", { body: { website: "http://example.invalid" } }, "partial", true],
  ["repoEdit", { body: { name: "table" } }, "partial", true],
  ["repoUpdateTopics", { body: { topics: ["other"] } }, "exact"],
  ["repoAddTopic", { topic: "more" }, "exact"],
  ["repoAddTopic", { topic: "help" }, "exact"],
  ["repoAddTopic", { topic: "Foo" }, "exact"],
  ["repoEdit", { body: { has_pull_requests: false } }, "exact"],
  ["repoDeleteTopic", { topic: "help" }, "exact"],
  ["repoAddCollaborator", { collaborator: "bob", body: { permission: "read" } }, "exact"],
  ["userCurrentPutStar", {}, "exact"],
  ["userCurrentDeleteSubscription", {}, "partial", true],
  ["userCurrentPutFollow", { username: "ann" }, "exact"],
  ["updateUserSettings", { body: { hide_email: true } }, "exact"],
  ["repoEditRelease", { id: 1, body: { name: "Renamed", prerelease: true } }, "exact"],
  ["repoCreateRelease", { body: { tag_name: "v3", name: "Draft", draft: true } }, "partial", true],
  ["repoCreateBranch", { body: { new_branch_name: "topic" } }, "exact"],
  ["repoCreateTag", { body: { tag_name: "t1" } }, "exact"],
  ["repoCreateBranchProtection", { body: { rule_name: "rel*" } }, "exact"],
  ["repoCreateHook", { body: hook }, "exact"],
  ["repoEditHook", { id: 1, body: { active: false, branch_filter: "" } }, "exact"],
  ["repoEditHook", { id: 1, body: { events: ["release"] } }, "exact"],
  ["repoEditHook", { id: 1, body: { branch_filter: "main" } }, "partial", true],
  ["repoCreateFile", { filepath: "new.txt", body: { content: base64("New") } }, "partial", true],
  [
    "repoUpdateFile",
    async () => ({ ...NOTES, body: { content: base64("Other"), sha: await notesSha() } }),
    "partial",
    true,
  ],
  ["repoDeleteFile", async () => ({ ...NOTES, body: { sha: await notesSha() } }), "partial", true],
  ["createCurrentUserRepo", { body: { name: "fresh", auto_init: true } }, "exact"],
  ["createOrgRepo", { org: "acme", body: { name: "fresh" } }, "exact"],
  ["orgCreate", { body: { username: "fresh" } }, "exact"],
  ["orgEdit", { org: "acme", body: { description: "Menders" } }, "exact"],
  ["orgCreateLabel", { org: "acme", body: { name: "wide", color: "#010203" } }, "exact"],
  ["orgCreateTeam", { org: "acme", body: { name: "dev", permission: "read", units: ["repo.code"] } }, "exact"],
  ["orgEditTeam", { id: 2, body: { name: "night", description: "At night" } }, "exact"],
  ["orgAddTeamMember", { id: 2, username: "bob" }, "exact"],
  ["orgRemoveTeamMember", { id: 2, username: "ann" }, "exact"],
  ["orgAddTeamRepository", { id: 2, org: "acme", repo: "tools" }, "exact"],
  // These leave something behind.
  ["repoCreateRelease", { body: { tag_name: "v2", name: "Second" } }, "partial"],
  ["repoEditRelease", { id: 1, body: { body: "Notes" } }, "partial"],
  ["issueEditIssue", { index: 2, body: { due_date: "2031-01-01T00:00:00Z" } }, "none"],
  ["repoAddCollaborator", { collaborator: "ann", body: { permission: "read" } }, "none"],
  ["repoDeleteCollaborator", { collaborator: "ann" }, "none"],
  ["issueDeleteLabel", { id: 4 }, "partial"],
  ["issueDeleteMilestone", { id: "2" }, "partial"],
  ["issueDelete", { index: 12 }, "partial"],
  ["issueDeleteComment", () => ({ id: gitea.comments[0] }), "none"],
  ["repoDeleteBranch", { branch: "old" }, "none"],
];
const OUTSIDE_REPO = /^(org|createOrg|createCurrentUser|updateUser|userCurrentPutFollow)/;

describe("a triage", () => {
  const TRIAGE = `for (const index of [7, 8]) {
    await gitea.issueAddLabel({ ...input.repo, index, body: { labels: [2] } });
    await gitea.issueCreateComment({ ...input.repo, index, body: { body: "Closing." } });
    await gitea.issueEditIssue({ ...input.repo, index, body: { state: "closed" } });
  }`;
  const OPENING = `const { number: index } = await gitea.issueCreateIssue({ ...input.repo, body: { title: "Fresh" } });
    await gitea.issueCreateComment({ ...input.repo, index, body: { body: "First" } });
    await gitea.issueAddLabel({ ...input.repo, index, body: { labels: [2] } });
    await gitea.issueEditIssue({ ...input.repo, index, body: { state: "closed", assignees: ["ann"] } });
    return index;`;

  test("shows each issue's title and present values, and is undone", async () => {
    const before = await state();
    const outcome = await ran(TRIAGE);
    expect((await changesOf(outcome)).slice(0, 3)).toMatchObject([
      {
        title: "#7 Printer 7 is down",
        undo: "exact",
        fields: [{ name: "labels", from: ["label-1"], to: ["label-1", "label-2"] }],
      },
      { title: "on #7 Printer 7 is down", undo: "exact", kind: "comment", action: "create" },
      {
        title: "#7 Printer 7 is down",
        undo: "exact",
        kind: "issue",
        fields: [{ name: "state", from: "open", to: "closed" }],
      },
    ]);
    expect((await gateway.undo(outcome.run)).error).toBeUndefined();
    expect(await state()).toEqual(before);
  });

  test("takes one approval, although its own writes change the issues that it was shown", async () => {
    const asking = await open({ configFile: configFile({ sources: gitea.sources }) });
    const before = await state();
    const shown = [];
    const onApproval = ({ calls, ahead = [] }) => {
      shown.push([...calls, ...ahead].map(({ change }) => `${change.title}: ${change.undo}`));
      return "plan";
    };
    const { run, error } = await asking.execute(TRIAGE, { input: { repo }, onApproval });
    expect(error).toBeUndefined();
    expect(shown).toEqual([
      [7, 8].flatMap((n) => ["", "on ", ""].map((on) => `${on}#${n} Printer ${n} is down: exact`)),
    ]);
    expect((await asking.undo(run, { onApproval })).error).toBeUndefined();
    expect(shown).toHaveLength(2);
    expect(await state()).toEqual(before);
  });

  test("leaves nothing of a label that the run made and deleted", async () => {
    const before = await state();
    const { run } =
      await ran(`const { id } = await gitea.issueCreateLabel({ ...input.repo, body: { name: "brief", color: "#010101" } });
      await gitea.issueEditLabel({ ...input.repo, id, body: { name: "briefer" } });
      await gitea.issueDeleteLabel({ ...input.repo, id });`);
    expect((await gateway.undo(run)).error?.message).toBeUndefined();
    expect(await state()).toEqual(before);
  });

  test("deletes an issue that the run opened, commented on, labelled and closed", async () => {
    const before = await state();
    expect((await gateway.undo((await ran(OPENING)).run)).error).toBeUndefined();
    expect(await state()).toEqual(before);
  });

  test.each([
    ["edited", "PATCH", "", { body: "Mine" }],
    ["commented on", "POST", "/comments", { body: "Mine" }],
  ])("keeps a new issue that someone has %s", async (_, method, below, body) => {
    const { run, value: index } = await ran(OPENING);
    await send(method, `${AT}/issues/${index}${below}`, body);
    expect((await gateway.undo(run)).error?.code).toBe("not_undone");
    expect(await send("GET", `${AT}/issues/${index}`)).toMatchObject({ title: "Fresh" });
  });
});

describe("a record that the run made", () => {
  const commit = (at, branch) => send("POST", `${at}/contents/work.txt`, { content: base64("Work"), branch });
  const leftBy = async (run, options, by = gateway) => (await by.undo(run, options)).error?.data.left;
  const MILESTONE = `const { id } = await gitea.issueCreateMilestone({ ...input.repo, body: { title: input.title } });`;

  test("stays when it is a branch that someone has committed to", async () => {
    const { run } = await ran(`gitea.repoCreateBranch({ ...input.repo, body: { new_branch_name: "used" } })`);
    await commit(AT, "used");
    expect(await leftBy(run)).toMatchObject([{ title: "used", reason: expect.stringMatching(/commit has changed/) }]);
    await send("GET", `${AT}/contents/work.txt?ref=used`);
    await send("DELETE", `${AT}/branches/used`);
  });

  test("stays when someone commits to it while the undo waits for approval", async () => {
    const asking = await open({ configFile: configFile({ sources: gitea.sources }) });
    const create = `gitea.repoCreateBranch({ ...input, body: { new_branch_name: "late" } })`;
    const { run } = await asking.execute(create, { input: repo, onApproval: () => true });
    const onApproval = () => commit(AT, "late").then(() => true);
    expect((await asking.undo(run, { onApproval })).error.message).toContain("commit has another value");
    await send("GET", `${AT}/contents/work.txt?ref=late`);
    await send("DELETE", `${AT}/branches/late`);
  });

  test("stays when it is a repository that someone has committed to, and goes when nobody has", async () => {
    const { run } = await ran(`for (const name of ["idle", "busy", "idle-edited", "busy-edited"]) {
      await gitea.createCurrentUserRepo({ body: { name, description: "New", auto_init: true } });
      if (/edited/.test(name)) await gitea.repoEdit({ owner: "admin", repo: name, body: { description: "Newer" } });
    }`);
    await sleep(4000);
    for (const name of ["busy", "busy-edited"]) await commit(`/repos/admin/${name}`);
    // Gitea brings a repository's own record up to date a moment after a commit.
    await sleep(4000);
    expect((await leftBy(run)).map(({ title }) => title)).toEqual(["busy-edited", "busy"]);
    const names = (await send("GET", "/user/repos")).map(({ name }) => name);
    expect(names.filter((name) => /idle|busy/.test(name))).toEqual(["busy", "busy-edited"]);
  }, 60_000);

  test("stays when it is a milestone that someone has given an issue", async () => {
    const { run, value: milestone } = await ran(`${MILESTONE} return id;`, { title: "Taken" });
    await send("PATCH", `${AT}/issues/9`, { milestone });
    expect(await leftBy(run)).toMatchObject([{ reason: expect.stringMatching(/open_issues/) }]);
    expect((await send("GET", `${AT}/issues/9`)).milestone.title).toBe("Taken");
  });

  test("goes when it is a milestone that only the run has given an issue", async () => {
    const before = await state();
    const assign = "await gitea.issueEditIssue({ ...input.repo, index: 10, body: { milestone: id } });";
    expect(await leftBy((await ran(MILESTONE + assign, { title: "Own" })).run)).toBeUndefined();
    expect(await state()).toEqual(before);
  });
});

test.each(["main", "*"])("a secret that the write of the filter %s resets is named", async (branch_filter) => {
  const { id } = await send("POST", `${AT}/hooks`, { ...hook, branch_filter: "*", authorization_header: "Bearer x" });
  const outcome = await ran("gitea.repoEditHook({ ...input.repo, ...input.args })", {
    args: { id, body: { branch_filter } },
  });
  expect((await changesOf(outcome))[0].undo).not.toBe("exact");
  expect((await gateway.undo(outcome.run)).error.message).toContain("authorization_header");
  expect((await send("GET", `${AT}/hooks/${id}`)).branch_filter).toBe("*");
});

test("topics that Gitea stores in lower case are removed again", async () => {
  const before = await state();
  const { run } = await ran(`for (const topic of ["One", "Two"]) await gitea.repoAddTopic({ ...input.repo, topic });`);
  expect((await gateway.undo(run)).error?.message).toBeUndefined();
  expect(await state()).toEqual(before);
});

test.each(WRITES)("%s %j is rated %s, and its undo does what that promises", async (name, given, rating, ...rest) => {
  const own = typeof given === "function" ? await given() : given;
  const before = await state();
  const outcome = await ran(`gitea.${name}(input.args)`, {
    args: { ...(!OUTSIDE_REPO.test(name) && repo), ...own },
  });
  const [change] = await changesOf(outcome);
  const undone = await gateway.undo(outcome.run);
  expect.soft(change.undo, change.reason).toBe(rating);
  if (change.undo === "exact") expect.soft(undone.error?.message).toBeUndefined();
  if (change.undo === "exact" || rest[0] === true) expect(await state(), undone.error?.message).toEqual(before);
  else expect(await state()).not.toEqual(before);
});
