/** Counts o200k tokens, for the figures that set-up commands show. The tokenizer is large, so nothing on the call path uses it. */
export async function countTokens(text: string): Promise<number> {
  const { countTokens: count } = await import("gpt-tokenizer/encoding/o200k_base");
  return count(text, { disallowedSpecial: new Set() });
}
