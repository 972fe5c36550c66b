import type { Collating } from "./collation.ts";
import type { Host } from "./host.ts";
import { type Bridge, installPlatform } from "./platform.ts";
import { installRuntime } from "./runtime.ts";

/** The entry of the bundle that each QuickJS instance starts from. It takes the host's functions out of reach. */
const host: Host & Pick<Collating, "compare"> & { bridge: Bridge } = Reflect.get(globalThis, "__host");
Reflect.deleteProperty(globalThis, "__host");
installPlatform(host.bridge, host.compare);
Object.assign(host, installRuntime(host));
