import type { Engine } from '../engines/engine.js';
import { type Script, type Step, deferredKeysIn, withNumbers } from '../engines/rebuild.js';
import { contentTypeId } from '../layouts/type-sql.js';
import { present } from '../model/collections.js';
import { DatabaseError, PolyError } from '../model/errors.js';
import type { Schema } from '../model/model.js';

/** The numbers that definitions leave open: the id of each model's content type. */
export function contentTypeNumbers({ models }: Schema, { dialect }: Engine): Script['numbers'] {
  return new Map(
    models.flatMap(({ number, label, value, hierarchy }) => {
      const table = hierarchy.storage.discriminator?.contentTypes;
      return table
        ? [
            [
              number,
              {
                name: `the id of the content type ${label}`,
                select: contentTypeId(table, label, dialect),
                here: value ?? undefined,
              },
            ],
          ]
        : [];
    }),
  );
}

/** Takes one step inside the migration's transaction. */
export async function takeStep(engine: Engine, step: Step, numbers: Script['numbers']): Promise<void> {
  try {
    if (step.kind === 'check') {
      const [[failed] = []] = await engine.query(`SELECT CASE WHEN ${step.condition} THEN 1 ELSE 0 END`);
      if (Number(failed) !== 0) throw new PolyError('data', step.failure);
      return;
    }
    const found = new Map<number, string>();
    for (const key of deferredKeysIn(step.sql)) {
      const { here, select } = present(numbers.get(key));
      found.set(key, here ?? String((await engine.query(`SELECT ${select}`))[0]?.[0]));
    }
    await engine.run(withNumbers(step.sql, (key) => present(found.get(key))));
  } catch (error) {
    if (!(error instanceof DatabaseError)) throw error;
    throw new PolyError('database', `The step "${step.description}" failed: ${error.message}`, {
      hint: error.hint,
      cause: error,
    });
  }
}
