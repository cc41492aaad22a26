import truncate from "cli-truncate";
import stringWidth from "string-width";
import wrapAnsi from "wrap-ansi";
import { oneLine } from "../text/printable.js";

/** The columns that output is laid out for. It is fixed, so that output is the same on a terminal and in a file. */
export const WIDTH = 80;

/** Text on one line of at most `columns`, with an ellipsis where it was cut. */
export function clip(text: string, columns: number): string {
  // Measuring is slow, and a state can hold a whole document.
  const line = oneLine(text.slice(0, 20 * WIDTH));
  const clipped = truncate(line, Math.max(1, columns));
  // The library keeps a wide character that it cuts in the middle, which takes one column too many.
  return stringWidth(clipped) > columns ? truncate(line, Math.max(1, columns - 1)) : clipped;
}

/** Text broken into lines that fit, after a `lead` that later lines are indented past. */
export function paragraph(text: string, lead = ""): string[] {
  return wrapAnsi(oneLine(text), WIDTH - lead.length, { hard: true })
    .split("\n")
    .map((line, index) => (index ? " ".repeat(lead.length) : lead) + line);
}
