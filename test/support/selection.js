const ENGINE_IDS = ['sqlite', 'postgres', 'mariadb', 'mysql'];

export const CHOSEN_ENGINES = process.env.POLY_TEST_ENGINES?.split(',') ?? ENGINE_IDS;

for (const id of CHOSEN_ENGINES)
  if (!ENGINE_IDS.includes(id)) throw new Error(`POLY_TEST_ENGINES names "${id}". Choose from ${ENGINE_IDS}.`);

/** The quick suite takes only a few of the shapes, layouts and random hierarchies. */
export const IS_SAMPLE = Boolean(process.env.POLY_TEST_SAMPLE);

/** Adds the tours that are too slow for CI, where another engine's stand in for them. */
export const IS_EXHAUSTIVE = Boolean(process.env.POLY_TEST_EXHAUSTIVE);

let running;

/** A root hook that notes which test is about to run. */
export function noteRunningTest() {
  running = this.currentTest;
}

/** Skips the running test if its engine is not chosen. A test that was declared for a chosen engine may use any other. */
export function skipUnlessChosen(id) {
  if (!CHOSEN_ENGINES.includes(id) && running && !running.state && !running.ctx.engine) running.skip();
}
