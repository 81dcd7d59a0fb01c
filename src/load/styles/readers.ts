import type { Style } from '../../formats/fixture.js';
import type { Context, StyleReader } from './style.js';

const READERS: Record<Style, () => Promise<(context: Context) => StyleReader>> = {
  poly: async () => (await import('./own.js')).ownReader,
  django: async () => (await import('../django/records.js')).djangoReader,
  flat: async () => (await import('./flat.js')).flatReader,
  rails: async () => (await import('./rails.js')).railsReader,
  sequelize: async () => (await import('./sequelize.js')).sequelizeReader,
};

export async function readerFor(context: Context): Promise<StyleReader> {
  return (await READERS[context.input.style]())(context);
}
