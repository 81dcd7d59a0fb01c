import { sqlite } from '../../support/databases.js';
import { tourEveryShape } from './tours.js';

tourEveryShape(sqlite);
