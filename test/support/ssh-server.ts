// An SSH server on loopback, with a shell, SFTP within one folder, and forwarding to the ports that it is given.
import { spawn } from "node:child_process";
import { once } from "node:events";
import * as fs from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import ssh2 from "ssh2";
import { atEnd, scratch } from "./index.ts";

const { STATUS_CODE, flagsToString } = ssh2.utils.sftp;

export const keyPair = (options) => ssh2.utils.generateKeyPairSync("ecdsa", { bits: 256, ...options });

function serveFiles(sftp, dir) {
  const handles = [];
  const on = (name, work) =>
    sftp.on(name, (id, ...args) => {
      try {
        const status = work(id, ...args);
        if (typeof status === "number") sftp.status(id, status);
      } catch (error) {
        sftp.status(id, error.code === "ENOENT" ? STATUS_CODE.NO_SUCH_FILE : STATUS_CODE.FAILURE);
      }
    });
  const give = (id, value) => sftp.handle(id, Buffer.from([handles.push(value) - 1]));
  on("OPEN", (id, path, flags) => give(id, fs.openSync(join(dir, path), flagsToString(flags))));
  on("OPENDIR", (id, path) =>
    give(
      id,
      fs
        .readdirSync(join(dir, path))
        .map((filename) => ({ filename, longname: filename, attrs: fs.statSync(join(dir, path, filename)) })),
    ),
  );
  on("READDIR", (id, [at]) => (handles[at].length ? sftp.name(id, handles[at].splice(0)) : STATUS_CODE.EOF));
  on("READ", (id, [at], offset, length) => {
    const buffer = Buffer.alloc(length);
    const read = fs.readSync(handles[at], buffer, 0, length, offset);
    return read ? sftp.data(id, buffer.subarray(0, read)) : STATUS_CODE.EOF;
  });
  on("WRITE", (_id, [at], offset, data) => {
    fs.writeSync(handles[at], data, 0, data.length, offset);
    return STATUS_CODE.OK;
  });
  on("CLOSE", (_id, [at]) => {
    if (typeof handles[at] === "number") fs.closeSync(handles[at]);
    return STATUS_CODE.OK;
  });
  sftp.on("end", () => sftp.end());
}

function serveSession(session, dir, seen) {
  let child;
  // Unlike OpenSSH, this library would ignore a signal that follows the end of input.
  session.on("eof", () => Object.assign(session, { _ending: false }));
  session.on("sftp", (accept) => serveFiles(accept(), dir));
  session.on("signal", (_accept, _reject, { name }) => {
    seen.push(`signal ${name}`);
    child.kill("SIGKILL");
  });
  session.on("exec", (accept, _reject, { command }) => {
    const channel = accept();
    seen.push(command);
    child = spawn("sh", ["-c", command], { cwd: dir });
    channel.pipe(child.stdin).on("error", () => {});
    child.stdout.pipe(channel, { end: false });
    child.stderr.pipe(channel.stderr, { end: false });
    child.on("close", (code) => {
      channel.exit(code ?? 137);
      channel.end();
    });
  });
}

/** Lets in the user `deploy` with this key. `seen` lists logins, commands and forwards. */
export async function startSsh(userKey, { files, forwardTo = [] } = {}) {
  const [dir, hostKey, seen, clients] = [scratch(files), keyPair(), [], []];
  const allowed = ssh2.utils.parseKey(userKey.public);
  const server = new ssh2.Server({ hostKeys: [hostKey.private] }, (client) => {
    clients.push(client.on("error", () => {}));
    client.on("authentication", (login) => {
      seen.push("login");
      const fits = login.username === "deploy" && login.key?.data.equals(allowed.getPublicSSH());
      if (fits && (!login.signature || allowed.verify(login.blob, login.signature, login.hashAlgo) === true))
        login.accept();
      else login.reject();
    });
    let sessions = 0;
    // OpenSSH refuses a session now and then under load, while it has yet to free the last ones.
    client.on("session", (accept, reject) => (++sessions % 5 ? serveSession(accept(), dir, seen) : reject()));
    client.on("tcpip", (accept, reject, { destPort }) => {
      if (!forwardTo.includes(destPort)) return reject();
      seen.push(`forward ${destPort}`);
      const channel = accept();
      channel.pipe(connect(destPort, "127.0.0.1").on("error", () => channel.close())).pipe(channel);
    });
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const drop = () => {
    for (const client of clients.splice(0)) client.end();
  };
  atEnd(() => {
    drop();
    server.close();
  });
  const { port } = server.address();
  return { port, dir, seen, drop, hostKey: hostKey.public, knownHost: `[127.0.0.1]:${port} ${hostKey.public}\n` };
}
