// Who is signed in, what they are told that they can do, and what is left when they go.
import { exportJWK, generateKeyPair, SignJWT } from "jose";
import { expect, test } from "vitest";
import { inEachBrowser, mails, signedIn, tabOn } from "../support/browsing.ts";
import { listen, scratch } from "../support/index.ts";
import { NO_POSTGRES, startPostgres } from "../support/postgres.ts";
import { notesWith } from "../support/records.ts";
import { apiOf, startServer, tokenFor } from "../support/server.ts";

inEachBrowser(() => {
  test("signing out revokes a link's token and no other, and leaves no draft", async () => {
    const { page, desk, ui, go, script, button, see, signIn, play } = await signedIn({}, { env: { BROWSER: "false" } });
    const token = await page.evaluate("localStorage.getItem('sluice.token')");
    await play("return input.secret", '{"secret": "mine"}');
    await see("Result");
    await button("Sign out").click();
    await button("Continue in my own browser").click();
    await see("No browser can be opened from here");
    expect((await apiOf(ui.url, token)("/v1/caller")).status).toBe(401);

    const pasted = await tokenFor(desk.file, "--name", "local");
    await signIn(pasted);
    await go("playground");
    expect(await script().inputValue()).not.toContain("secret");
    expect(await page.getByPlaceholder("Optional JSON").inputValue()).toBe("");
    await button("Sign out").click();
    await page.getByLabel("Token").waitFor();
    expect((await apiOf(ui.url, pasted)("/v1/caller")).status).toBe(200);
  });

  test("a limited token is told that its page is out of date", async () => {
    const desk = await notesWith();
    const { see, signIn } = await tabOn((await startServer(desk.file)).url);
    await signIn(await tokenFor(desk.file, "--rate-limit", "4"));
    await see("This page is not being kept up to date. This token may make 4 requests a minute.");
  });

  test.skipIf(NO_POSTGRES)("an issuer's JWT answers on one node for a run on another", async () => {
    const { publicKey, privateKey } = await generateKeyPair("ES256");
    const keys = [await exportJWK(publicKey)];
    const issuer = await listen((request, response) =>
      response.end(JSON.stringify(request.url === "/keys" ? { keys } : { issuer, jwks_uri: `${issuer}/keys` })),
    );
    const jwt = (sub, scope) =>
      new SignJWT({ iss: issuer, aud: "app", sub, scope, exp: Date.now() / 1000 + 600 })
        .setProtectedHeader({ alg: "ES256" })
        .sign(privateKey);
    const store = { type: "postgres", url: (await startPostgres()).url };
    const desk = await notesWith({ store, server: { oidc: { issuer, audience: "app" } } });
    const [one, two] = await Promise.all([1, 2].map(() => startServer(desk.file, { env: { SLUICE_HOME: scratch() } })));
    const [agent, approver] = [await tabOn(one.url), await tabOn(two.url)];
    await agent.signIn(await jwt("agent", "read write"));
    await agent.play(mails(1));
    await agent.see('needs a token with the "approve" scope');
    await agent.go("overview");
    await agent.see("Waiting for an approver");

    await approver.signIn(await jwt("ada", "read approve"));
    await approver.see("Waiting for you");
    await approver.see("You have started no runs");
    await approver.page.locator(".who summary").click();
    await approver.see("Scopes: read, approve");
    await approver.page.locator(".who summary").click();
    await approver.go("approvals");
    await approver.button("Approve").click();
    await approver.see(/approved by \S*ada/);
    await agent.go("playground");
    await agent.button("Resume here").click();
    await agent.see("The run is done.");
    expect(desk.sent()).toEqual(["POST /mail"]);
    await approver.go("runs?status=done&caller=AGENT");
    await approver.page.getByRole("link", { name: "notes.mail" }).waitFor();
  });
});
