import type { DecisionContext, Options } from "../../flow/index.js";
import { atOnce } from "../time-slicing.js";
import { FEW_OPTIONS } from "./bayesian-model.js";
import { explain } from "./explanation.js";
import { systematicSample } from "./exploration.js";
import {
  createContextReader,
  type Features,
  featuresOf,
  packFeatures,
  parseContext,
  unpackFeatures,
} from "./features.js";
import { seededRandom } from "./hash.js";
import { acceptScores, mixPolicies, testScore } from "./mixture.js";
import { chancesOf } from "./one-sided.js";
import { IndexCache } from "./option-index-cache.js";
import type { LearnerState } from "./prediction.js";
import type { StoredLesson } from "./replay-buffer.js";
import { RewardModel } from "./reward-model.js";
import { ScoreTest } from "./score-test.js";
import { readSnapshot, writeSnapshot } from "./snapshot.js";
import type { ChoiceSettings, HashedLesson, Learner, PolicyLearner } from "./types.js";
import { checkContext, checkLesson, checkOutcome, checkSettings, queryOf, refuse } from "./validation.js";

/** What `createLearner` takes. */
export interface LearnerOptions {
  /** Each object is read once. To change the options, pass a new one to `setOptions`. */
  options: Options;
  /** Makes the choices repeatable. It has no effect on what is learnt from a lesson. */
  seed?: number;
  /** From `snapshot()`, to continue from another learner's state. */
  snapshot?: Uint8Array;
}

/**
 * Creates a contextual bandit over text. It starts by matching the context to the options' names and descriptions, and
 * learns from rewards which option suits which context. The same lessons in the same order give the same model.
 *
 * @example
 * const learner = createLearner({ options: { billing: "Charges and refunds", docs: "How to use the product" } });
 * const context = "I was charged twice";
 * const { options, propensities } = learner.choose(context);
 * learner.learn({ context, option: options[0], propensity: propensities[0], reward: 1 });
 */
export function createLearner(settings: LearnerOptions): Learner {
  const { choose, explain, learn, forget, setOptions, snapshot } = createPolicyLearner(settings);
  return { choose, explain, learn, forget, setOptions, snapshot };
}

/** The packed features of a context, or "" if it is not a valid one. The learner refuses those. */
export function hashContext(context: DecisionContext): string {
  try {
    checkContext(context);
  } catch {
    return "";
  }
  return packFeatures(featuresOf(parseContext(context)));
}

export function createPolicyLearner(settings: LearnerOptions): PolicyLearner {
  checkSettings(settings);
  const random = settings.seed === undefined ? Math.random : seededRandom(settings.seed);
  const read = createContextReader();
  const indexes = new IndexCache();
  let index = indexes.of(settings.options);
  const state: LearnerState = {
    rated: new RewardModel("ratings"),
    automatic: new RewardModel("scores"),
    scoreTest: new ScoreTest(),
  };
  const { rated, automatic } = state;
  if (settings.snapshot !== undefined) atOnce(readSnapshot(settings.snapshot, state));

  const mixtureFor = (context: DecisionContext, choice: ChoiceSettings) => {
    checkContext(context);
    return mixPolicies(state, queryOf(read(context), index, choice));
  };

  const chancesIfOneSided = (lesson: HashedLesson, features: Features) => {
    const { propensity = 1, k = 1, reward } = lesson;
    const wasDrawn = propensity < 1 && k === 1 && index.names.length <= FEW_OPTIONS;
    const isCompared = lesson.event || (lesson.runnersUp !== undefined && rated.sides.isOneSidedWith(reward));
    if (lesson.automatic || !wasDrawn || !isCompared) return undefined;
    return chancesOf(lesson, index.names, mixPolicies(state, queryOf(features, index, {})).probabilities);
  };

  const learn = (lesson: HashedLesson, features: Features) => {
    checkOutcome(lesson);
    const model = lesson.automatic ? automatic : rated;
    if (lesson.id !== undefined) model.forget(lesson.id, index);
    const position = index.positions.get(lesson.option);
    const hasForecast = model === rated && position !== undefined && automatic.buffer.lessons.length > 0;
    const trusted = lesson.trusted || lesson.propensity === undefined;
    if (lesson.automatic && !trusted) testScore(state, lesson, features, index);
    model.learn(lesson, features, index, {
      scoreForecast: hasForecast ? automatic.expect(features, index, position) : 0,
      chances: position === undefined ? undefined : chancesIfOneSided(lesson, features),
    });
    if (lesson.automatic && trusted) acceptScores(state);
  };

  return {
    choose(context, choice = {}) {
      const { query, probabilities, values } = mixtureFor(context, choice);
      const picked = systematicSample(probabilities, query.k, random());
      picked.sort((a, b) => (values[b] as number) - (values[a] as number));
      return {
        options: picked.map((i) => index.names[query.positions[i] as number] as string),
        propensities: picked.map((i) => probabilities[i] as number),
      };
    },

    explain: (context, choice = {}) =>
      explain(state, mixtureFor(context, choice), choice.words === false ? undefined : context),

    learn(lesson) {
      checkLesson(lesson);
      const features = read(lesson.context);
      learn({ ...lesson, features: packFeatures(features), tags: undefined, runnersUp: [] }, features);
    },

    learnHashed(lesson) {
      const features = typeof lesson.features === "string" ? unpackFeatures(lesson.features) : [];
      if (!features.length) refuse("features", lesson.features, "Give those of a valid context.");
      learn(lesson, features);
    },

    erase: (matches) =>
      [rated, automatic].flatMap((model) => {
        const labelOf = ({ id, tags }: StoredLesson) => ({ id, tags, automatic: model === automatic });
        const found = model.buffer.lessons.filter((lesson) => matches(labelOf(lesson)));
        model.erase(found, index);
        return found.map(labelOf);
      }),

    dropOptions(names) {
      if (!names.size) return;
      for (const model of [rated, automatic]) model.dropOptions(names);
      const isKnown = (name: string) => rated.buffer.options.has(name) || automatic.buffer.options.has(name);
      for (const name of names) if (!isKnown(name)) state.scoreTest.drop(name);
    },

    forget(lesson) {
      if (typeof lesson?.id !== "string") refuse("id", lesson?.id, "Give the id that the lesson was learnt with.");
      (lesson.automatic ? automatic : rated).forget(lesson.id, index);
    },

    setOptions(options) {
      index = indexes.of(options);
    },

    snapshot: () => atOnce(writeSnapshot(state)),
    snapshotSteps: () => writeSnapshot(state),
    load: (snapshot) => readSnapshot(snapshot, state),
    bytes: () => rated.bytes + automatic.bytes + indexes.bytes,
  };
}
