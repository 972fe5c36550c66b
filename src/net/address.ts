import { BlockList, isIP } from "node:net";

export type Zone = "public" | "private" | "loopback" | "link-local";

const RANGES: [Zone, string[]][] = [
  // The single addresses are clouds' metadata services, which sit inside otherwise private ranges.
  ["link-local", ["169.254.0.0/16", "fe80::/10", "fd00:ec2::254/128", "100.100.100.200/32"]],
  ["loopback", ["127.0.0.0/8", "0.0.0.0/8", "::1/128", "::/128"]],
  ["private", ["10.0.0.0/8", "172.16.0.0/12", "192.168.0.0/16", "100.64.0.0/10", "192.0.0.0/24", "198.18.0.0/15"]],
  ["private", ["224.0.0.0/3", "fc00::/7", "fec0::/10", "ff00::/8", "64:ff9b:1::/48"]],
];

function listOf(ranges: string[]): BlockList {
  const list = new BlockList();
  for (const range of ranges) {
    const [network = "", bits] = range.split("/");
    list.addSubnet(network, Number(bits), isIP(network) === 4 ? "ipv4" : "ipv6");
    if (isIP(network) !== 4) continue;
    // NAT64 and 6to4 carry an IPv4 address. `BlockList` itself sees through the mapped form.
    const hex = Buffer.from(network.split(".").map(Number)).toString("hex");
    list.addSubnet(`64:ff9b::${network}`, 96 + Number(bits), "ipv6");
    list.addSubnet(`2002:${hex.slice(0, 4)}:${hex.slice(4)}::`, 16 + Number(bits), "ipv6");
  }
  return list;
}

/** Made on first use, since making them takes a noticeable part of the gateway's start. */
let zones: { zone: Zone; list: BlockList }[] | undefined;

/** The zone of an IP address, or of a host whose name settles it. Other names have to be looked up. */
export function zoneOf(host: string): Zone | undefined {
  const address = host.replace(/^\[|\]$|%.*/g, "");
  const family = isIP(address);
  if (!family) return /(^|\.)localhost\.?$/i.test(address) ? "loopback" : undefined;
  zones ??= RANGES.map(([zone, ranges]) => ({ zone, list: listOf(ranges) }));
  return zones.find(({ list }) => list.check(address, family === 4 ? "ipv4" : "ipv6"))?.zone ?? "public";
}

/** Whether an upstream in one zone may send us to an address in another. */
export function mayLead(from: Zone, to: Zone): boolean {
  return to === "public" || to === from || (from !== "public" && to !== "link-local");
}

/** The proxy that the environment names for a URL. Loopback is always reached directly. */
export function proxyFor(url: URL, env: Record<string, string | undefined>): string | undefined {
  const variable = (name: string): string | undefined => env[name] || env[name.toUpperCase()] || undefined;
  const proxy = variable(url.protocol === "https:" ? "https_proxy" : "http_proxy") ?? variable("all_proxy");
  if (!proxy || zoneOf(url.hostname) === "loopback") return undefined;
  const port = url.port || (url.protocol === "https:" ? "443" : "80");
  const exempt = (variable("no_proxy") ?? "").split(/[\s,]+/).some((entry) => {
    const host = entry.toLowerCase().replace(/^\*?\./, "");
    const matches = (name: string): boolean => name === host || name.endsWith(`.${host}`);
    return entry === "*" || (host !== "" && (matches(url.hostname) || matches(`${url.hostname}:${port}`)));
  });
  return exempt ? undefined : proxy.includes("://") ? proxy : `http://${proxy}`;
}
