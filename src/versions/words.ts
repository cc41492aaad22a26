// A prompt as the hashes of its pairs of neighbouring words. Any edit breaks a pair, and so does any insertion, while
// the pairs that two renderings of a template share are the template's fixed text.

/** The rest of a longer prompt is not looked at. */
const MAX_CHARS = 50_000;
const EDGE = 0;

const MONTH =
  "(?:Jan(?:uary)?|Feb(?:ruary)?|Mar(?:ch)?|Apr(?:il)?|May|June?|July?|Aug(?:ust)?|Sep(?:t|tember)?|Oct(?:ober)?|Nov(?:ember)?|Dec(?:ember)?)";
const DAY = String.raw`\d\d?(?:st|nd|rd|th)?`;
const MOMENTS = [
  String.raw`\d{4}-\d\d-\d\d(?:T[\d:.]+(?:Z|[+-][\d:]+)?)?`,
  String.raw`\d{1,4}[/.]\s?\d\d?[/.]\s?\d{1,4}`,
  // With the signs for year and month of Chinese, Japanese and Korean.
  String.raw`\d{4}[\u5e74\ub144]\s?\d\d?[\u6708\uc6d4]\s?\d\d?`,
  String.raw`\d\d?:\d\d(?::\d\d)?(?:\s?[AaPp][Mm])?(?: GMT[+-]\d{4} \([^()]{1,40}\))?`,
  String.raw`${DAY}\.? (?:of |de )?\p{L}{3,10}\.?,? (?:de )?20\d\d`,
  String.raw`(?:${MONTH}\.? (?:${DAY},? \d{4}|\d{4}|${DAY})|${DAY} ${MONTH})\b`,
  String.raw`(?:(?:Mon|Tues|Wednes|Thurs|Fri|Satur|Sun)day|Mon|Tue|Wed|Thu|Fri|Sat|Sun)\b`,
];
/** Today's date stays the same for so many runs that it would pass for fixed text. */
const MOMENT = new RegExp(String.raw`\b(?:${MOMENTS.join("|")})`, "gu");

/** The text before, between and after its dates and times. */
export const splitAtMoments = (text: string): string[] => text.split(MOMENT);

/** The hashes of a text's word pairs, with dates and times left out. At 24 bits, many pairs share each hash. */
export function wordPairs(whole: string): ReadonlySet<number> {
  const text = `${whole.slice(0, MAX_CHARS).replace(MOMENT, "0")} `;
  const pairs = new Set<number>();
  let [previous, word] = [EDGE, EDGE];
  const endWord = () => {
    pairs.add(Math.imul(Math.imul(previous, 31) ^ word, 0x9e3779b1) >>> 8);
    [previous, word] = [word, EDGE];
  };
  for (let at = 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code > 32) word = Math.imul(word ^ code, 0x01000193) + 1;
    // Chinese and Japanese have no spaces, so each character is a word.
    if (word !== EDGE && (code <= 32 || code >= 0x2e80)) endWord();
  }
  endWord();
  return pairs;
}
