import { mariadb } from '../../support/databases.js';
import { tourEveryShape } from './tours.js';

tourEveryShape(mariadb);
