export { type ReplayOptions, replayOptions, replaySchema } from "./options.js";
export { recordingOf } from "./record.js";
export { type Recording, recordingSchema } from "./recording.js";
export { Replay } from "./replay.js";
