import { mysql } from '../../support/databases.js';
import { tourEveryShape } from './tours.js';

tourEveryShape(mysql);
