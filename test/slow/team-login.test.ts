import { beforeAll, expect, test } from "vitest";
import { ALLOW_ALL, configFile, scratch, sluice } from "../support/index.ts";
import { connect } from "../support/mcp.ts";
import { browse, logIn, startIssuer, startUpstream } from "../support/oauth.ts";
import { startPostgres } from "../support/postgres.ts";
import { startServer, tokenFor } from "../support/server.ts";

let upstream;
beforeAll(async () => {
  upstream = await startUpstream(await startIssuer());
});

async function team(config, names, nodeCount = 1) {
  const file = configFile({ sources: { notes: { url: upstream.url } }, policy: ALLOW_ALL, ...config });
  const tokens = await Promise.all(names.map((name) => tokenFor(file, "--name", name, "--scope", "read,destructive")));
  const env = () => (config.store ? { SLUICE_HOME: scratch() } : {});
  const nodes = await Promise.all(Array.from({ length: nodeCount }, () => startServer(file, { env: env() })));
  return { file, tokens, nodes, server: nodes[0] };
}

const call = async (api, path = "notes.whoami") => (await api(`/v1/call/${path}`, {})).body;

test("callers log in as themselves, across nodes, and never get each other's account", async () => {
  const store = { type: "postgres", url: (await startPostgres()).url, key: "k".repeat(32) };
  const { tokens, nodes } = await team({ store }, ["ada", "grace"], 2);
  const [one, two] = nodes;
  const [ada, grace] = tokens.map(one.as);
  const { error } = await call(ada);
  expect(error).toMatchObject({ code: "auth_required", message: expect.stringContaining(error.data.url) });
  expect(await (await fetch(error.data.url)).text()).toContain("Continue as ada");
  const backAtOther = (url) => url.replace(`${one.url}/login/callback`, `${two.url}/login/callback`);
  expect((await browse(error.data.url, "ada-upstream", backAtOther)).text).toContain("Logged in to notes");
  expect((await fetch(error.data.url)).status).toBe(410);
  expect((await call(ada)).value).toBe("ada-upstream");

  // Grace sees the operations that Ada's login listed, and nothing of Ada's own.
  const found = (await grace("/v1/search?query=whoami+diary")).text;
  expect([found.includes("notes.whoami"), found.includes("ada-upstream")]).toEqual([true, false]);
  const link = (await call(grace)).error.data.url;
  const stopped = await browse(link, "grace-upstream", (url) => (url.includes("/login/callback?") ? undefined : url));
  expect((await browse(stopped.url)).text).toContain("another browser");
  await browse((await call(grace)).error.data.url, "grace-upstream");

  const everyone = [...tokens, ...tokens].flatMap((token) => nodes.map((node) => call(node.as(token))));
  expect((await Promise.all(everyone)).map(({ value }) => value[0]).join("")).toBe("aaggaagg");

  const remote = ["notes", "--url", two.url, "--token", tokens[0]];
  expect((await sluice(["logout", ...remote])).json()).toMatchObject({ removed: true });
  expect([(await call(ada)).error.code, (await call(grace)).value]).toEqual(["auth_required", "grace-upstream"]);
  expect((await logIn(remote, "ada-again")).code).toBe(0);
  expect((await call(ada)).value).toBe("ada-again");
  expect(one.log() + two.log()).not.toContain(link.split("/").at(-1));
});

test.each(["v1", "v2 modern"])("a %s client opens the link itself, and its calls go on", async (generation) => {
  const { tokens, server } = await team({}, ["ada"]);
  const asked = [];
  const elicit = ({ mode, url }) => {
    asked.push(mode);
    void browse(url, "ada-upstream");
    return { action: "accept" };
  };
  const target = { url: server.url, token: tokens[0] };
  const formsOnly = await connect(generation, target, { elicit });
  expect((await formsOnly.execute("notes.whoami()")).text).toContain(`${server.url}/login/`);
  const { execute } = await connect(generation, target, { elicit, modes: { url: {} } });
  expect((await execute("Promise.all([notes.whoami(), notes.whoami()])")).text).toContain(
    '["ada-upstream","ada-upstream"]',
  );
  expect(asked).toEqual(["url"]);
  expect((await execute("notes.save()")).text).toMatch(/^saved/);
  expect(asked).toEqual(["url", "url"]);
});

test("the operator's login serves callers only where the config shares it", async () => {
  const sources = {
    notes: { url: upstream.url },
    common: { url: upstream.url, auth: { type: "oauth", shared: true } },
  };
  const { file, tokens, server } = await team({ sources }, ["ada"]);
  const ada = server.as(tokens[0]);
  expect((await call(ada, "common.whoami")).error.message).toContain("`sluice login common`");
  await Promise.all(["notes", "common"].map((source) => logIn([source, "--config", file], "operator")));
  expect([(await call(ada)).error.code, (await call(ada, "common.whoami")).value]).toEqual([
    "auth_required",
    "operator",
  ]);
  expect((await ada("/v1/logins/common", {})).status).toBe(403);
  const states = await Promise.all(
    ["notes", "common"].map(async (name) => (await ada(`/v1/logins/${name}`)).body.state),
  );
  expect(states).toEqual(["missing", "valid"]);
});
