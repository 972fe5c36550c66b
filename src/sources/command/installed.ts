import { accessSync, constants } from "node:fs";
import { delimiter, resolve } from "node:path";
import { isFile } from "../files.ts";

function isExecutable(file: string): boolean {
  try {
    accessSync(file, constants.X_OK);
    return isFile(file);
  } catch {
    return false;
  }
}

/** Whether starting a program would find it. */
export function isInstalled(program: string, cwd: string, { PATH = "" }: Record<string, string>): boolean {
  const windows = process.platform === "win32";
  const folders = /[\\/]/.test(program) ? [""] : [...(windows ? [""] : []), ...PATH.split(delimiter)];
  const endings = windows ? ["", ".com", ".exe"] : [""];
  return folders.some((folder) => endings.some((ending) => isExecutable(resolve(cwd, folder, program + ending))));
}
