import type { Engine } from '../engines/engine.js';
import type { Step } from '../engines/rebuild.js';
import { DatabaseError, PolyError } from '../model/errors.js';

/** Takes one step inside the migration's transaction. */
export async function takeStep(engine: Engine, step: Step): Promise<void> {
  try {
    if (step.kind === 'check') {
      const [[failed] = []] = await engine.query(`SELECT CASE WHEN ${step.condition} THEN 1 ELSE 0 END`);
      if (Number(failed) !== 0) throw new PolyError('data', step.failure);
      return;
    }
    await engine.run(step.sql);
  } catch (error) {
    if (!(error instanceof DatabaseError)) throw error;
    throw new PolyError('database', `The step "${step.description}" failed: ${error.message}`, {
      hint: error.hint,
      cause: error,
    });
  }
}
