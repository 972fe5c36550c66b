import { execFile } from "node:child_process";
import { readFileSync } from "node:fs";
import { promisify } from "node:util";

export interface Usage {
  cpuMs: number;
  memoryMb: number;
}

/** How often a busy process is looked at. Elsewhere than on Linux, each look starts a program. */
export const WATCH_MS = process.platform === "linux" ? 20 : 100;

const run = promisify(execFile);

function fromProc(pid: number): Usage {
  const fields = readFileSync(`/proc/${pid}/stat`, "latin1").split(") ").at(-1)?.split(" ") ?? [];
  const [, kb] = /^VmRSS:\s*(\d+)/m.exec(readFileSync(`/proc/${pid}/status`, "latin1")) ?? [];
  // User and system time, in ticks of 10 ms.
  return { cpuMs: (Number(fields[11]) + Number(fields[12])) * 10, memoryMb: Number(kb) / 1024 };
}

export async function fromPs(pid: number): Promise<Usage> {
  const [kb, time = ""] = (await run("ps", ["-o", "rss=,time=", "-p", String(pid)])).stdout.trim().split(/\s+/);
  const seconds = time.split(":").reduce((sum, part) => sum * 60 + Number(part), 0);
  return { cpuMs: seconds * 1000, memoryMb: Number(kb) / 1024 };
}

async function fromPowerShell(pid: number): Promise<Usage> {
  const script = `$p = Get-Process -Id ${pid}; $p.WorkingSet64; [long]$p.TotalProcessorTime.TotalMilliseconds`;
  const { stdout } = await run("powershell", ["-NoProfile", "-Command", script], { windowsHide: true });
  const [bytes, ms] = stdout.trim().split(/\s+/);
  return { cpuMs: Number(ms), memoryMb: Number(bytes) / 2 ** 20 };
}

/** What a process has used, as the system sees it: typed arrays and WebAssembly count too. Nothing once it has ended. */
export async function usageOf(pid: number): Promise<Usage | undefined> {
  try {
    const usage =
      process.platform === "linux"
        ? fromProc(pid)
        : await (process.platform === "win32" ? fromPowerShell : fromPs)(pid);
    return Number.isNaN(usage.cpuMs + usage.memoryMb) ? undefined : usage;
  } catch {
    return undefined;
  }
}
