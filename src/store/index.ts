export { decode, encode, isStorable, Patch, TextTable, ValueError } from "./codec.js";
export { LazyConnection } from "./connection.js";
export { digest, hashToFraction } from "./digest.js";
export { eachLog } from "./each-log.js";
export { HOW_TO_MAKE_A_KEY } from "./encryption/cipher.js";
export { encryptedIfKeySet, hasEnvironmentKeys, isEncrypted } from "./encryption/encrypted-store.js";
export { encrypts, guardAgainstMissingKey, refuseIfKeyMissing } from "./encryption/marks.js";
export { readExport } from "./export-format.js";
export { memoryStore } from "./memory/memory-store.js";
export { openStore, storeExists } from "./open.js";
export { isRunning, type ProcessIdentity, thisProcess } from "./process-identity.js";
export { decodeRecord, encodeRecord, FORMAT } from "./records.js";
export { redisTlsFault } from "./redis/errors.js";
export { redisStore } from "./redis/redis-store.js";
export { redisSettings, redisUrl } from "./redis/settings.js";
export { commitAgain, isOutage, RetryingStore } from "./retrying-store.js";
export type { ServerUrl } from "./server-url.js";
export {
  type Log,
  type LogInfo,
  type LogQuery,
  type LogRange,
  type LogWrite,
  type Store,
  StoreError,
} from "./store.js";
export { exportStore, importStore } from "./transfer.js";
