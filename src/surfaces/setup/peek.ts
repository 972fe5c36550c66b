import { HttpClient } from "../../net/client.ts";

const MAX_REDIRECTS = 4;

export interface Peeked {
  /** After redirects. */
  url: URL;
  status: number;
  headers: Headers;
  text: string;
}

export interface Peeking {
  headers: Record<string, string>;
  /** An `Authorization` header, for when the address refuses a request without it. */
  authorization?: string;
  body?: string;
  maxMb?: number;
}

async function once(url: URL, { headers, body, maxMb = 2 }: Peeking): Promise<Peeked> {
  const http = new HttpClient({ timeoutMs: 15_000, maxMb });
  try {
    const init = { method: body ? "POST" : "GET", headers, body, signal: AbortSignal.timeout(15_000) };
    const response = await http.fetch(url, init);
    const chunks: Uint8Array[] = [];
    let bytes = 0;
    const endless = response.headers.get("content-type")?.includes("event-stream");
    for await (const chunk of endless ? [] : (response.body ?? [])) {
      chunks.push(chunk);
      bytes += chunk.length;
      if (bytes > maxMb * 1e6) break;
    }
    await response.body?.cancel().catch(() => {});
    const text = Buffer.concat(chunks).toString().replaceAll("\0", "");
    return { url, status: response.status, headers: response.headers, text };
  } finally {
    await http.close();
  }
}

/** The status and the first bytes of a response, which may be a stream without end. A GET follows redirects within its origin. */
export async function peek(url: URL, options: Peeking, redirects = 0): Promise<Peeked> {
  const { authorization, headers, body } = options;
  let got = await once(url, options);
  if (authorization && [401, 403].includes(got.status))
    got = await once(url, { ...options, headers: { ...headers, authorization } });
  const location = got.status >= 300 && got.status < 400 && !body && got.headers.get("location");
  const next = location && URL.canParse(location, url.href) ? new URL(location, url) : undefined;
  return next?.origin === url.origin && redirects < MAX_REDIRECTS ? peek(next, options, redirects + 1) : got;
}
