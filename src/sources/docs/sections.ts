export interface Section {
  /** `file#heading`, or just the file for the text before its first heading. */
  id: string;
  /** The headings that lead here, joined with ` > `. */
  title: string;
  /** Up to the next heading. */
  text: string;
  /** With its heading and its subsections. */
  whole: string;
}

interface Heading {
  level: number;
  name: string;
  /** Its first line, and the line after it. */
  at: number;
  end: number;
}

function headingsOf(lines: string[]): Heading[] {
  const headings: Heading[] = [];
  let fence: string | undefined;
  for (const [at, line] of lines.entries()) {
    const [, marks, rest = ""] = line.match(/^\s*(`{3,}|~{3,})(.*)/) ?? [];
    if (fence) {
      if (marks?.startsWith(fence) && !rest.trim()) fence = undefined;
    } else if (marks && !(marks.startsWith("`") && rest.includes("`"))) fence = marks;
    else {
      const [, hashes, name = ""] = line.match(/^ {0,3}(#{1,6})[ \t\u00a0](.*)/) ?? [];
      const above = lines[at - 1] ?? "";
      if (hashes)
        headings.push({ level: hashes.length, name: name.trim().replace(/\s#+$/, "").trim(), at, end: at + 1 });
      else if (/^ {0,3}(=+|-+)\s*$/.test(line) && /^ {0,3}[^\s#>|*+`~-]/.test(above) && !lines[at - 2]?.trim())
        headings.push({ level: line.includes("=") ? 1 : 2, name: above.trim(), at: at - 1, end: at + 1 });
    }
  }
  return headings;
}

export function withoutFrontMatter(markdown: string): string {
  return markdown.replace(/^---[ \t]*\n(?=[\w-]+:)[\s\S]*?\n---[ \t]*(\n|$)/, "");
}

/** Splits Markdown at its headings. Anchors are made as GitHub makes them. */
export function sectionsOf(file: string, markdown: string): Section[] {
  const lines = markdown.split("\n");
  const headings = headingsOf(lines);
  const between = (from: number, to: number | undefined): string => lines.slice(from, to).join("\n").trim();
  const opening = between(0, headings[0]?.at);
  const sections: Section[] = opening ? [{ id: file, title: file, text: opening, whole: markdown.trim() }] : [];
  const uses = new Map<string, number>();
  let trail: Heading[] = [];
  for (const [index, heading] of headings.entries()) {
    trail = [...trail.filter(({ level }) => level < heading.level), heading];
    const slug = heading.name
      .normalize("NFC")
      .toLowerCase()
      .replace(/[^\p{L}\p{N}\p{M}\s_-]/gu, "")
      .replace(/\s/g, "-");
    let anchor = slug;
    while (uses.has(anchor)) {
      uses.set(slug, (uses.get(slug) ?? 0) + 1);
      anchor = `${slug}-${uses.get(slug)}`;
    }
    uses.set(anchor, 0);
    let after = index + 1;
    while ((headings[after]?.level ?? 0) > heading.level) after++;
    sections.push({
      id: `${file}#${anchor}`,
      title: trail.map(({ name }) => name).join(" > "),
      text: between(heading.end, headings[index + 1]?.at),
      whole: between(heading.at, headings[after]?.at),
    });
  }
  return sections;
}
