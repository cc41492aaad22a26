/** Text as one word of a POSIX shell command, for commands that are printed to be copied. */
export function shellWord(text: string): string {
  return /^[\w./:@+-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;
}

/** How to call this program again. Under npx, it is not on the user's PATH. */
export function programWords(): string[] {
  const { npm_command: command, npm_lifecycle_script: script = "" } = process.env;
  return command === "exec" && /^["']?tropism\b/.test(script) ? ["npx", "tropism"] : ["tropism"];
}
