// Seeded mixes of writes to a real Gitea and a real Meilisearch. Each has `sources` for a config, `seed()` to fill the
// server, `nextWrite(random)` for one call, and `snapshot()` for the state, which it reads without Sluice.
import { atEnd, sluice } from "./index.ts";
import { launchGitea, launchMeilisearch } from "./real-apis.mjs";

const range = (count) => Array.from({ length: count }, (_, at) => at + 1);
const oneOf = (random, items) => items[Math.floor(random() * items.length)];
const only = (record, names) => Object.fromEntries(names.split(" ").map((name) => [name, record[name]]));

/** The change of each write that a run has made, as `sluice runs` shows it. */
export async function recordedChanges(configFile, run) {
  const { calls } = (await sluice(["runs", run, "--json", "--config", configFile])).json();
  return calls.flatMap(({ n, path, change }) => (change ? { n, path, ...change } : []));
}

/** Every page of a list. */
async function all(send, path) {
  const items = [];
  for (let page = 1; ; page++) {
    const some = await send("GET", `${path}${path.includes("?") ? "&" : "?"}limit=50&page=${page}`);
    items.push(...some);
    if (some.length < 50) return items.sort((a, b) => a.id - b.id);
  }
}

export async function mixedGitea() {
  const server = await launchGitea();
  atEnd(server.stop);
  const { origin, token, send } = server;
  const at = "/repos/admin/desk";
  const repo = { owner: "admin", repo: "desk" };
  const [ISSUES, LABELS, MILESTONES] = [12, 4, 2];
  const comments = [];
  let serial = 0;
  const writes = (random) => {
    const [index, label, milestone] = [ISSUES, LABELS, MILESTONES].map((count) => oneOf(random, range(count)));
    const text = `text ${++serial}`;
    return [
      ["issueEditIssue", { index, body: { state: oneOf(random, ["open", "closed"]) } }],
      ["issueEditIssue", { index, body: { title: text, body: `About ${text}` } }],
      ["issueEditIssue", { index, body: { milestone } }],
      ["issueEditIssue", { index, body: { assignees: oneOf(random, [[], ["admin"]]) } }],
      ["issueAddLabel", { index, body: { labels: [label] } }],
      ["issueAddLabel", { index, body: { labels: [`label-${label}`] } }],
      ["issueReplaceLabels", { index, body: { labels: [label] } }],
      ["issueRemoveLabel", { index, id: label }],
      ["issueCreateComment", { index, body: { body: text } }],
      ["issueEditComment", { id: oneOf(random, comments), body: { body: text } }],
      ["issueCreateIssue", { body: { title: text, labels: [label] } }],
      ["issueCreateLabel", { body: { name: text, color: "#00AABB" } }],
      ["issueEditLabel", { id: label, body: { description: text, color: "#AB12CD" } }],
      ["issueEditMilestone", { id: milestone, body: { description: text } }],
      ["repoEdit", { body: { description: text } }],
      ["repoAddTopic", { topic: `topic-${label}` }],
      [oneOf(random, ["userCurrentPutStar", "userCurrentDeleteStar"]), {}],
    ];
  };
  return {
    server,
    comments,
    sources: {
      gitea: {
        type: "openapi",
        spec: `${origin}/swagger.v1.json`,
        baseUrl: `${origin}/api/v1`,
        auth: { type: "bearer", token },
      },
    },
    async seed() {
      await send("POST", "/user/repos", { name: "desk", description: "The help desk", auto_init: true });
      for (const n of range(LABELS))
        await send("POST", `${at}/labels`, { name: `label-${n}`, color: "#112233", description: `Label ${n}` });
      for (const n of range(MILESTONES))
        await send("POST", `${at}/milestones`, { title: `Milestone ${n}`, description: `Due in week ${n}` });
      for (const n of range(ISSUES))
        await send("POST", `${at}/issues`, {
          title: `Printer ${n} is down`,
          body: `Floor ${n}`,
          milestone: 1,
          labels: n % 2 ? [1] : [],
        });
      for (const n of range(3))
        comments.push((await send("POST", `${at}/issues/${n}/comments`, { body: `Comment ${n}` })).id);
    },
    nextWrite(random) {
      const [name, args] = oneOf(random, writes(random));
      return { path: `gitea.${name}`, args: { ...repo, ...args } };
    },
    async snapshot() {
      const issues = (await all(send, `${at}/issues?state=all`)).map((issue) => ({
        ...only(issue, "number title body state due_date comments is_locked pin_order"),
        labels: issue.labels.map(({ id }) => id).sort(),
        milestone: issue.milestone?.id,
        assignees: (issue.assignees ?? []).map(({ login }) => login).sort(),
      }));
      return {
        issues,
        comments: (await all(send, `${at}/issues/comments`)).map((comment) => only(comment, "id body issue_url")),
        labels: await all(send, `${at}/labels`),
        milestones: (await all(send, `${at}/milestones?state=all`)).map((each) =>
          only(each, "id title description state due_on"),
        ),
        repo: only(
          await send("GET", at),
          "name description website private archived has_wiki has_issues default_branch stars_count",
        ),
        topics: (await send("GET", `${at}/topics`)).topics.sort(),
      };
    },
  };
}

const documents = { type: "array", items: { type: "object" } };
const words = { type: "array", items: { type: "string" } };

/** This version of Meilisearch serves no spec. */
const MEILISEARCH_ENDPOINTS = {
  createIndex: { method: "POST", path: "/indexes", body: { type: "object" } },
  getIndex: { path: "/indexes/{uid}" },
  deleteIndex: { method: "DELETE", path: "/indexes/{uid}" },
  replaceDocuments: { method: "POST", path: "/indexes/{uid}/documents", body: documents },
  updateDocuments: { method: "PUT", path: "/indexes/{uid}/documents", body: documents },
  deleteDocuments: { method: "POST", path: "/indexes/{uid}/documents/delete-batch", body: { type: "array" } },
  getDocument: { path: "/indexes/{uid}/documents/{id}" },
  deleteDocument: { method: "DELETE", path: "/indexes/{uid}/documents/{id}" },
  getSettings: { path: "/indexes/{uid}/settings" },
  updateSettings: { method: "PATCH", path: "/indexes/{uid}/settings" },
  getRankingRules: { path: "/indexes/{uid}/settings/ranking-rules" },
  setRankingRules: { method: "PUT", path: "/indexes/{uid}/settings/ranking-rules", body: words },
};

export async function mixedMeilisearch() {
  const server = await launchMeilisearch();
  atEnd(server.stop);
  const { origin, token, send, settled } = server;
  const BOOKS = 60;
  let serial = 0;
  return {
    server,
    sources: {
      meili: { type: "rest", baseUrl: origin, auth: { type: "bearer", token }, endpoints: MEILISEARCH_ENDPOINTS },
    },
    async seed() {
      await send(
        "POST",
        "/indexes/books/documents",
        range(BOOKS).map((id) => ({ id, title: `Book ${id}`, year: 1900 + id })),
      );
      await settled();
    },
    /** A write is made some time after its response, so a read just after it may not show it. Each is to another document. */
    nextWrite(random) {
      const id = ++serial;
      const [name, args] = oneOf(random, [
        ["replaceDocuments", { body: [{ id, title: `Replaced ${id}` }] }],
        ["replaceDocuments", { body: [{ id: 1000 + id, title: `New ${id}` }] }],
        ["updateDocuments", { body: [{ id, year: 2000, shelf: "A" }] }],
        ["deleteDocument", { id }],
      ]);
      return { path: `meili.${name}`, args: { uid: "books", ...args } };
    },
    async snapshot() {
      await settled();
      const { results } = await send("GET", "/indexes/books/documents?limit=1000");
      const indexes = (await send("GET", "/indexes")).results.map(({ uid }) => uid);
      return {
        indexes,
        books: results.sort((a, b) => a.id - b.id),
        settings: await send("GET", "/indexes/books/settings"),
      };
    },
  };
}
