import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { sluiceHome } from "../../../config/places.ts";
import type { Image } from "../../../data/images.ts";

/** Writes each image of a run to a file, and gives what stands for it in the printed value. */
export function imageSaver(run: string): (image: Image) => unknown {
  const dir = join(sluiceHome(), "images");
  let count = 0;
  return ({ data, mimeType }) => {
    const file = join(dir, `${run.replace(/\W/g, "")}-${++count}.${/^image\/([a-z]+)/.exec(mimeType)?.[1] ?? "bin"}`);
    mkdirSync(dir, { recursive: true, mode: 0o700 });
    writeFileSync(file, Buffer.from(data, "base64"), { mode: 0o600 });
    return { type: "image", mimeType, file };
  };
}
