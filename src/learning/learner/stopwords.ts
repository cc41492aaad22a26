import { loadStopwords } from "../../packages/on-demand.cjs";
import { wordsOf } from "./tokenizer.js";

/** Stopwords of requests, which the `stopword` package lacks because its lists come from articles. */
const REQUEST_WORDS: Record<string, string> = {
  eng: `why when whom whose does doing done will shall may cannot don doesn didn isn won s t d m ll re ve need want wanted
    please help hi hello hey thanks thank tell know just so us its she mine myself go going able possible trying let`,
  spa: `cómo dónde cuándo cuál cuánto quién puedo puede puedes podría quiero quisiera necesito tengo hago hacer hay es son
    está están estoy he ha mis tus este esta esto yo si favor hola gracias ayuda gustaría saber`,
  fra: `comment pourquoi quand quoi combien puis peux peut pouvez pourrais pourriez veux voudrais aimerais souhaite dois
    besoin fais si plaît bonjour merci aide aider savoir`,
  deu: "bitte hallo danke brauche hilfe helfen bekomme",
  por: `onde porque quanto posso pode poderia quero queria gostaria preciso tenho faço fazer é são está estou há favor olá
    oi obrigado obrigada ajuda saber`,
  ita: "posso può puoi potrei voglio vorrei devo bisogno fare quando cosa favore ciao grazie aiuto sapere",
  nld: "waar wanneer waarom welke kun kunt graag krijg nodig alstublieft hallo bedankt",
  pol: "mogę chcę chciałbym chciałabym potrzebuję proszę dziękuję",
  rus: "почему сколько могу хочу нужно мои моё мое мою моего пожалуйста здравствуйте спасибо подскажите",
  zho: "怎 怎么 怎样 如何 可以 能 要 想 想要 需要 请问 帮 一下 您 你好 谢谢 哪里 办",
  jpn: "私 どう どうやって どうすれば どこ いつ なぜ 何 すれば いい たい ください 下さい 教えて 方法 ません お願い ま す",
  kor: "어떻게 어디서 어디에 언제 왜 하나요 합니까 있나요 수 싶어요 싶습니다 주세요 제 내 저는",
  tha: "ฉัน ผม คุณ อย่างไร ยังไง ไหม ที่ไหน ทำไม ต้องการ สามารถ ช่วย ครับ ค่ะ คะ",
};

/** The languages of each stopword. For a stopword of several tokens, each prefix is also a key. */
let index: Map<string, string[]> | undefined;

function buildIndex(): Map<string, string[]> {
  const built = new Map<string, string[]>();
  for (const [language, list] of Object.entries(loadStopwords())) {
    if (!Array.isArray(list)) continue;
    for (const entry of [...list, ...(REQUEST_WORDS[language]?.split(/\s+/) ?? [])]) {
      let phrase = "";
      for (const word of wordsOf(entry)) {
        phrase = phrase ? `${phrase} ${word}` : word;
        if (!built.has(phrase)) built.set(phrase, []);
      }
      if (!built.get(phrase)?.includes(language)) built.get(phrase)?.push(language);
    }
  }
  return built;
}

/** Whether each word is a stopword, such as "how" or "my", in the language that has most stopwords in the text. */
export function markStopwords(words: readonly string[]): boolean[] {
  index ??= buildIndex();
  const found: { start: number; end: number; languages: string[] }[] = [];
  // English is first, so that it wins a tie.
  const counts = new Map<string, number>([["eng", 0]]);
  for (let start = 0; start < words.length; start++) {
    for (let end = start + 1, phrase = words[start] as string; end <= words.length; phrase += ` ${words[end++]}`) {
      const languages = index.get(phrase);
      if (languages === undefined) break;
      found.push({ start, end, languages });
      for (const language of languages) counts.set(language, (counts.get(language) ?? 0) + 1);
    }
  }
  const [language] = [...counts].reduce((best, each) => (each[1] > best[1] ? each : best));
  const marks = words.map(() => false);
  for (const { start, end, languages } of found) if (languages.includes(language)) marks.fill(true, start, end);
  return marks;
}
