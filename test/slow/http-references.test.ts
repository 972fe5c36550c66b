// Sluice's requests, read by parsers that are not ours, beside those that curl makes of the same input.
import { execFile, spawn } from "node:child_process";
import { readFileSync } from "node:fs";
import { createServer as createHttp } from "node:http";
import { createServer as createHttps } from "node:https";
import { connect } from "node:net";
import { dirname, join } from "node:path";
import { promisify } from "node:util";
import express from "express";
import { beforeAll, describe, expect, test } from "vitest";
import { content, param, spec } from "../support/http.ts";
import { ALLOW_ALL, atEnd, configFile, gatewayWith, listen, open, ROOT, scratch, sluice } from "../support/index.ts";

const exec = promisify(execFile);
const curl = async (cwd, ...args) => (await exec("curl", ["-qsS", "--noproxy", "*", ...args], { cwd })).stdout;
const PNG = Buffer.from([0x89, 0x50, 0, 0xff, 13, 10]);
const binary = { type: "string", format: "binary" };
const post = (operationId, requestBody, parameters) => ({
  post: {
    operationId,
    parameters,
    requestBody: { required: true, ...requestBody },
    responses: { 204: { description: "Done" } },
  },
});
const form = (properties) =>
  content({ type: "object", properties, required: Object.keys(properties) }, "multipart/form-data");
const document = spec(
  {
    "/photos": post("photos", form({ photo: binary, title: { type: "string" } })),
    "/files": post("files", form({ file: { type: "string" } })),
    "/attach": post("attach", content(binary, "multipart/form-data")),
    "/image": post("image", content(binary, "image/*")),
    "/port": post("port", content({ properties: { port: { type: "string", format: "int-or-string" } } }), [
      param("ts", "query", { type: "number" }),
    ]),
    "/patch": post("patch", {
      content: {
        "application/json": { schema: { type: "array", items: { type: "object", required: ["op"] } } },
        "text/plain": { schema: { type: "string" } },
        "application/x-www-form-urlencoded": {
          schema: { type: "object", required: ["a"], properties: { a: { type: "integer" } } },
        },
      },
    }),
  },
  { openapi: "3.0.3" },
);

describe("an Express app", () => {
  let origin, file, gateway;
  const cli = (...args) => sluice([...args, "--config", file], { cwd: dirname(file), env: { SLUICE_DAEMON: "0" } });

  beforeAll(async () => {
    const app = express();
    app.get("/price", (_, response) =>
      response.type("text/csv; charset=windows-1252").send(Buffer.from([0x80, 0x35, 0x99])),
    );
    app.get("/events/:end", ({ params }, response) => {
      response
        .type("text/event-stream")
        .write("data: 1\n\ndata: 2\n\ndata: ha", () => params.end === "cut" && response.destroy());
      if (params.end === "whole") response.end("lf\n\n");
    });
    app.use(express.json(), express.text(), express.raw({ type: ["multipart/*", "image/*"] }));
    app.use(async ({ body, headers, query }, response) => {
      const type = headers["content-type"];
      if (!type.startsWith("multipart")) return response.json({ type, body, query });
      const parts = [...(await new Response(body, { headers: { "content-type": type } }).formData())];
      const read = async ([name, part]) => [
        name,
        part.name,
        part.type,
        part.name ? [...new Uint8Array(await part.arrayBuffer())] : part,
      ];
      response.json(await Promise.all(parts.map(read)));
    });
    origin = await listen(app);
    const sources = {
      api: { type: "openapi", spec: "spec.json", baseUrl: origin },
      rest: { type: "rest", baseUrl: origin, timeoutMs: 3000 },
    };
    file = configFile(
      { sources, policy: ALLOW_ALL },
      { "spec.json": document, "in/my café.png": PNG, "a.txt": "a\r\nb" },
    );
    gateway = await open({ configFile: file });
  });

  test.each([
    [
      ["api.photos", "--photo", "@in/my café.png", "--title", "é"],
      "/photos",
      ["-F", "title=é", "-F", "photo=@in/my café.png"],
    ],
    [["api.files", "--file", "@a.txt"], "/files", ["-F", "file=@a.txt"]],
    [["api.attach", "--body", "@a.txt"], "/attach", ["-F", "file=@a.txt"]],
    [
      ["api.image", "--body", "@in/my café.png"],
      "/image",
      ["-H", "content-type: image/png", "--data-binary", "@in/my café.png"],
    ],
    [["api.port", "--port", "8080", "--ts", "1.000200"], "/port?ts=1.000200", ["--json", '{"port":8080}']],
    [["api.port", "--port", "http"], "/port", ["--json", '{"port":"http"}']],
  ])("reads %j as it reads curl", async (args, path, same) =>
    expect((await cli("call", ...args)).json()).toEqual(JSON.parse(await curl(dirname(file), ...same, origin + path))),
  );

  test("reads a script's file as it reads curl's", async () => {
    const upload = '{ filename: \'q"1.bin\', content: "a\\r\\nb", contentType: "audio/wav" }';
    expect((await gateway.execute(`api.files({ body: { file: ${upload} } })`)).value).toEqual(
      JSON.parse(await curl(dirname(file), "-F", 'file=@a.txt;type=audio/wav;filename=q"1.bin', `${origin}/files`)),
    );
    const misnamed = await gateway.execute(
      'api.files({ body: { file: { filename: "a", content: "", type: "a/b" } } })',
    );
    expect(misnamed.error.message).toContain('Did you mean "contentType"');
  });

  test("agrees on charsets, both ways", async () => {
    const headers = { "content-type": "text/plain; charset=iso-8859-1" };
    expect((await gateway.call("rest.post", { path: "/a", headers, body: "café" })).body).toBe("café");
    expect(await gateway.call("rest.get", "/price")).toBe("€5™");
  });

  test.each([
    ["whole", "data: 1\n\ndata: 2\n\ndata: half\n\n", []],
    ["open", "data: 1\n\ndata: 2\n\n", [expect.stringContaining("still open")]],
    ["cut", "data: 1\n\ndata: 2\n\n", [expect.stringContaining("broke off")]],
  ])("gives the events of a stream that is %s", async (end, value, warnings) =>
    expect(await gateway.execute(`rest.get("/events/${end}")`)).toMatchObject({ value, warnings }),
  );

  test("gets no infinity from the CLI", async () => {
    for (const args of [
      ["--ts", "1e999", "--port", "1"],
      ["--args", '{"body":{"n":-1e999}}'],
    ])
      expect((await cli("call", "api.port", ...args)).error().message).toMatch(/is -?Infinity/);
  });
});

test("Prism accepts each media type and upload that a spec offers", async () => {
  const dir = scratch({ "spec.json": document });
  const prism = spawn(
    process.execPath,
    [join(ROOT, "node_modules/.bin/prism"), "mock", "-h", "127.0.0.1", "-p", "0", "--errors", "spec.json"],
    { cwd: dir },
  );
  atEnd(() => prism.kill());
  let log = "";
  prism.stdout.on("data", (chunk) => (log += chunk));
  await expect.poll(() => log, { timeout: 90_000 }).toMatch(/listening on http:\/\/[\d.:]+/);
  const baseUrl = /listening on (http:\/\/[\d.:]+)/.exec(log)[1];
  const gateway = await gatewayWith({
    sources: { api: { type: "openapi", spec: join(dir, "spec.json"), baseUrl }, rest: { type: "rest", baseUrl } },
    policy: ALLOW_ALL,
  });
  const { value } = await gateway.execute(`Promise.all([
    api.patch({ body: "a" }),
    api.patch({ body: [{ op: "add" }] }),
    api.patch({ body: { a: 1 } }),
    api.photos({ body: { photo: { filename: "a.png", content: new Uint8Array([65]) }, title: "a" } }),
    api.files({ body: { file: new Uint8Array([65]) } }),
    rest.post({ path: "/patch", body: { a: 1 } }),
  ].map((call) => call.then(() => "valid", (error) => error.data?.status)))`);
  expect(value).toEqual([...Array(5).fill("valid"), 422]);
});

describe("certificates and proxies", () => {
  let dir, port, lenient;
  const at = (name) => join(dir, name);
  const serve = async (server) => {
    await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
    atEnd(() => server.close().closeAllConnections());
    return server.address().port;
  };

  beforeAll(async () => {
    dir = scratch();
    const make = (name, ...more) =>
      exec(
        "openssl",
        [
          ..."req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256".split(" "),
          "-subj",
          `/CN=${name}`,
          "-keyout",
          `${name}.key`,
          "-out",
          `${name}.pem`,
          ...more,
        ],
        { cwd: dir },
      );
    await make("server", "-nodes", "-addext", "subjectAltName=IP:127.0.0.1,DNS:shop.invalid");
    await make("client", "-passout", "pass:the-pass-phrase");
    const [key, cert, ca] = ["server.key", "server.pem", "client.pem"].map((name) => readFileSync(at(name)));
    const answer = ({ url, socket }, response) => {
      if (url === "/away") response.writeHead(302, { location: `https://127.0.0.1:${lenient}/` });
      response.end(url === "/echo" ? "the-pass-phrase" : (socket.getPeerCertificate().subject?.CN ?? "nobody"));
    };
    port = await serve(createHttps({ key, cert, ca, requestCert: true }, answer));
    lenient = await serve(createHttps({ key, cert, ca, requestCert: true, rejectUnauthorized: false }, answer));
  });

  const identity = () => ({
    ca: at("server.pem"),
    cert: at("client.pem"),
    key: at("client.key"),
    passphrase: "the-pass-phrase",
  });
  const api = (tls, host = "127.0.0.1") => ({ type: "rest", baseUrl: `https://${host}:${port}`, tls });

  test("a client certificate is shown as curl shows it, and to no other origin", async () => {
    const gateway = await gatewayWith({ sources: { api: api(identity()) } });
    const same = ["--cacert", "server.pem", "--cert", "client.pem:the-pass-phrase", "--key", "client.key"];
    expect(await gateway.call("api.get", "/")).toBe(await curl(dir, ...same, `https://127.0.0.1:${port}`));
    expect([await gateway.call("api.get", "/away"), await gateway.call("api.get", "/echo")]).toEqual([
      "nobody",
      "[REDACTED]",
    ]);
  });

  test("each failure has its name, and leaves a write failed", async () => {
    const sources = {
      untrusted: [api(), /not trusted here.*"ca"/],
      anonymous: [api({ ca: at("server.pem") }), /needs a client certificate/],
      misnamed: [api(identity(), "localhost"), /for another name/],
      plain: [{ type: "rest", baseUrl: (await listen(() => {})).replace("http", "https") }, /does not speak TLS/],
      locked: [api({ ...identity(), passphrase: "another" }), /"tls.key".*"passphrase"/],
      mismatched: [api({ ...identity(), key: at("server.key") }), /does not go with/],
      missing: [api({ ca: at("none.pem") }), /no such file/],
    };
    const gateway = await gatewayWith({
      sources: Object.fromEntries(Object.entries(sources).map(([name, [source]]) => [name, source])),
      policy: ALLOW_ALL,
    });
    for (const [name, [, said]] of Object.entries(sources))
      expect(await gateway.execute(`${name}.post("/")`)).toMatchObject({
        error: { message: expect.stringMatching(said) },
        calls: [{ status: "failed" }],
      });
  });

  test("a proxy carries the certificate, and its failures are its own", async () => {
    // shop.invalid is only a label: the proxy leads to the server above, whatever it is asked for.
    const proxy = createHttp((_, response) => response.writeHead(407).end()).on("connect", ({ headers }, socket) => {
      const user = atob(headers["proxy-authorization"]?.slice(6) ?? "").split(":")[0];
      socket.on("error", () => {});
      if (user === "rude") return socket.destroy();
      if (user !== "ada")
        return socket.end(`HTTP/1.1 ${user === "barred" ? 403 : 407} No\r\ncontent-length: 0\r\n\r\n`);
      socket.write("HTTP/1.1 200 OK\r\n\r\n");
      socket.pipe(connect(port, "127.0.0.1").on("error", () => {})).pipe(socket);
    });
    const host = `127.0.0.1:${await serve(proxy)}`;
    const sources = { api: api(identity(), "shop.invalid"), plain: { type: "rest", baseUrl: "http://shop.invalid" } };
    const file = configFile({ sources, policy: ALLOW_ALL });
    const through = async (address, source = "api") => {
      const env = { SLUICE_DAEMON: "0", https_proxy: address, http_proxy: address, no_proxy: "", NO_PROXY: "" };
      const { stdout } = await sluice(["run", "-e", `${source}.post("/")`, "--json", "--config", file], { env });
      const { value, error, calls } = JSON.parse(stdout);
      expect(stdout).not.toContain("hunter2");
      return `${calls[0].status}: ${value ?? error.message}`;
    };
    expect(await through(`http://ada:hunter2@${host}`)).toBe("done: client");
    expect(await through(`http://bob:hunter2@${host}`)).toMatch(/^failed.*proxy.*407.*refused the login/);
    expect(await through(`http://barred:hunter2@${host}`)).toMatch(/^failed.*proxy.*403/);
    expect(await through(`http://rude:hunter2@${host}`)).toMatch(/^failed.*through the proxy/);
    expect(await through(`http://${host}`, "plain")).toMatch(/^failed.*407.*needs a login/);
    expect(await through(`socks5://ada:hunter2@${host}`)).toMatch(/^failed.*SOCKS/);
    await new Promise((resolve) => proxy.close(resolve));
    expect(await through(`http://${host}`)).toMatch(/^failed: Cannot reach the proxy/);
  });
});
