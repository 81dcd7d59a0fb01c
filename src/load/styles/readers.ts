import { djangoReader } from '../django/records.js';
import { flatReader } from './flat.js';
import { ownReader } from './own.js';
import { railsReader } from './rails.js';
import { sequelizeReader } from './sequelize.js';
import type { Context, StyleReader } from './style.js';

const READERS = {
  poly: ownReader,
  django: djangoReader,
  flat: flatReader,
  rails: railsReader,
  sequelize: sequelizeReader,
};

export function readerFor(context: Context): StyleReader {
  return READERS[context.input.style](context);
}
